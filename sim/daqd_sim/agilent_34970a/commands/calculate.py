"""Scaling, alarm limits and statistics."""

import math
import re
from collections.abc import Callable
from functools import partial

from daqd_sim.agilent_34970a import errors
from daqd_sim.agilent_34970a.calendar import stamp
from daqd_sim.agilent_34970a.commands.attributes import (
    SWITCH,
    Attributes,
    Form,
    between,
    setting,
    words,
)
from daqd_sim.agilent_34970a.commands.scanning import list_block
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.memory import Statistics, number
from daqd_sim.agilent_34970a.settings import Format
from daqd_sim.clock import now_s
from daqd_sim.scpi import ChannelList, Param, ScpiError, quoted, real
from daqd_sim.scpi.tree import Handler

_ANY = between(-1e15, 1e15)
_EVERY_FIELD = Format(unit=True, time=True, channel=True, alarm=True, time_type="ABS")
_STATISTICS: dict[str, Callable[[Statistics], str]] = {
    "MINimum": lambda seen: number(seen.least.value),
    "MAXimum": lambda seen: number(seen.greatest.value),
    "AVERage": lambda seen: number(seen.total / seen.count),
    "PTPeak": lambda seen: number(seen.greatest.value - seen.least.value),
    "COUNt": lambda seen: real(seen.count),
    "MINimum:TIME": lambda seen: stamp(seen.least.absolute_s),
    "MAXimum:TIME": lambda seen: stamp(seen.greatest.absolute_s),
}


def handlers(unit: Mainframe) -> dict[str, Handler]:
    measured = Attributes(unit, lambda channel: channel.function not in ("DIG", "TOT"))
    limited = Attributes(unit, lambda channel: channel.function != "DIG")

    def clear_status() -> None:
        unit.clear_status()
        unit.alarms.clear()

    table: dict[str, Handler] = {
        **measured.field("CALCulate:SCALe:GAIN", "gain", _ANY),
        **measured.field("CALCulate:SCALe:OFFSet", "offset", _ANY),
        "CALCulate:SCALe:OFFSet:NULL": partial(_null, unit, measured),
        **measured.field("CALCulate:SCALe:STATe", "scaled", SWITCH),
        **measured.field("CALCulate:SCALe:UNIT", "label", Form(_read_label, quoted)),
        **limited.field("CALCulate:LIMit:LOWer", "lower", _ANY),
        **limited.field("CALCulate:LIMit:UPPer", "upper", _ANY),
        **limited.field("CALCulate:LIMit:LOWer:STATe", "lower_on", SWITCH),
        **limited.field("CALCulate:LIMit:UPPer:STATe", "upper_on", SWITCH),
        **setting(
            "OUTPut:ALARm:MODE", lambda: unit.settings, "alarm_mode", words("LATCh", "TRACk")
        ),
        **setting(
            "OUTPut:ALARm:SLOPe",
            lambda: unit.settings,
            "alarm_slope",
            words("NEGative", "POSitive"),
        ),
        **unit.alarms.register.commands("STATus:ALARm"),
        "OUTPut:ALARm:CLEar:ALL": unit.alarms.rearm,
        "SYSTem:ALARm?": partial(_next_alarm, unit),
        "CALCulate:AVERage:CLEar": partial(_clear_statistics, unit),
        "*CLS": clear_status,
    }
    for node, show in _STATISTICS.items():
        table[f"CALCulate:AVERage:{node}?"] = partial(_statistic, unit, show)
    for alarm in range(1, 5):
        table[f"OUTPut:ALARm{alarm}:SOURce"] = partial(_assign_alarm, unit, alarm)
        table[f"OUTPut:ALARm{alarm}:SOURce?"] = partial(_alarm_sources, unit, alarm)
        table[f"OUTPut:ALARm{alarm}:CLEar"] = unit.alarms.rearm
    return table


def _null(unit: Mainframe, measured: Attributes, *, channels: ChannelList | None = None) -> None:
    unit.refuse_while_scanning()
    if not unit.has_dmm:
        raise ScpiError(errors.NO_DMM)
    for each in measured.select(channels):
        if math.isinf(value := unit.scanner.unscaled(each, now_s())):
            raise ScpiError(errors.NULL_OVERLOAD)
        unit.channel(each).offset = -unit.channel(each).gain * value
    unit.reconfigured()


def _read_label(value: Param) -> str:
    if not re.fullmatch(r"[A-Za-z#][\w #]{0,2}", value.string(), re.ASCII):
        raise ScpiError(-224)
    return value.text


def _statistic(
    unit: Mainframe, show: Callable[[Statistics], str], *, channels: ChannelList | None = None
) -> str:
    found = map(unit.memory.statistics.get, unit.select(channels, unit.cage.is_readable))
    return ",".join(show(seen) if seen else real(0) for seen in found)


def _clear_statistics(unit: Mainframe, *, channels: ChannelList | None = None) -> None:
    for channel in unit.select(channels, unit.cage.is_readable):
        unit.memory.statistics.pop(channel, None)


def _assign_alarm(unit: Mainframe, alarm: int, *, channels: ChannelList) -> None:
    unit.refuse_while_scanning()
    for channel in unit.select(channels, unit.cage.is_readable):
        unit.channel(channel).alarm = alarm


def _alarm_sources(unit: Mainframe, alarm: int) -> bytes:
    channels = sorted(unit.settings.channels.items())
    return list_block([n for n, c in channels if c.alarm == alarm and (c.lower_on or c.upper_on)])


def _next_alarm(unit: Mainframe) -> str:
    if oldest := unit.alarms.take():
        reading, alarm = oldest
        return f"{reading.text(_EVERY_FIELD)},{alarm}"
    return f"{real(0)},0,0,0,0,0,0.000,0,0,0"
