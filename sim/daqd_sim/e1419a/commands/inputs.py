"""Commands that set up channels: functions, references, gains, filters, sources, open detection."""

from daqd_sim.e1419a import conversions, errors
from daqd_sim.e1419a.adc import RANGES_VOLTS, range_index
from daqd_sim.e1419a.conversions import Function
from daqd_sim.e1419a.frontend import Channel, Source
from daqd_sim.e1419a.module import Module
from daqd_sim.e1419a.plugons import (
    EMPTY_IDENTITY,
    PROGRAMMABLE_FILTERS_HZ,
    PROGRAMMABLE_GAINS,
    first_channel,
)
from daqd_sim.scpi import ChannelList, Param, ScpiError, boolean, integer, real
from daqd_sim.scpi.tree import Handler


class InputCommands:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._front = module.front

    def handlers(self) -> dict[str, Handler]:
        return {
            "SYSTem:CTYPe?": self._plug_on_type,
            "[SENSe:]FUNCtion:VOLTage[:DC]": self._volts,
            "[SENSe:]FUNCtion:RESistance": self._ohms,
            "[SENSe:]FUNCtion:TEMPerature": self._temperature,
            "[SENSe:]REFerence": self._reference,
            "[SENSe:]REFerence:CHANnels": self._reference_channels,
            "[SENSe:]REFerence:TEMPerature": self._reference_temperature,
            "[SENSe:]CHANnel:SETTling": self._settling,
            "[SENSe:]CHANnel:SETTling?": lambda *, channels: integer(self._input(channels).repeats),
            "INPut:GAIN": self._gain,
            "INPut:GAIN?": lambda *, channels: f"{self._input(channels).gain:+g}",
            "INPut:FILTer[:LPASs]:FREQuency": self._filter_frequency,
            "INPut:FILTer[:LPASs]:FREQuency?": lambda *, channels: (
                f"{self._input(channels).filter_hz:+g}"
            ),
            "INPut:FILTer[:LPASs][:STATe]": self._filter_state,
            "INPut:FILTer[:LPASs][:STATe]?": lambda *, channels: boolean(
                self._input(channels).filter_on
            ),
            "OUTPut:CURRent:AMPLitude": self._current,
            "OUTPut:CURRent:AMPLitude?": lambda *, channels: real(self._source(channels).amps),
            "OUTPut:CURRent[:STATe]": self._current_state,
            "OUTPut:CURRent[:STATe]?": lambda *, channels: boolean(self._source(channels).on),
            "DIAGnostic:OTDetect[:STATe]": self._open_detection,
            "DIAGnostic:OTDetect[:STATe]?": self._is_detecting,
        }

    def _plug_on_type(self, *, channels: ChannelList) -> str:
        plug_on = self._front.plug_ons.get(first_channel(self._module.number(channels)))
        return plug_on.identity if plug_on else EMPTY_IDENTITY

    def _volts(self, span: Param | None = None, *, channels: ChannelList) -> None:
        self._set_function(None, span, channels)

    def _ohms(self, amps: Param, span: Param | None = None, *, channels: ChannelList) -> None:
        self._set_function(Function(conversions.excitation_amps(amps)), span, channels)

    def _temperature(
        self, kind: Param, subtype: Param, span: Param | None = None, *, channels: ChannelList
    ) -> None:
        self._set_function(conversions.temperature(kind, subtype), span, channels)

    def _reference(
        self, kind: Param, subtype: Param, span: Param | None = None, *, channels: ChannelList
    ) -> None:
        self._set_function(conversions.temperature(kind, subtype, reference=True), span, channels)

    def _set_function(
        self, function: Function | None, span: Param | None, channels: ChannelList
    ) -> None:
        index = None
        if span and not span.is_word("AUTO"):
            index = range_index(span.number(0, RANGES_VOLTS[-1], unit="V"))
        for channel in self._inputs(channels):
            channel.function, channel.range = function, index

    def _reference_channels(self, reference: Param, *, channels: ChannelList) -> None:
        number = self._module.number(reference.channels(), self._front.channels)
        for channel in self._inputs(channels):
            channel.reference = number

    def _reference_temperature(self, celsius: Param) -> None:
        self._module.require_idle()
        self._module.scanner.settings.reference_c = celsius.number(-126, 126)

    def _settling(self, count: Param, *, channels: ChannelList) -> None:
        repeats = count.integer(1, 64)
        for channel in self._inputs(channels):
            channel.repeats = repeats

    def _gain(self, value: Param, *, channels: ChannelList) -> None:
        gain = _one_of(value, PROGRAMMABLE_GAINS)
        self._change(self._programmable(channels), "gain", gain)

    def _filter_frequency(self, value: Param, *, channels: ChannelList) -> None:
        hertz = _one_of(value, PROGRAMMABLE_FILTERS_HZ, "HZ")
        self._change(self._programmable(channels), "filter_hz", hertz)

    def _filter_state(self, on: Param, *, channels: ChannelList) -> None:
        self._change(self._programmable(channels), "filter_on", on.boolean())

    def _current(self, amps: Param, *, channels: ChannelList) -> None:
        self._change(self._sources(channels), "amps", conversions.excitation_amps(amps))

    def _current_state(self, on: Param, *, channels: ChannelList) -> None:
        self._change(self._sources(channels), "on", on.boolean())

    def _open_detection(self, on: Param, *, channels: ChannelList) -> None:
        self._module.require_idle()
        fitted = self._front.plug_ons.items()
        able = {first + i for first, p in fitted if p.open_detection for i in range(8)}
        firsts = set(map(first_channel, self._module.numbers(channels, able)))
        self._front.switch_open_detection(firsts, on.boolean(), self._module.now_s())
        self._module.status.questionable.set(errors.QUES_SETUP_CHANGED)

    def _is_detecting(self, *, channels: ChannelList) -> str:
        return integer(first_channel(self._module.number(channels)) in self._front.open_detection)

    def _change(self, parts: list[Channel] | list[Source], setting: str, value: float) -> None:
        if any(getattr(part, setting) != value for part in parts):
            with self._front.changing(self._module.now_s()):
                for part in parts:
                    setattr(part, setting, value)
            self._module.status.questionable.set(errors.QUES_SETUP_CHANGED)

    def _input(self, channels: ChannelList) -> Channel:
        return self._front.channels[self._module.number(channels, self._front.channels)]

    def _source(self, channels: ChannelList) -> Source:
        return self._front.sources[self._module.number(channels, self._front.sources)]

    def _inputs(self, channels: ChannelList) -> list[Channel]:
        self._module.require_idle()
        inputs = self._front.channels
        return [inputs[number] for number in self._module.numbers(channels, inputs)]

    def _sources(self, channels: ChannelList) -> list[Source]:
        self._module.require_idle()
        sources = self._front.sources
        return [sources[number] for number in self._module.numbers(channels, sources)]

    def _programmable(self, channels: ChannelList) -> list[Channel]:
        inputs = self._inputs(channels)
        if not all(channel.plug_on.programmable for channel in inputs):
            raise ScpiError(errors.WRONG_PLUG_ON)
        return inputs


def _one_of(value: Param, allowed: tuple[int, ...], unit: str = "") -> float:
    number = value.number(allowed[0], allowed[-1], unit=unit)
    if number not in allowed:
        raise ScpiError(-224)
    return number
