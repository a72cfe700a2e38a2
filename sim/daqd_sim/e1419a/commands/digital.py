"""Commands that set up the inputs of the digital plug-ons."""

from daqd_sim.e1419a import errors
from daqd_sim.e1419a.digital import APERTURES_S, Line, LineFunction
from daqd_sim.e1419a.module import Module
from daqd_sim.scpi import ChannelList, Param, ScpiError, integer, real
from daqd_sim.scpi.tree import Handler

_THRESHOLD_VOLTS = 5


class DigitalCommands:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._front = module.front

    def handlers(self) -> dict[str, Handler]:
        return {
            "[SENSe:]FUNCtion:CONDition": lambda *, channels: self._choose("condition", channels),
            "[SENSe:]FUNCtion:TOTalize": lambda *, channels: self._choose("totalize", channels),
            "[SENSe:]FUNCtion:FREQuency": lambda *, channels: self._choose("frequency", channels),
            "[SENSe:]TOTalize:RESet:MODE": self._reset_mode,
            "[SENSe:]TOTalize:RESet:MODE?": lambda *, channels: (
                "TRIG" if self._line(channels).zeroes_at_trigger else "INIT"
            ),
            "[SENSe:]FREQuency:APERture": self._aperture,
            "[SENSe:]FREQuency:APERture?": lambda *, channels: real(
                self._line(channels).aperture_s
            ),
            "INPut:POLarity": self._polarity,
            "INPut:POLarity?": lambda *, channels: (
                "INV" if self._line(channels).inverted else "NORM"
            ),
            "INPut:THReshold:LEVel?": self._threshold,
        }

    def _choose(self, function: LineFunction, channels: ChannelList) -> None:
        for line in self._inputs(channels, counting=function != "condition"):
            line.function = function

    def _reset_mode(self, mode: Param, *, channels: ChannelList) -> None:
        at_trigger = mode.choice("INIT", "TRIGger") == "TRIG"
        for line in self._inputs(channels, counting=True):
            line.zeroes_at_trigger = at_trigger

    def _aperture(self, seconds: Param, *, channels: ChannelList) -> None:
        aperture_s = seconds.number(*APERTURES_S, unit="S")
        for line in self._inputs(channels, counting=True):
            line.aperture_s = aperture_s

    def _polarity(self, polarity: Param, *, channels: ChannelList) -> None:
        inverted = polarity.choice("NORMal", "INVerted") == "INV"
        for line in self._inputs(channels, counting=False):
            line.inverted = inverted

    def _threshold(self, *, channels: ChannelList) -> str:
        isolated = [n for n, line in self._front.digital.lines.items() if line.plug_on.isolated]
        number = self._module.number(channels, isolated)
        return integer(_THRESHOLD_VOLTS if number in self._front.digital_inputs else 0)

    def _line(self, channels: ChannelList) -> Line:
        lines = self._front.digital.lines
        return lines[self._module.number(channels, lines)]

    def _inputs(self, channels: ChannelList, *, counting: bool) -> list[Line]:
        self._module.require_idle()
        lines = self._front.digital.lines
        able = [n for n, line in lines.items() if line.plug_on.counts or not counting]
        numbers = self._module.numbers(channels, able)
        if not self._front.digital_inputs.issuperset(numbers):
            raise ScpiError(errors.WRONG_DIRECTION)
        return [lines[number] for number in numbers]
