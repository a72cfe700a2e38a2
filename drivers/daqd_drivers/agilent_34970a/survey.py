"""Finding out which inputs have something wired to them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from daqd_drivers.agilent_34970a import peek
from daqd_drivers.agilent_34970a.modules import (
    DIGITAL_PORTS,
    MULTIFUNCTIONS,
    MULTIPLEXERS,
    TOTALIZER,
)
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import CONTINUITY, ChannelSetting
from daqd_drivers.errors import CommandRefusedError
from daqd_drivers.interface import Wired

_VOLTS = ChannelSetting("VOLT")
_QUICK_AC = ChannelSetting("VOLT:AC", filter_hz=200)
_AC = ChannelSetting("VOLT:AC", filter_hz=20)
_HIGH_OHMS = ChannelSetting("RES", 1e6)
_FOUR_WIRE = ChannelSetting("FRES", compensated=True)
_HUM_VOLTS = 0.01  # less AC than this is not worth a word
_LEAST_AMPS, _LEAST_AC_AMPS = 20e-6, 200e-6  # well above the lowest range's offset and noise
_SETTLING_SHARE = 0.02
_OPEN_PORT = 255
_SOURCE_VOLTS = 0.1  # above any thermocouple: a supply or a transmitter
_STRAY_VOLTS = 200e-6  # a resistor's joints give less: this is a thermocouple
_LEAST_SENSOR_OHMS = 5.0
_USUAL_LOOP_OHMS = 80.0  # below it, two alike pairs may be two idle thermocouples
_NOISE_OHMS = 0.2
_LEADS_OHMS = 1.5  # more than a sound module's own path


def survey(session: Session) -> list[Wired]:
    found = []
    for slot, model in session.modules.items():
        if module := MULTIPLEXERS.get(model):
            channels = list(range(slot + 1, slot + module.channels + 1))
            session.take_over(channels)
            with session.measuring():
                on_module = _survey_module(session, channels, module.pairs)
            found += [_with_frequency(session, wired) for wired in on_module]
            with _if_taken(session, f"The current inputs in slot {slot} were not tried"):
                found += _currents(session, [slot + number for number in module.currents])
        elif model in MULTIFUNCTIONS:
            session.take_over([])
            with _if_taken(session, f"The digital ports in slot {slot} were not read"):
                found += _ports(session, slot)
            with _if_taken(session, f"The totalizer in slot {slot} was not read"):
                if count := peek.value_of(peek.count_reply(session, slot + TOTALIZER)):
                    found.append(Wired(slot + TOTALIZER, None, None, count=count))
    with _if_taken(session, "The instrument was not tidied up"):
        session.hand_back()
    return found


@contextmanager
def _if_taken(session: Session, loss: str) -> Iterator[None]:
    """For what the rest of the survey can do without."""
    try:
        yield
    except CommandRefusedError as error:
        session.host.report("instrument", f"{loss}, as {error}")


def _size(reading: float) -> float:
    return math.copysign(math.inf, reading) if is_overload(reading) else reading


def _ac_volts(session: Session, channels: list[int]) -> dict[int, float]:
    """Of the inputs that have more than a little hum."""
    found = session.sweep(dict.fromkeys(channels, _QUICK_AC))
    # A step in DC from the channel before reads as AC. On its own, and given time, that dies away.
    for n in channels:
        for _ in range(2):
            if found[n] > _HUM_VOLTS:
                found |= session.sweep({n: _AC})
    return {n: _size(volts) for n, volts in found.items() if volts > _HUM_VOLTS}


def live_ac_volts(session: Session, channels: list[int]) -> dict[int, float]:
    """Of the inputs that are to be spared the test current."""
    return {n: volts for n, volts in _ac_volts(session, channels).items() if volts > _SOURCE_VOLTS}


def _with_frequency(session: Session, wired: Wired) -> Wired:
    """A coil's pulses may have too little RMS to show, and pass for an idle thermocouple."""
    n, live = wired.input, _SOURCE_VOLTS < (wired.ac_volts or 0.0) < math.inf
    stiff = wired.ohms is not None and wired.ohms < _USUAL_LOOP_OHMS
    if not (live or (stiff and abs(wired.volts or 0.0) < _STRAY_VOLTS)):
        return wired
    sweep = {n: ChannelSetting("FREQ", filter_hz=3 if live else 20)}
    with _if_taken(session, f"The frequency on {n} was not measured"):
        with session.measuring():
            hertz = session.sweep(sweep)[n]
            # Noise can trip the counter too, but not twice alike.
            sound = live or (hertz and math.isclose(hertz, session.sweep(sweep)[n], rel_tol=0.05))
        if sound and not is_overload(hertz):
            return replace(wired, hertz=hertz)
    return wired


