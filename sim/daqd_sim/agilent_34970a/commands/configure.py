"""CONFigure, MEASure? and FUNCtion: giving channels their function."""

from collections.abc import Callable
from copy import copy
from functools import partial
from inspect import signature

from daqd_sim.agilent_34970a import errors
from daqd_sim.agilent_34970a.commands import scanning
from daqd_sim.agilent_34970a.commands.attributes import codes, steps, words
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.settings import (
    COUNTER_FUNCTIONS,
    RESOLUTION_PPM,
    Channel,
    Format,
    resolution_ppm,
)
from daqd_sim.scpi import ChannelList, Param, ScpiError, quoted
from daqd_sim.scpi.tree import Handler, check_arguments, spells

# Each function's name in replies, its node in commands, and the suffix of its range.
FUNCTIONS = {
    "VOLT": ("VOLTage[:DC]", "V"),
    "VOLT:AC": ("VOLTage:AC", "V"),
    "CURR": ("CURRent[:DC]", "A"),
    "CURR:AC": ("CURRent:AC", "A"),
    "RES": ("RESistance", "OHM"),
    "FRES": ("FRESistance", "OHM"),
    "FREQ": ("FREQuency", "HZ"),
    "PER": ("PERiod", "S"),
    "TEMP": ("TEMPerature", ""),
}
TRANSDUCERS = words("TCouple", "RTD", "FRTD", "THERmistor", "DEFault")
LETTERS = words(*"BEJKNRST")
RTD_TYPES = codes(85, 91, default=85)
THERMISTOR_TYPES = codes(2252, 5000, 10000, default=5000)

_PER_CHANNEL_S = 0.01
_COUNTER_SPANS = {"FREQ": (3.0, 300e3), "PER": (1 / 300e3, 1 / 3)}
_DEFAULT = Param("word", "DEF")


def handlers(unit: Mainframe) -> dict[str, Handler]:
    table: dict[str, Handler] = {
        "CONFigure?": partial(_describe, unit),
        "[SENSe:]FUNCtion": partial(_set_function, unit),
        "[SENSe:]FUNCtion?": partial(_get_function, unit),
    }
    builders: dict[str, Callable[..., Channel]] = {
        node: partial(_ranged, unit, function) for function, (node, _) in FUNCTIONS.items()
    }
    builders["TEMPerature"] = partial(_thermometer, unit)
    builders["DIGital:BYTE"] = lambda: unit.fresh_channel("DIG")
    builders["TOTalize"] = partial(_totalizer, unit)
    for node, build in builders.items():
        table[f"CONFigure[:SCALar]:{node}"] = partial(_configure, unit, build)
        table[f"MEASure[:SCALar]:{node}?"] = partial(_measure, unit, build)
    return table


def is_able(unit: Mainframe, wanted: Channel, number: int) -> bool:
    cage, card = unit.cage, unit.cage.card(number)
    if wanted.function in ("DIG", "TOT"):
        return cage.is_port(number) if wanted.function == "DIG" else cage.is_totalizer(number)
    if wanted.four_wire and number % 100 > card.pair_step:
        return False
    for_current = number % 100 in card.current_channels
    return cage.is_multiplexed(number) and for_current == wanted.function.startswith("CURR")


def set_nplc(channel: Channel, nplc: float) -> None:
    channel.nplc, channel.autozero = nplc, nplc >= 1


def set_resolution(channel: Channel, resolution: Param) -> None:
    if resolution.kind == "word":
        word = resolution.choice("MINimum", "MAXimum", "DEFault")
        set_nplc(channel, {"MIN": 200, "MAX": 0.02, "DEF": 1}[word])
        return
    wanted = resolution.number(0, 1e12, unit=FUNCTIONS[channel.function][1])
    if channel.autorange and channel.function != "TEMP":
        raise ScpiError(-221)
    full_scale = 1.0 if channel.function == "TEMP" else channel.range
    for nplc, ppm in RESOLUTION_PPM.items():
        if ppm * 1e-6 * full_scale <= wanted * (1 + 1e-9):
            set_nplc(channel, nplc)
            return
    raise ScpiError(errors.RESOLUTION)


def resolution(channel: Channel) -> float:
    full_scale = 1.0 if channel.function == "TEMP" else channel.range
    return resolution_ppm(channel.nplc) * 1e-6 * full_scale


def _ranged(
    unit: Mainframe, function: str, span: Param = _DEFAULT, finest: Param = _DEFAULT
) -> Channel:
    channel = unit.fresh_channel(function)
    if finest.is_word("AUTO"):
        finest = _DEFAULT
    if span.is_word("AUTO"):
        span = _DEFAULT
    if function in COUNTER_FUNCTIONS:
        channel.gate_s = _gate_s(unit, function, span, finest)
        return channel
    if not span.is_word("DEFault"):
        channel.range = steps(unit.dmm.ranges(function), unit=FUNCTIONS[function][1]).read(span)
        channel.autorange = False
    set_resolution(channel, finest)
    return channel


