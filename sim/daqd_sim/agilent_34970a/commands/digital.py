"""Reading the multifunction module's ports and totalizer outside a scan."""

from collections.abc import Callable
from functools import partial

from daqd_sim.agilent_34970a import errors, totalizer
from daqd_sim.agilent_34970a.cards import PORTS
from daqd_sim.agilent_34970a.commands import readings
from daqd_sim.agilent_34970a.commands.attributes import Attributes, Form, words
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.totalizer import Totalizer
from daqd_sim.clock import now_s
from daqd_sim.scpi import ChannelList, ScpiError
from daqd_sim.scpi.tree import Handler

_RESET_ON_READ = Form(
    lambda mode: mode.choice("READ", "RRESet") == "RRES", lambda on: "RRES" if on else "READ"
)


def handlers(unit: Mainframe) -> dict[str, Handler]:
    counters = Attributes(unit, lambda channel: channel.function == "TOT")
    return {
        "[SENSe:]DIGital:DATA[:BYTE]?": partial(_bytes, unit),
        "[SENSe:]DIGital:DATA:WORD?": partial(_words, unit),
        "[SENSe:]TOTalize:DATA?": partial(_counts, unit),
        "[SENSe:]TOTalize:CLEar:IMMediate": partial(_clear, unit),
        "[SENSe:]TOTalize:STARt[:IMMediate]": partial(_each, unit, Totalizer.start),
        "[SENSe:]TOTalize:STOP[:IMMediate]": partial(_each, unit, Totalizer.stop),
        **counters.field("[SENSe:]TOTalize:TYPE", "reset_on_read", _RESET_ON_READ),
        **counters.field("[SENSe:]TOTalize:SLOPe", "slope", words("POSitive", "NEGative")),
    }


def _bytes(unit: Mainframe, *, channels: ChannelList) -> str:
    return _values(unit, unit.select(channels, unit.cage.is_port))


def _words(unit: Mainframe, *, channels: ChannelList) -> str:
    scanner, time_s = unit.scanner, now_s()
    numbers = unit.select(channels, lambda n: unit.cage.is_port(n) and n % 100 == PORTS[0])
    if any({low, low + 1} & set(unit.settings.scan_list) for low in numbers):
        raise ScpiError(errors.MODULE_IN_SCAN)
    values = (scanner.unscaled(n, time_s) + 256 * scanner.unscaled(n + 1, time_s) for n in numbers)
    return readings.joined(unit, map(partial(scanner.reading, time_s=time_s), numbers, values))


def _counts(unit: Mainframe, *, channels: ChannelList | None = None) -> str:
    return _values(unit, _totalizers(unit, channels))


def _values(unit: Mainframe, numbers: list[int]) -> str:
    scanner, time_s = unit.scanner, now_s()
    return readings.joined(
        unit, (scanner.reading(n, scanner.unscaled(n, time_s), time_s) for n in numbers)
    )


def _clear(unit: Mainframe, *, channels: ChannelList | None = None) -> None:
    _each(unit, Totalizer.zero, channels=channels)
    if unit.options.unsure.zeroing_ends_overflow:
        unit.status.questionable.set(totalizer.OVERFLOW, False)


def _each(
    unit: Mainframe, action: Callable[[Totalizer], None], *, channels: ChannelList | None = None
) -> None:
    for number in _totalizers(unit, channels):
        action(unit.totalizers[number])


def _totalizers(unit: Mainframe, channels: ChannelList | None) -> list[int]:
    """With no list, those in the scan list."""
    if channels is None and (scanned := sorted(unit.totalizers.keys() & unit.settings.scan_list)):
        return scanned
    return unit.select(channels, unit.cage.is_totalizer)
