"""Getting readings out of memory, and their format."""

from collections.abc import Collection, Iterable
from functools import partial
from itertools import islice

from daqd_sim.agilent_34970a.commands.attributes import SWITCH, Form, setting, words
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.memory import Reading
from daqd_sim.scpi import ChannelList, Param, ScpiError, block, integer
from daqd_sim.scpi.tree import Handler


def handlers(unit: Mainframe) -> dict[str, Handler]:
    def guard() -> None:
        unit.refuse_while_scanning(unless=unit.options.unsure.format_while_scanning)

    def format_setting(node: str, name: str, form: Form = SWITCH) -> dict[str, Handler]:
        return setting(f"FORMat:READing:{node}", lambda: unit.settings.format, name, form, guard)

    threshold = Form(lambda value: value.integer(1, unit.capacity), integer)
    return {
        **format_setting("UNIT", "unit"),
        **format_setting("TIME", "time"),
        **format_setting("CHANnel", "channel"),
        **format_setting("ALARm", "alarm"),
        **format_setting("TIME:TYPE", "time_type", words("RELative", "ABSolute")),
        **setting("DATA:POINts:EVENt:THReshold", lambda: unit.settings, "threshold", threshold),
        "DATA:POINts?": lambda: integer(len(unit.memory.readings)),
        "DATA:REMove?": partial(_remove, unit),
        "DATA:LAST?": partial(_last, unit),
        "FETCh?": partial(_fetch, unit),
        "R?": partial(_remove_block, unit),
    }


def joined(unit: Mainframe, readings: Iterable[Reading]) -> str:
    return ",".join(reading.text(unit.settings.format) for reading in readings)


async def _read_out(unit: Mainframe, readings: Collection[Reading]) -> str:
    text = joined(unit, readings)
    await unit.rig.clock.spend(len(readings) * unit.readout_s(unit.settings.format))
    return text


async def _fetch(unit: Mainframe) -> str:
    await unit.until(unit.is_idle)
    if not unit.memory.readings:
        raise ScpiError(-230)
    return await _read_out(unit, unit.memory.readings)


async def _remove(unit: Mainframe, count: Param) -> str:
    wanted = count.integer(1, max(unit.capacity, unit.memory_size))
    if wanted > len(unit.memory.readings):
        raise ScpiError(-222)
    return await _read_out(unit, unit.memory.take(wanted))


async def _remove_block(unit: Mainframe, most: Param | None = None) -> bytes:
    wanted = most.integer(1, max(unit.capacity, unit.memory_size)) if most else unit.capacity
    return block((await _read_out(unit, unit.memory.take(wanted))).encode("latin-1"))


def _last(
    unit: Mainframe, count: Param | None = None, *, channels: ChannelList | None = None
) -> str:
    wanted = count.integer(1, unit.capacity) if count else 1
    numbers = unit.select(channels, lambda number: number in unit.settings.scan_list)
    if channels and len(numbers) > 1:
        raise ScpiError(-223)
    own = (reading for reading in reversed(unit.memory.readings) if reading.channel in numbers)
    found = list(islice(own, wanted))
    if not found and numbers[-1] in unit.memory.statistics:
        found = [unit.memory.statistics[numbers[-1]].last]
    if len(found) < wanted:
        raise ScpiError(-222 if found else -230)
    return joined(unit, reversed(found))