def _gate_s(unit: Mainframe, function: str, span: Param, finest: Param) -> float:
    """A counter has one range. The value expected and the resolution only choose its gate."""
    suffix = FUNCTIONS[function][1]
    low, high = _COUNTER_SPANS[function]
    expected = span.number(low, high, default=high, unit=suffix)
    if finest.kind == "word":
        word = finest.choice("MINimum", "MAXimum", "DEFault")
        return {"MIN": unit.gates_s[-1], "MAX": unit.gates_s[0]}.get(word, unit.configured_gate_s)
    wanted_ppm = 1e6 * finest.number(0, 1e12, unit=suffix) / expected
    fine_enough = (s for s in unit.gates_s if unit.dmm.gate_ppm(s) <= wanted_ppm * (1 + 1e-9))
    return next(fine_enough, unit.gates_s[-1])


def _thermometer(
    unit: Mainframe,
    probe: Param = _DEFAULT,
    kind: Param = _DEFAULT,
    span: Param = _DEFAULT,
    finest: Param = _DEFAULT,
) -> Channel:
    channel = unit.fresh_channel("TEMP")
    channel.transducer = TRANSDUCERS.read(probe).replace("DEF", "TC")
    if channel.transducer == "TC":
        channel.letter = channel.letter if kind.is_word("DEFault") else LETTERS.read(kind)
    elif channel.transducer == "THER":
        channel.thermistor_ohms = THERMISTOR_TYPES.read(kind)
    else:
        channel.rtd_type = RTD_TYPES.read(kind)
    span.number(1, 1, default=1)
    set_resolution(channel, _DEFAULT if finest.is_word("AUTO") else finest)
    return channel


def _totalizer(unit: Mainframe, mode: Param) -> Channel:
    channel = unit.fresh_channel("TOT")
    channel.reset_on_read = mode.choice("READ", "RRESet") == "RRES"
    return channel


async def _assign(unit: Mainframe, wanted: Channel, channels: ChannelList | None) -> list[int]:
    unit.refuse_while_scanning()
    numbers = unit.select(channels, partial(is_able, unit, wanted))
    if wanted.function in FUNCTIONS and not unit.has_dmm:
        raise ScpiError(errors.NO_DMM)
    await unit.rig.clock.spend(_PER_CHANNEL_S * len(numbers))
    unit.settings.channels |= {number: copy(wanted) for number in numbers}
    return numbers


async def _configure(
    unit: Mainframe, build: Callable[..., Channel], *params: Param, channels: ChannelList
) -> None:
    unit.set_scan_list(await _assign(unit, _built(build, params), channels))
    settings = unit.settings
    settings.source, settings.count, settings.interval_s = "IMM", 1, 1.0
    settings.format = Format(time_type=settings.format.time_type)


async def _measure(
    unit: Mainframe, build: Callable[..., Channel], *params: Param, channels: ChannelList
) -> str:
    await _configure(unit, build, *params, channels=channels)
    return await scanning.read(unit)


def _built(build: Callable[..., Channel], params: tuple[Param, ...]) -> Channel:
    check_arguments(signature(build), params, {})
    return build(*params)


async def _set_function(
    unit: Mainframe, name: Param, *, channels: ChannelList | None = None
) -> None:
    for function, (node, _) in FUNCTIONS.items():
        if spells(name.string(), node):
            await _assign(unit, unit.fresh_channel(function), channels)
            unit.set_scan_list(unit.settings.scan_list)
            return
    raise ScpiError(-224)


def _get_function(unit: Mainframe, *, channels: ChannelList | None = None) -> str:
    numbers = unit.select(channels, unit.cage.is_readable)
    return ",".join(quoted(unit.channel(number).function) for number in numbers)


def _describe(unit: Mainframe, *, channels: ChannelList | None = None) -> str:
    numbers = unit.select(channels, unit.cage.is_readable)
    return ",".join(quoted(_description(unit.channel(number))) for number in numbers)


def _description(channel: Channel) -> str:
    if channel.function == "DIG":
        return "DIG:BYTE"
    if channel.function == "TOT":
        return "TOT RRES" if channel.reset_on_read else "TOT READ"
    if channel.function != "TEMP":
        return f"{channel.function} {channel.range:+.6E},{resolution(channel):+.6E}"
    kinds = {"TC": channel.letter, "THER": channel.thermistor_ohms}
    kind = kinds.get(channel.transducer, channel.rtd_type)
    return f"TEMP {channel.transducer},{kind},{1:+.6E},{resolution(channel):+.6E}"
