"""The details of a channel's measurement."""

from copy import copy
from functools import partial

from daqd_sim.agilent_34970a import dmm, errors
from daqd_sim.agilent_34970a.commands import configure
from daqd_sim.agilent_34970a.commands.attributes import (
    SWITCH,
    Attributes,
    Form,
    between,
    milliseconds,
    steps,
    words,
)
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.settings import COUNTER_FUNCTIONS, Channel
from daqd_sim.clock import now_s
from daqd_sim.scpi import ChannelList, Param, ScpiError, boolean, real
from daqd_sim.scpi.tree import Handler

_TRANSDUCER = "[SENSe:]TEMPerature:TRANsducer"
_INTEGRATING = ("VOLT", "CURR", "RES", "FRES", "TEMP")
_LOWEST_HZ = {3.0: "3.0000000", 20.0: "2.0000000E+1", 200.0: "2.0000000E+2"}  # as they are shown
AUTOZERO = Form(lambda value: not value.is_word("ONCE") and value.boolean(), boolean)


def handlers(unit: Mainframe) -> dict[str, Handler]:
    measured = channels_of(unit, *configure.FUNCTIONS)
    table = channels_of(unit, *_INTEGRATING).field("[SENSe:]ZERO:AUTO", "autozero", AUTOZERO)
    table |= channels_of(unit, "VOLT").field("INPut:IMPedance:AUTO", "high_impedance", SWITCH)
    table |= measured.custom(
        "ROUTe:CHANnel:DELay",
        milliseconds(60),
        dmm.delay_s,
        lambda channel, seconds: setattr(channel, "delay_s", seconds),
    )
    table |= measured.custom(
        "ROUTe:CHANnel:DELay:AUTO", SWITCH, lambda c: c.delay_s is None, _set_automatic_delay
    )
    for function in configure.FUNCTIONS:
        table |= _function_handlers(unit, function)
    return table | _temperature_handlers(unit)


def channels_of(unit: Mainframe, *kinds: str) -> Attributes:
    return Attributes(unit, lambda channel: channel.function in kinds or channel.probe in kinds)


def _function_handlers(unit: Mainframe, function: str) -> dict[str, Handler]:
    node, suffix = configure.FUNCTIONS[function]
    counter = function in COUNTER_FUNCTIONS  # the two share their settings
    root, those = (
        f"[SENSe:]{node}",
        channels_of(unit, *(COUNTER_FUNCTIONS if counter else [function])),
    )
    table: dict[str, Handler] = {}
    if function in _INTEGRATING:
        nplc = steps(unit.nplc_steps, default=1)
        table |= those.custom(f"{root}:NPLCycles", nplc, lambda c: c.nplc, configure.set_nplc)
        table |= those.custom(
            f"{root}:APERture",
            between(400e-6, 1, unit="S"),
            lambda c: c.nplc / unit.rig.setup.mains_hz,
            lambda c, seconds: configure.set_nplc(c, seconds * unit.rig.setup.mains_hz),
        )
    if function != "TEMP":
        ranges = steps(unit.dmm.ranges(function), unit="V" if counter else suffix)
        range_node = f"{root}:VOLTage:RANGe" if counter else f"{root}:RANGe"
        table |= those.custom(range_node, ranges, lambda c: c.range, _set_range)
        table |= those.field(f"{range_node}:AUTO", "autorange", SWITCH)
    if function in ("VOLT", "CURR", "CURR:AC", "RES", "FRES"):
        table |= those.custom(
            f"{root}:RESolution",
            Form(lambda value: value, real),  # its meaning depends on each channel's range
            configure.resolution,
            configure.set_resolution,
        )
        table[f"{root}:RESolution?"] = partial(_resolutions, unit, those)
    if function in ("RES", "FRES"):
        table |= those.field(f"{root}:OCOMpensated", "compensated", SWITCH)
    if function.endswith(":AC"):
        filters = Form(_read_lowest_hz, lambda hertz: f"{hertz:.0f}")
        table |= those.field(f"{root}:BANDwidth", "bandwidth_hz", filters)
    if counter:
        table |= those.field(f"{root}:APERture", "gate_s", steps(unit.gates_s, 0.1, "S"))
        limits = Form(_read_lowest_hz, _LOWEST_HZ.__getitem__)
        table |= those.field(f"{root}:RANGe:LOWer", "bandwidth_hz", limits)
    return table


