"""The scan list, triggering, and the monitor."""

import math
from functools import partial

from daqd_sim.agilent_34970a import errors
from daqd_sim.agilent_34970a.commands import readings
from daqd_sim.agilent_34970a.commands.attributes import SWITCH, Form, milliseconds, setting, words
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.memory import number
from daqd_sim.clock import now_s
from daqd_sim.scpi import ChannelList, Param, ScpiError, block, integer, real
from daqd_sim.scpi.tree import Handler

_SOURCES = words("IMMediate", "TIMer", "BUS", "EXTernal", *(f"ALARm{n}" for n in range(1, 5)))
_NO_DATA = 9.91e37


def handlers(unit: Mainframe) -> dict[str, Handler]:
    def trigger_setting(node: str, name: str, form: Form) -> dict[str, Handler]:
        guard, then = unit.refuse_while_scanning, unit.reconfigured
        return setting(f"TRIGger:{node}", lambda: unit.settings, name, form, guard, then)

    return {
        "ROUTe:SCAN": partial(_set_scan_list, unit),
        "ROUTe:SCAN?": lambda: list_block(unit.settings.scan_list),
        "ROUTe:SCAN:SIZE?": lambda: integer(len(unit.settings.scan_list)),
        **trigger_setting("SOURce", "source", _SOURCES),
        **trigger_setting("TIMer", "interval_s", milliseconds(359_999, default=10)),
        **trigger_setting("COUNt", "count", Form(_read_count, number)),
        "INITiate[:IMMediate]": partial(_initiate, unit),
        "ABORt": unit.scanner.abort,
        "READ?": partial(read, unit),
        "ROUTe:MONitor[:CHANnel]": partial(_set_monitored, unit),
        "ROUTe:MONitor[:CHANnel]?": lambda: list_block(
            [unit.settings.monitored] if unit.settings.monitored else []
        ),
        **setting("ROUTe:MONitor:STATe", lambda: unit.settings, "monitoring", SWITCH),
        "ROUTe:MONitor:DATA?": partial(_monitor, unit),
    }


def list_block(numbers: list[int]) -> bytes:
    return block(f"(@{','.join(map(str, numbers))})".encode())


async def read(unit: Mainframe, *, channels: ChannelList | None = None) -> str:
    unit.refuse_while_scanning()
    if unit.settings.source == "BUS":
        raise ScpiError(-214)
    if channels is not None:
        _set_scan_list(unit, channels=channels)
    _initiate_scan(unit, storing=unit.read_stores, sending=True)
    unsent, separator = unit.scanner.unsent, ""
    while True:
        await unit.until(lambda: bool(unsent) or unit.is_idle())
        text = separator + readings.joined(unit, unsent) if unsent else ""
        unsent.clear()
        if unit.is_idle():
            return text
        await unit.reply_in_part(text)
        separator = ","


def _read_count(value: Param) -> float:
    return math.inf if value.is_word("INFinity") else value.integer(1, 50_000, default=1)


def _set_scan_list(unit: Mainframe, *, channels: ChannelList) -> None:
    unit.refuse_while_scanning()
    numbers = unit.select(channels, unit.cage.is_readable) if channels.spans else []
    _need_dmm(unit, numbers)
    unit.set_scan_list(numbers)


def _need_dmm(unit: Mainframe, numbers: list[int]) -> None:
    if not unit.has_dmm and any(map(unit.cage.is_multiplexed, numbers)):
        raise ScpiError(errors.NO_DMM)


def _initiate(unit: Mainframe) -> None:
    if unit.scanner.running:
        raise ScpiError(-213)
    _initiate_scan(unit, storing=True, sending=False)


def _initiate_scan(unit: Mainframe, *, storing: bool, sending: bool) -> None:
    if not unit.settings.scan_list:
        raise ScpiError(errors.EMPTY_SCAN_LIST)
    _need_dmm(unit, unit.settings.scan_list)
    unit.initiate(storing=storing, sending=sending)


def _set_monitored(unit: Mainframe, *, channels: ChannelList) -> None:
    first, *others = unit.select(channels, unit.cage.is_readable)
    if others:
        raise ScpiError(-223)
    unit.settings.monitored = first


async def _monitor(unit: Mainframe) -> str:
    watched = unit.watched
    if watched is None:
        await unit.until(lambda: not unit.monitor_waits)  # else until a device clear
        return real(_NO_DATA)
    await unit.rig.clock.spend(unit.scanner.convert_s(watched, now_s()), "measuring")
    return number(unit.scanner.measure(watched, now_s(), monitoring=True).value)
