"""Trials of AC, current, frequency, counts and ports, on inputs that the config has for them."""

from collections.abc import Iterator

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a import peek
from daqd_drivers.agilent_34970a.functions import COUNTER_BITS
from daqd_drivers.agilent_34970a.selftest.assumptions import SLACK, finding, outcome
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import ChannelSetting, SetUp
from daqd_drivers.interface import Finding

_UNITS = {"VOLT:AC": "VAC", "CURR": "ADC", "CURR:AC": "AAC", "FREQ": "HZ", "PER": "SEC"}
_FREQUENCY_DELAYS_S = {3: 0.6, 20: 0.3, 200: 0.1}  # by the lowest frequency
_COUNTS = 2**COUNTER_BITS


def unit(session: Session, channel: int, setting: ChannelSetting) -> Iterator[Finding]:
    sweep = {channel: setting}
    with session.measuring():
        session.prepare(sweep, labelled=False)
        session.set_up = SetUp()  # the next CONF puts the format back
        takes_s = session.timing.measuring_s(sweep)
        (reply,) = session.ask("FORM:READ:UNIT ON", "READ?", takes_s=takes_s)
        session.ask("FORM:READ:UNIT OFF")
    expected = _UNITS.get(setting.function)
    seen_unit = reply.split(",")[0].strip().partition(" ")[2]
    holds = seen_unit.upper() == expected if expected else None
    yield finding("unit fields", f"input {channel}: {reply}", holds)


def ac_filter(session: Session, channel: int, setting: ChannelSetting) -> Iterator[Finding]:
    with session.measuring():
        session.prepare({channel: setting})
        (reply,) = session.ask(f"{setting.filter_header}? (@{channel})")
    holds = scpi.number(reply) == setting.filter_hz
    yield finding("AC filter", f"input {channel}, set to {setting.filter_hz:g} Hz: {reply}", holds)


def gate_and_delays(session: Session, channel: int) -> Iterator[Finding]:
    at = f"(@{channel})"
    with session.measuring():
        session.prepare({channel: ChannelSetting("FREQ")})
        session.set_up = SetUp()
        session.ask(f"CONF:FREQ {at}")
        gate = session.attempt(query := f"FREQ:APER? {at}")
        delays_s = {}
        for lowest_hz in _FREQUENCY_DELAYS_S:
            (reply,) = session.ask(f"FREQ:RANG:LOW {lowest_hz},{at}", f"ROUT:CHAN:DEL? {at}")
            delays_s[lowest_hz] = scpi.number(reply)
    holds = scpi.number(gate.answer) in (0.1, 1.0) if gate.answer else False
    yield finding("default gate", outcome(query, gate), holds)
    seen = ", ".join(f"{delay_s:g} s from {hz} Hz" for hz, delay_s in delays_s.items())
    holds = all(delays_s[hz] <= most_s * SLACK for hz, most_s in _FREQUENCY_DELAYS_S.items())
    yield finding("frequency delays", seen, holds)


def no_signal(session: Session, quiet: int | None) -> Iterator[Finding]:
    """`quiet` is a whole thermocouple or a short, which has no AC on it."""
    if quiet is None:
        seen = "not tried: it needs a wired thermocouple or a shorted channel, as a quiet input"
        yield finding("no signal", seen, None)
        return
    with session.measuring():
        hertz = session.sweep({quiet: ChannelSetting("FREQ")})[quiet]
        period_s = session.sweep({quiet: ChannelSetting("PER")})[quiet]
    seen = f"input {quiet} reads {hertz:g} Hz and {period_s:g} s"
    yield finding("no signal", seen, hertz == period_s == 0)


def port(session: Session, channel: int, setting: ChannelSetting) -> Iterator[Finding]:
    if (reply := peek.port_reply(session, channel)) is not None:
        yield finding("digital port", f"input {channel}: {reply}", 0 <= peek.value_of(reply) < 256)
        yield from unit(session, channel, setting)


def totalizer(session: Session, channel: int, setting: ChannelSetting) -> Iterator[Finding]:
    before = peek.value_of(reply := peek.count_reply(session, channel))
    yield finding("totalizer", f"input {channel}: {reply}", 0 <= before < _COUNTS)
    with session.measuring():
        session.set_up = SetUp()
        session.sweep({channel: setting})
    after = peek.value_of(peek.count_reply(session, channel))
    # A fall from near the top is a wrap, and from zero there can be no fall.
    kept = after >= before or (after - before) % _COUNTS < _COUNTS // 64
    seen = f"input {channel} went from {before} to {after}"
    yield finding("count through a scan", seen, kept if before else None)
    yield from unit(session, channel, setting)