def _read_lowest_hz(value: Param) -> float:
    """A frequency between two steps takes the lower, which lets it through."""
    hertz = value.number(3, 300e3, default=20, unit="HZ")
    return max(step for step in _LOWEST_HZ if step <= hertz)


def _temperature_handlers(unit: Mainframe) -> dict[str, Handler]:
    thermometers, couples = channels_of(unit, "TEMP"), channels_of(unit, "TC")
    couple = f"{_TRANSDUCER}:TCouple"
    junctions = words("INTernal", "EXTernal", "FIXed")
    table: dict[str, Handler] = {
        **thermometers.field("UNIT:TEMPerature", "unit", words("C", "F", "K")),
        **thermometers.field(f"{_TRANSDUCER}:TYPE", "transducer", configure.TRANSDUCERS),
        f"{_TRANSDUCER}:TYPE": partial(_set_transducer, unit),
        **couples.field(f"{couple}:TYPE", "letter", configure.LETTERS),
        **couples.field(f"{couple}:CHECk", "open_check", SWITCH),
        **couples.field(f"{couple}:RJUNction", "fixed_junction_c", between(-20, 80, default=0)),
        **couples.custom(
            f"{couple}:RJUNction:TYPE",
            junctions,
            lambda channel: channel.junction,
            partial(_set_junction, unit),
        ),
        **channels_of(unit, "THER").field(
            f"{_TRANSDUCER}:THERmistor:TYPE", "thermistor_ohms", configure.THERMISTOR_TYPES
        ),
        "[SENSe:]TEMPerature:RJUNction?": partial(_block_temperatures, unit),
    }
    for probe in ("RTD", "FRTD"):
        root, rtds = f"{_TRANSDUCER}:{probe}", channels_of(unit, probe)
        table |= rtds.field(f"{root}:TYPE", "rtd_type", configure.RTD_TYPES)
        table |= rtds.field(f"{root}:OCOMpensated", "compensated", SWITCH)
        table |= rtds.field(
            f"{root}:RESistance[:REFerence]", "rtd_r0_ohms", between(49, 2100, 100, "OHM")
        )
    return table


def _resolutions(unit: Mainframe, those: Attributes, *, channels: ChannelList | None = None) -> str:
    return ",".join(real(configure.resolution(unit.channel(n))) for n in those.select(channels))


def _set_range(channel: Channel, full_scale: float) -> None:
    channel.range, channel.autorange = full_scale, False


def _set_automatic_delay(channel: Channel, automatic: bool) -> None:
    channel.delay_s = None if automatic else dmm.delay_s(channel)


def _set_junction(unit: Mainframe, channel: Channel, junction: str) -> None:
    if junction == "EXT" and unit.scanner.external_junction() is None:
        raise ScpiError(-221)
    channel.junction = junction


def _set_transducer(unit: Mainframe, name: Param, *, channels: ChannelList | None = None) -> None:
    transducer = configure.TRANSDUCERS.read(name).replace("DEF", "TC")
    unit.refuse_while_scanning()
    changed = {
        number: copy(unit.channel(number)) for number in channels_of(unit, "TEMP").select(channels)
    }
    for number, channel in changed.items():
        channel.transducer = transducer
        if not configure.is_able(unit, channel, number):
            raise ScpiError(errors.CHANNEL_CANNOT)
    unit.settings.channels |= changed
    unit.set_scan_list(unit.settings.scan_list)


def _block_temperatures(unit: Mainframe, *, channels: ChannelList | None = None) -> str:
    rjun = unit.options.rjun
    unit.refuse_while_scanning(unless=rjun.while_scanning)
    numbers = unit.select(channels, unit.cage.is_multiplexed)
    internal = all(c.probe == "TC" and c.junction == "INT" for c in map(unit.channel, numbers))
    if not internal and not rjun.any_channel:
        raise ScpiError(errors.CHANNEL_CANNOT)
    junctions_c = (
        unit.dmm.block_c(number, now_s()) if rjun.fresh else unit.scanner.junctions_c[number]
        for number in numbers
    )
    return ",".join(real(celsius + rjun.error_k) for celsius in junctions_c)
