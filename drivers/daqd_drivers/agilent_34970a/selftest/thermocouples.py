"""Trials of the open check and of the reference junction."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.selftest.assumptions import SLACK, finding, outcome, refusal
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import ChannelSetting
from daqd_drivers.agilent_34970a.sweep_plan import FIXED_JUNCTION_C
from daqd_drivers.interface import Finding


def checked(letters: Mapping[int, str]) -> dict[int, ChannelSetting]:
    """The sweep that reads these thermocouples with the open check."""
    return {
        channel: ChannelSetting("TEMP", thermocouple=letter, open_check=True)
        for channel, letter in letters.items()
    }


def passing_open_check(session: Session, letters: Mapping[int, str]) -> dict[int, str]:
    with session.measuring():
        celsius = session.sweep(checked(letters))
    return {channel: letters[channel] for channel in letters if not is_overload(celsius[channel])}


def open_check(letters: Mapping[int, str], whole: Mapping[int, str]) -> Finding:
    """One that fails may simply not be wired yet."""
    seen = f"{len(whole)} of {len(letters)} passed"
    if others := letters.keys() - whole.keys():
        seen += f"; open, or beyond the table: {scpi.channel_list(others)}"
    return finding("open check", seen, True if whole else None)


def junction(session: Session, channel: int, letter: str | None) -> Iterator[Finding]:
    """`letter` is None unless the channel has passed the open check."""
    internal = ChannelSetting("TEMP", thermocouple=letter or "K")
    query = f"TEMP:RJUN? (@{channel})"
    with session.measuring():
        volts = session.sweep({channel: ChannelSetting("VOLT", 0.1)})[channel]
    yield finding("junction of a volts channel", outcome(query, session.attempt(query)), True)
    with session.measuring():
        celsius = session.sweep({channel: internal})[channel]
    tried = session.attempt(query)
    if tried.answer is None:
        seen = (
            f"{refusal(query, tried)}. Meanwhile daqd works the junction out, and goes on logging"
        )
        yield finding("junction after a sweep", seen, False)
        return
    junction_c = scpi.number(tried.answer)
    plausible = -20 <= junction_c <= 80
    yield finding("junction after a sweep", f"input {channel}: {tried.answer}", plausible)
    if not plausible:
        return
    if letter is None:  # an open input wanders, so no two of its readings would agree
        seen = "not tried: no thermocouple or shorted channel passes the open check"
        yield finding("junction used by the firmware", seen, None)
        return
    with session.measuring():
        same_c, fixed_c = (
            session.sweep({channel: replace(internal, junction_c=fixed_at_c)})[channel]
            for fixed_at_c in (round(junction_c, 3), FIXED_JUNCTION_C)
        )
    seen = (
        f"input {channel}, {volts * 1e3:.4f} mV, as type {letter}: {celsius:.6g} °C internal, "
        f"{same_c:.6g} °C fixed at that value, {fixed_c:.6g} °C fixed at {FIXED_JUNCTION_C:g} °C"
    )
    holds = None if is_overload(celsius) else abs(celsius - same_c) < 0.5
    yield finding("junction used by the firmware", seen, holds)


def shorted(session: Session, short: int) -> Iterator[Finding]:
    with session.measuring():
        celsius = session.sweep(checked({short: "K"}))[short]
        junction_c = scpi.number(session.ask(f"TEMP:RJUN? (@{short})")[0])
    reads = "is open" if is_overload(celsius) else f"reads {celsius:.3f} °C"
    seen = f"input {short} {reads}; its junction is at {junction_c:.3f} °C"
    yield finding("shorted channel", seen, abs(celsius - junction_c) < 1)


def open_check_time(session: Session, channel: int) -> Iterator[Finding]:
    took_s, expected_s = [], []
    with session.measuring():
        for check in (False, True):
            sweep = {channel: ChannelSetting("TEMP", open_check=check)}
            session.prepare(sweep)
            times_s = []
            for _ in range(3):
                began = time.monotonic()
                session.sweep(sweep)
                times_s.append(time.monotonic() - began)
            took_s.append(min(times_s))
            expected_s.append(session.timing.measuring_s(sweep))
    extra_s, allowed_s = took_s[1] - took_s[0], expected_s[1] - expected_s[0]
    seen = f"{extra_s * 1e3:.0f} ms a channel, against {allowed_s * 1e3:.0f} ms"
    yield finding("open check time", seen, extra_s <= allowed_s * SLACK + 0.005)
