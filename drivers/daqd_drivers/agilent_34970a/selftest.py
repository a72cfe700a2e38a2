"""Tries, on the instrument itself, what the manual leaves in doubt."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a import stored
from daqd_drivers.agilent_34970a.buffered import SET_FORMAT, TimerScan, read_clock
from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.readings import clock_s, is_overload
from daqd_drivers.agilent_34970a.scanning import HostPacedScan
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import ChannelSetting, SetUp
from daqd_drivers.agilent_34970a.sweep_plan import FIXED_JUNCTION_C, SweepPlan
from daqd_drivers.agilent_34970a.timing import lay_out
from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Finding
from daqd_drivers.plan import Input, Plan

_ASSUMED = {
    "mains": "the mains frequency is as `mains_hz` says",
    "scan time": "a scan takes no longer than `daqd check` says",
    "junction after a sweep": "TEMP:RJUN? gives the terminals' temperature, -20 to 80 °C",
    "junction of a volts channel": "TEMP:RJUN? may be refused on it; daqd never asks",
    "junction used by the firmware": "a junction fixed at that value gives the same temperature",
    "shorted channel": "it reads within 1 °C of TEMP:RJUN?",
    "open check time": "no longer than the estimate allows for it",
    "empty memory": "R? gives #10; daqd does not rely on it",
    "too many readings": "DATA:REM? is refused with -222; daqd never asks for too many",
    "set-up during a scan": "it can be asked for, so that a buffered scan is recognised",
    "format during a scan": "FORM:READ is accepted; if not, daqd stops, collects and restarts",
    "remote during a scan": "SYST:REM may be refused; daqd does not send it then",
    "junction during a scan": "TEMP:RJUN? may be refused; daqd does not ask then",
    "time stamps": "they lie between the scan's start and the clock's present time",
    "device clear": "it stops the scan and keeps the readings",
}
_NEEDS_A_PERSON = (
    ("rebuilt EMF", "it is within 2 µV of the volts", "compare a buffered run with a plain one"),
    ("table limits", "an EMF beyond the table overloads like an open loop", "needs a source"),
    ("power failure", "the scan resumes and readings keep their times", "needs the mains cut"),
    ("34907A during a scan", "its ports can be written", "would move an output"),
    ("accuracy", "the one-year figures that `daqd explain` shows", "needs a calibrator"),
)
_TIMER_S = 0.5
_SLACK = 1.1


def _finding(topic: str, seen: str, holds: bool | None) -> Finding:
    return Finding(topic, _ASSUMED[topic], seen, holds)


def selftest(session: Session, options: Options34970A, plans: Sequence[Plan]) -> Iterator[Finding]:
    if session.link.kind == "serial":
        settings = f"{options.baud} baud, {options.framing}, {options.flow_control}"
        yield Finding("RS-232", settings, "the instrument answers", True)
    tried = set()
    why_not = "there is no multiplexer"
    if activity := session.activity():
        why_not = f"it would disturb {activity}"
    elif channel := _any_channel(session, options, plans):
        why_not = "it does not apply to this instrument and config"
        for finding in _trials(session, options, plans, channel):
            tried.add(finding.topic)
            yield finding
    for topic in _ASSUMED:
        if topic not in tried:
            yield _finding(topic, f"not tried: {why_not}", None)
    for topic, assumed, needs in _NEEDS_A_PERSON:
        yield Finding(topic, assumed, f"not tried: {needs}", None)


def _any_channel(session: Session, options: Options34970A, plans: Sequence[Plan]) -> int | None:
    """A thermocouple if there is one: other things may not like the test current."""
    inputs = [input for plan in plans for input in plan.inputs]
    channels = [input.number for input in inputs if input.thermocouple] + options.block_inputs
    channels += [input.number for input in inputs]
    channels += [slot + 1 for slot, model in session.modules.items() if model in MULTIPLEXERS]
    return channels[0] if channels else None


def _attempt(session: Session, command: str) -> tuple[str, list[int]]:
    """What came of a command that may be refused, and the error codes."""
    *answers, first = scpi.answers(session.link.query(scpi.chain([command, "SYST:ERR?"])))
    errors = [e for e in (scpi.error(first), *scpi.read_errors(session.link)) if e[0]]
    session.ask("*ESR?")
    said = [*answers, *(f"error {code:+} ({text})" for code, text in errors)]
    return "; ".join(said) or "accepted", [code for code, _ in errors]


def _trials(
    session: Session, options: Options34970A, plans: Sequence[Plan], channel: int
) -> Iterator[Finding]:
    layouts = [lay_out(replace(plan, buffered=False), options) for plan in plans]
    used = [channel, *options.block_inputs, *(n for layout in layouts for n in layout.sweep)]
    session.take_over(used)
    for layout in layouts:
        yield _scan_time(session, layout)
    told = {n: letter for layout in layouts for n, letter in layout.thermocouples.items()}
    yield from _junction(session, channel, told.get(channel, "K"))
    if channel in told or channel in options.block_inputs:
        yield _open_check_time(session, channel)
    for short in options.block_inputs:
        with session.measuring():
            celsius = session.sweep({short: ChannelSetting("TEMP", open_check=True)})[short]
            junction_c = session.junctions_c([short])[short]
        reads = "is open" if is_overload(celsius) else f"reads {celsius:.3f} °C"
        seen = f"input {short} {reads}; its junction is at {junction_c:.3f} °C"
        yield _finding("shorted channel", seen, abs(celsius - junction_c) < 1)
    yield from _timer_scan(session, options, channel)
    session.take_over(used)
    session.hand_back()
    yield _mains(session, options)  # last: old firmware may not answer at all


def _mains(session: Session, options: Options34970A) -> Finding:
    try:
        seen, errors = _attempt(session, "SYST:LFR?")
    except LinkError:
        return _finding("mains", "this firmware does not say", None)
    return _finding("mains", seen, None if errors else scpi.number(seen) == options.mains_hz)


def _scan_time(session: Session, layout: SweepPlan) -> Finding:
    scanner = HostPacedScan(session, layout)
    with session.measuring():
        scanner.prepare()
    began = time.monotonic()
    scanner.scan(open_check=layout.plan.open_check_s is not None)
    took_s, expected_s = time.monotonic() - began, session.timing.estimate(layout).scan_s
    seen = f"{layout.plan.name} took {took_s:.2f} s, against an estimate of {expected_s:.2f} s"
    return _finding("scan time", seen, took_s <= expected_s * _SLACK)


def _junction(session: Session, channel: int, letter: str) -> Iterator[Finding]:
    internal = ChannelSetting("TEMP", thermocouple=letter)
    with session.measuring():
        volts = session.sweep({channel: ChannelSetting("VOLT", 0.1)})[channel]
    on_volts, _ = _attempt(session, f"TEMP:RJUN? (@{channel})")
    yield _finding("junction of a volts channel", on_volts, True)
    with session.measuring():
        celsius = session.sweep({channel: internal})[channel]
    seen, errors = _attempt(session, f"TEMP:RJUN? (@{channel})")
    plausible = not errors and -20 <= scpi.number(seen) <= 80
    yield _finding("junction after a sweep", f"input {channel}: {seen}", plausible)
    if not plausible:
        return
    with session.measuring():
        same_c, fixed_c = (
            session.sweep({channel: replace(internal, junction_c=junction_c)})[channel]
            for junction_c in (round(scpi.number(seen), 3), FIXED_JUNCTION_C)
        )
    seen = (
        f"input {channel}, {volts * 1e3:.4f} mV, as type {letter}: {celsius:.6g} °C internal, "
        f"{same_c:.6g} °C fixed at that value, {fixed_c:.6g} °C fixed at {FIXED_JUNCTION_C:g} °C"
    )
    holds = None if is_overload(celsius) else abs(celsius - same_c) < 0.5
    yield _finding("junction used by the firmware", seen, holds)


def _open_check_time(session: Session, channel: int) -> Finding:
    took_s, expected_s = [], []
    with session.measuring():
        for open_check in (False, True):
            sweep = {channel: ChannelSetting("TEMP", open_check=open_check)}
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
    return _finding("open check time", seen, extra_s <= allowed_s * _SLACK + 0.005)


def _timer_scan(session: Session, options: Options34970A, channel: int) -> Iterator[Finding]:
    input = Input(channel, "selftest", "volts", thermocouple="K", needs_block=True)
    plan = Plan("selftest", (input,), _TIMER_S, open_check_s=None, buffered=True)
    layout = SweepPlan(plan, options.model_copy(update={"block": ()}))
    session.ask("TRIG:COUN 1")  # erases the last sweep
    scan = TimerScan(session, layout)
    scan.configure()
    seen, _ = _attempt(session, "R?")
    findings = [_finding("empty memory", seen, seen == "#10")]
    seen, errors = _attempt(session, "DATA:REM? 1")
    findings.append(_finding("too many readings", seen, errors == [-222]))
    try:
        scan.start()
        findings += _while_scanning(session, layout, channel)
    finally:
        with session.link.shielded():
            session.set_up = SetUp()
            session.ask("ABOR", "TRIG:SOUR IMM", "TRIG:COUN 1")
    yield from findings


def _while_scanning(session: Session, layout: SweepPlan, channel: int) -> Iterator[Finding]:
    known = stored.runs_plan(session, layout)
    yield _finding("set-up during a scan", "recognised" if known else "not recognised", known)
    seen, errors = _attempt(session, SET_FORMAT[0])
    yield _finding("format during a scan", seen, not errors)
    if session.link.kind == "serial":
        yield _finding("remote during a scan", _attempt(session, "SYST:REM")[0], True)
    yield _finding("junction during a scan", _attempt(session, f"TEMP:RJUN? (@{channel})")[0], True)

    deadline = time.monotonic() + 10 * _TIMER_S
    while session.activity().readings < 2:
        if time.monotonic() > deadline:
            yield _finding("time stamps", "the timer scan stored no readings", False)
            return
        session.host.pause(_TIMER_S / 5)
    start, reply = session.ask("SYST:TIME:SCAN?", "DATA:REM? 1")
    (reading,) = session.parser.stamped(reply, 1)
    in_order = clock_s(start) <= reading.clock_s <= read_clock(session)[0]
    yield _finding("time stamps", f"{reply}, in a scan begun at {start}", in_order)

    if session.link.kind != "socket":
        session.link.clear()
        session.link.identify()
        left = session.activity()
        yield _finding("device clear", f"it left {left}", not left.scanning and left.readings > 0)