def _currents(session: Session, channels: list[int]) -> list[Wired]:
    with session.measuring():
        direct = session.sweep(dict.fromkeys(channels, ChannelSetting("CURR")))
        alternating = session.sweep(dict.fromkeys(channels, ChannelSetting("CURR:AC")))
    found = []
    for n in channels:
        amps = _size(direct[n]) if abs(direct[n]) > _LEAST_AMPS else None
        ac_amps = _size(alternating[n]) if alternating[n] > _LEAST_AC_AMPS else None
        if amps or ac_amps:
            found.append(Wired(n, None, None, amps=amps, ac_amps=ac_amps))
    # The one may read a trace of the other's DC as AC.
    trace_amps = _SETTLING_SHARE * max((abs(amps) for amps in direct.values()), default=0.0)
    return [wired for wired in found if wired.amps or (wired.ac_amps or 0.0) > trace_amps]


def _ports(session: Session, slot: int) -> Iterator[Wired]:
    for port in range(slot + 1, slot + DIGITAL_PORTS + 1):
        if (reply := peek.port_reply(session, port)) is None:
            session.host.report("instrument", f"Port {port} is an output, and was left alone")
        elif (byte := peek.value_of(reply)) != _OPEN_PORT:
            yield Wired(port, None, None, digital=byte)


def _survey_module(session: Session, channels: list[int], pairs: int) -> list[Wired]:
    # The meter rejects mains so well that on DC volts it passes for a thermocouple.
    ac_volts = _ac_volts(session, channels)
    volts = session.sweep(dict.fromkeys(channels, _VOLTS))
    # An open input can keep its neighbour's charge, which does not last on its own.
    for n in [n for n in channels if abs(volts[n]) > _SOURCE_VOLTS]:
        volts |= session.sweep({n: ChannelSetting("VOLT", nplc=2.0)})
    # These are live, and are spared the test current.
    sources = {n for n in channels if max(abs(volts[n]), ac_volts.get(n, 0.0)) > _SOURCE_VOLTS}
    ohms = session.sweep({n: CONTINUITY for n in channels if n not in sources})
    ohms |= session.sweep({n: _HIGH_OHMS for n in ohms if is_overload(ohms[n])})
    ohms = {n: value for n, value in ohms.items() if not is_overload(value)}

    candidates = [
        n
        for n in channels[:pairs]
        if ohms.get(n, 0) > _LEAST_SENSOR_OHMS
        and abs(volts[n]) < _STRAY_VOLTS
        and n + pairs not in sources
    ]
    session.ask("ROUT:SCAN (@)")  # a sense pair may not be in the scan list
    sensed = session.sweep(dict.fromkeys(candidates, _FOUR_WIRE))
    four_wire = {
        n: value for n, value in sensed.items() if _one_sensor(value, ohms[n], ohms.get(n + pairs))
    }
    ohms |= four_wire
    return [
        Wired(
            n,
            None if is_overload(volts[n]) else volts[n],
            ohms.get(n),
            n in four_wire,
            ac_volts.get(n),
        )
        for n in channels
        if (n in ohms or n in sources) and n - pairs not in four_wire
    ]


def _one_sensor(four_wire_ohms: float, source_ohms: float, sense_ohms: float | None) -> bool:
    """Both pairs read a 4-wire sensor with its leads, and four wires read it without them.

    A wrong yes would hide whatever else is on the sense pair, so each sign must be there.
    """
    if not 0.5 < four_wire_ohms / source_ohms < 1.02:
        return False
    leads_ohms = source_ohms - four_wire_ohms
    if sense_ohms is None:
        return leads_ohms > _LEADS_OHMS
    alike = abs(sense_ohms - source_ohms) < 2 * abs(leads_ohms) + _NOISE_OHMS + source_ohms * 1e-3
    return alike and (leads_ohms > _NOISE_OHMS or four_wire_ohms > _USUAL_LOOP_OHMS)
