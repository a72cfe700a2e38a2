"""Finding out which inputs have something wired to them."""

from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import CONTINUITY, Setting
from daqd_drivers.interface import Wired

_VOLTS = Setting("VOLT")
_HIGH_OHMS = Setting("RES", 1e6)
_FOUR_WIRE = Setting("FRES", compensated=True)
_SOURCE_VOLTS = 0.1  # above any thermocouple: a supply or a transmitter
_LEAST_SENSOR_OHMS = 5.0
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
        volts |= session.sweep({n: Setting("VOLT", nplc=2.0)})
    sources = {n for n in channels if abs(volts[n]) > _SOURCE_VOLTS}  # spared the test current
    ohms = session.sweep({n: CONTINUITY for n in channels if n not in sources})
    ohms |= session.sweep({n: _HIGH_OHMS for n in ohms if is_overload(ohms[n])})
    ohms = {n: value for n, value in ohms.items() if not is_overload(value)}

    candidates = [n for n in channels[:pairs] if ohms.get(n, 0) > _LEAST_SENSOR_OHMS]
    session.ask("ROUT:SCAN (@)")  # a sense pair may not be in the scan list
    sensed = session.sweep(dict.fromkeys(candidates, _FOUR_WIRE))
    # Four wires read the same sensor, less its leads. Two unrelated pairs read nothing like it.
    four_wire = {
        n: value
        for n, value in sensed.items()
        if 0.5 < value / ohms[n] < 1.02 and (n + pairs in ohms or ohms[n] - value > _LEADS_OHMS)
    }
    ohms |= four_wire
    return [
        Wired(n, None if is_overload(volts[n]) else volts[n], ohms.get(n), n in four_wire)
        for n in channels
        if (n in ohms or n in sources) and n - pairs not in four_wire
    ]
