"""Fits plans to the plug-ons: each channel's gain, filter, range and current."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.plugons import DIGITAL_FUNCTIONS, PLUGONS, PlugOn, plugon_for, position_of
from daqd_drivers.interface import Objection
from daqd_drivers.plan import Function, Input, Plan

RANGES_VOLTS = (0.0625, 0.25, 1.0, 4.0, 16.0)
HIGH_AMPS = 488.28e-6
LOW_AMPS = 30.518e-6
BLOCK_AMPS = 122e-6
DETECTION_AMPS = 0.2e-6  # the most that open-transducer detection injects
_HIGH_AMPS_UP_TO_OHMS = 8000.0
_SETTLING_TIME_CONSTANTS = 17
_VOLTS_HEADROOM = 1.2  # a sound transmitter goes past 20 mA to signal an alarm


@dataclass(frozen=True)
class InputSetting:
    plugon: PlugOn
    gain: float
    filter_hz: float  # 0 for none
    range_volts: float | None  # of the A/D, after the gain; None for autorange
    amps: float | None = None  # through a resistance
    source: int | None = None
    clips: bool = False  # a sound sensor can overload this range
    bounded: bool = False  # a sound sensor is known to stay below the top of it
    digital: Function | None = None  # what a digital plug-on is to give

    @property
    def settling_s(self) -> float:
        return _SETTLING_TIME_CONSTANTS / (6.283 * self.filter_hz) if self.filter_hz else 0.01


def usable_ranges(gain: float) -> tuple[float, ...]:
    return RANGES_VOLTS[1:] if gain == 64 else RANGES_VOLTS


def range_for(volts: float, gain: float) -> float | None:
    """The lowest A/D range that takes this much at the terminals."""
    return next((each for each in usable_ranges(gain) if volts * gain <= each), None)


def block_setting(plugon: PlugOn) -> InputSetting:
    # 4 V covers the thermistor down to about -13 °C.
    return InputSetting(plugon, 1.0, plugon.filters_hz[0], 4.0, BLOCK_AMPS)


def digital_setting(plugon: PlugOn, function: Function) -> InputSetting:
    return InputSetting(plugon, 1.0, 0.0, None, digital=function)


def _gain(each: Input, plugon: PlugOn) -> float:
    return each.amplifier_gain or plugon.gains[0]


def amps_for(each: Input, plugon: PlugOn) -> float:
    """The most current that this resistance can take."""
    ohms = each.range or each.largest or 0.0
    fits = ohms < _HIGH_AMPS_UP_TO_OHMS and range_for(ohms * HIGH_AMPS, _gain(each, plugon))
    return HIGH_AMPS if fits else LOW_AMPS


def setting_for(each: Input, plugon: PlugOn, amps: float | None) -> InputSetting:
    if each.function in DIGITAL_FUNCTIONS:
        return digital_setting(plugon, each.function)
    gain = _gain(each, plugon)
    volts_per_unit = amps or 1.0
    largest_volts = (each.largest or 0.0) * volts_per_unit
    if each.range:
        range_volts = range_for(each.range * volts_per_unit, gain)
    elif largest_volts and (largest_volts <= RANGES_VOLTS[0] or amps == HIGH_AMPS):
        range_volts = range_for(largest_volts, gain)
    else:
        range_volts = None  # a signal that spans several ranges is better off with autorange
    filter_hz = plugon.filters_hz[0] if each.filter_hz is None else each.filter_hz
    share = largest_volts * gain / (range_volts or RANGES_VOLTS[-1])
    bounded = 0 < share * (1.0 if amps else _VOLTS_HEADROOM) <= 1
    return InputSetting(plugon, gain, filter_hz, range_volts, amps, each.source, share > 1, bounded)


def settle(
    plans: Sequence[Plan], options: E1419AOptions, modules: Mapping[int, str]
) -> dict[int, InputSetting]:
    """By channel. A position that is not in `modules` is taken to hold an E1501A."""

    def plugon(channel: int) -> PlugOn:
        return plugon_for(modules.get(position_of(channel), "E1501A"))

    inputs = [each for plan in plans for each in plan.inputs]
    amps: dict[int | None, float] = {}
    for each in inputs:
        if each.source is not None:  # resistances in series share a source
            wanted = amps_for(each, plugon(each.number))
            amps[each.source] = min(wanted, amps.get(each.source, wanted))
    settings = {
        each.number: setting_for(each, plugon(each.number), amps.get(each.source))
        for each in inputs
    }
    if options.block and any(each.needs_block for each in inputs):
        settings[options.block.input] = block_setting(plugon(options.block.input))
    return settings


def misfits(
    plans: Sequence[Plan], options: E1419AOptions, modules: Mapping[int, str], complete: bool
) -> Iterator[Objection]:
    """What these plug-ons cannot do. If `complete`, a position that is left out is empty."""

    def known(channel: int) -> bool:
        return complete or position_of(channel) in modules

    settings = settle(plans, options, modules)
    for plan in plans:
        for each in plan.inputs:
            faults: list[tuple[str, str | None]] = []
            if known(each.number):
                role = "digital input" if each.function in DIGITAL_FUNCTIONS else "input"
                lack = _lack(each.number, role, modules)
                faults += [("input", lack)] if lack else _unfit(each, plan, settings[each.number])
            if each.source is not None and known(each.source):
                faults.append(("source", _lack(each.source, "current source", modules)))
            yield from (
                Objection(text, plan.name, each.number, key) for key, text in faults if text
            )
    if options.block and (number := options.block.input) in settings and known(number):
        plugon = settings[number].plugon
        if lack := _lack(number, "input", modules):
            yield Objection(f"the block's thermistor: {lack}", key="block")
        elif 1 not in plugon.gains:
            yield Objection(
                f"the block's thermistor gives up to 2 V and needs a gain of 1, but input {number} "
                f"is on an {plugon.model} with a gain of {plugon.gains[0]:g}: wire it to another",
                key="block",
            )


def _lack(channel: int, role: str, modules: Mapping[int, str]) -> str | None:
    first = position_of(channel)
    if first not in modules:
        return f"there is no plug-on at channel {channel}"
    if (plugon := PLUGONS.get(modules[first])) is None:
        return (
            f"channel {channel} is on a plug-on that daqd does not know, {modules[first]!r}: if it "
            f'works like one that it does, say which, such as plugons = {{ {first} = "E1501A" }}'
        )
    able = {
        "input": plugon.inputs,
        "digital input": plugon.digital,
        "current source": plugon.sources,
    }
    if role == "input" and channel - first in plugon.digital:
        return f"channel {channel} of the {plugon.model} is digital, and reads no volts or ohms"
    if channel - first not in able[role]:
        return f"channel {channel} of the {plugon.model} is no {role}"
    return None


def _unfit(each: Input, plan: Plan, setting: InputSetting) -> Iterator[tuple[str, str]]:
    plugon = setting.plugon
    where = f"the {plugon.model} at input {each.number}"
    if setting.digital:
        if each.function != "digital" and not plugon.counts:
            yield "sensor", f"{where} reads only levels: {each.function} needs an E1534A or E1538A"
        elif each.function == "digital" and (each.largest or 0) >= 2**plugon.bits:
            bits = "is a single line" if plugon.bits == 1 else f"has bits 0 to {plugon.bits - 1}"
            yield "bit", f"{where} {bits}: remove `bit`, or correct it"
        return
    if setting.gain not in plugon.gains:
        gains = " or ".join(f"{gain:g}" for gain in plugon.gains)
        yield "amplifier_gain", f"{where} has a gain of {gains}, not {setting.gain:g}"
    elif each.range and setting.range_volts is None:
        most = RANGES_VOLTS[-1] / setting.gain / (setting.amps or 1.0)
        yield "range", f"{where} reads at most {most:.6g} {'Ω' if setting.amps else 'V'}"
    if setting.filter_hz not in plugon.filters_hz:
        filters = " or ".join(f"{hz:g} Hz" if hz else "none" for hz in plugon.filters_hz)
        yield "filter_hz", f"the filter of {where} is {filters}, not {setting.filter_hz:g} Hz"
    if each.thermocouple and plan.open_check_s is not None and not plugon.detects_open:
        yield "input", f'{where} cannot detect an open: use another, or open_check = "never"'
