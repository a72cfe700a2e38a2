"""Finding out which inputs have something wired to them."""

from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import CONTINUITY, ChannelSetting
from daqd_drivers.interface import Wired

_VOLTS = ChannelSetting("VOLT")
_HIGH_OHMS = ChannelSetting("RES", 1e6)
_FOUR_WIRE = ChannelSetting("FRES", compensated=True)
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
                found += _survey_module(session, channels, module.pairs)
    return found


def _survey_module(session: Session, channels: list[int], pairs: int) -> list[Wired]:
    volts = session.sweep(dict.fromkeys(channels, _VOLTS))
    # An open input can keep its neighbour's charge, which does not last on its own.
    for n in [n for n in channels if abs(volts[n]) > _SOURCE_VOLTS]:
        volts |= session.sweep({n: ChannelSetting("VOLT", nplc=2.0)})
    sources = {n for n in channels if abs(volts[n]) > _SOURCE_VOLTS}  # spared the test current
    ohms = session.sweep({n: CONTINUITY for n in channels if n not in sources})
    ohms |= session.sweep({n: _HIGH_OHMS for n in ohms if is_overload(ohms[n])})
    ohms = {n: value for n, value in ohms.items() if not is_overload(value)}

    candidates = [
        n
        for n in channels[:pairs]
        if ohms.get(n, 0) > _LEAST_SENSOR_OHMS and abs(volts[n]) < _STRAY_VOLTS
    ]
    session.ask("ROUT:SCAN (@)")  # a sense pair may not be in the scan list
    sensed = session.sweep(dict.fromkeys(candidates, _FOUR_WIRE))
    four_wire = {
        n: value for n, value in sensed.items() if _one_sensor(value, ohms[n], ohms.get(n + pairs))
    }
    ohms |= four_wire
    return [
        Wired(n, None if is_overload(volts[n]) else volts[n], ohms.get(n), n in four_wire)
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
