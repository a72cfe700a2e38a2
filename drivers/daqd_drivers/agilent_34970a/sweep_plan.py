"""A plan in the instrument's terms: the settings of its channels, and its columns. No I/O."""

from dataclasses import replace

from daqd_drivers.agilent_34970a.modules import slot_of
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.settings import (
    HIGHEST_COMPENSATED_OHMS,
    OHMS_RANGES,
    VOLTS_RANGES,
    ChannelSetting,
)
from daqd_drivers.plan import Column, Input, Plan, Quantity

OVERRANGE = 1.2
# Not 0 °C: a cold sensor's EMF against a warm block would fall off the firmware's table.
FIXED_JUNCTION_C = 25.0
# Zero EMF reads as the block's temperature. The check catches a short that has come loose.
_SHORTED = ChannelSetting("TEMP", open_check=True)
# Type B has no inverse near room temperature.
_TOLD = {letter: letter for letter in "EJKNRST"}
# The top of each type's NIST table, less its EMF at the fixed junction. Beyond it the firmware
# gives the same overload as for an open loop.
_MOST_VOLTS = {
    "S": 18.550e-3,
    "T": 19.880e-3,
    "R": 20.962e-3,
    "N": 46.854e-3,
    "K": 53.886e-3,
    "J": 68.276e-3,
    "E": 74.878e-3,
}
# The next type whose table reaches higher, and about as low.
_WIDER = {"S": "R", "R": "K", "T": "K", "N": "K", "K": "J", "J": "E"}


def ranges_of(input: Input) -> tuple[float, ...]:
    return VOLTS_RANGES if input.function == "volts" else OHMS_RANGES


def _range(input: Input) -> float | None:
    if input.range is not None:
        return input.range
    if input.largest is None:
        return VOLTS_RANGES[0] if input.thermocouple else None
    # Above the compensated ranges the sensor is a thermistor, which spans decades.
    fitting = (r for r in ranges_of(input) if input.largest <= r * OVERRANGE)
    return next((r for r in fitting if r <= HIGHEST_COMPENSATED_OHMS), None)


def _told(input: Input, against_fixed_junction: bool) -> str:
    """Against a fixed junction the host rebuilds the EMF, so any type that covers it will do."""
    letter = _TOLD.get(input.thermocouple or "", "K")
    if against_fixed_junction:
        while letter in _WIDER and (input.largest or 0.0) > _MOST_VOLTS[letter]:
            letter = _WIDER[letter]
    return letter


class SweepPlan:
    def __init__(self, plan: Plan, options: Options34970A, check_nplc: float = 1.0) -> None:
        self.plan = plan
        self.check_nplc = check_nplc
        # By input: the channel that tells its terminals' temperature, which may be itself.
        self._blocks = {
            input.number: _nearest_short(input.number, options) or input.number
            for input in plan.inputs
            if input.needs_block
        }
        self.by_junction = sorted(n for n, block in self._blocks.items() if n == block)
        # By input: the type that the firmware is told.
        self.thermocouples = {
            input.number: _told(input, plan.buffered and input.number not in self.by_junction)
            for input in plan.inputs
            if input.thermocouple or input.needs_block
        }
        self.shorts = sorted(block for n, block in self._blocks.items() if n != block)
        self.sweep = {input.number: self._setting(input) for input in plan.inputs}
        self.sweep |= dict.fromkeys(self.shorts, _SHORTED)
        blocks = sorted(set(self._blocks.values()))
        index = {block: len(plan.inputs) + at for at, block in enumerate(blocks)}
        self.columns = (
            *(self._column(input, index) for input in plan.inputs),
            *(Column(Quantity.BLOCK_CELSIUS, block) for block in blocks),
        )

    def _setting(self, input: Input) -> ChannelSetting:
        nplc, range = input.nplc or 1.0, _range(input)
        if input.function != "volts":
            compensated = self.plan.offset_check_s is not None and (
                range is None or range <= HIGHEST_COMPENSATED_OHMS
            )
            return ChannelSetting(
                "FRES" if input.function == "ohms4" else "RES", range, nplc, compensated
            )
        if input.number not in self.thermocouples:
            return ChannelSetting("VOLT", range, nplc, high_impedance=not input.loadable)
        if not self.plan.buffered:
            return ChannelSetting("VOLT", range, nplc)
        return ChannelSetting(
            "TEMP",
            nplc=nplc,
            thermocouple=self.thermocouples[input.number],
            junction_c=None if input.number in self.by_junction else FIXED_JUNCTION_C,
            open_check=self.plan.open_check_s is not None,
        )

    def _column(self, input: Input, index: dict[int, int]) -> Column:
        if input.function != "volts":
            return Column(Quantity.OHMS, input.number)
        column = Column(
            Quantity.VOLTS,
            input.number,
            index[self._blocks[input.number]] if input.needs_block else None,
            self.thermocouples.get(input.number),
        )
        if (setting := self.sweep[input.number]).function == "TEMP":
            quantity = Quantity.THERMOCOUPLE_CELSIUS
            return replace(column, quantity=quantity, junction_c=setting.junction_c)
        return column

    def beyond_table(self) -> dict[str, float]:
        """By name, the buffered thermocouples that can outrun the firmware, and at what EMF."""
        return {
            input.name: most_volts
            for input in self.plan.inputs
            if self.sweep[input.number].junction_c is not None
            and (most_volts := _MOST_VOLTS[self.thermocouples[input.number]]) < (input.largest or 0)
        }

    def as_thermocouples(self, channels: list[int], open_check: bool) -> dict[int, ChannelSetting]:
        """The sweep that checks for opens and measures the terminals' temperature."""
        setting = ChannelSetting("TEMP", nplc=self.check_nplc, open_check=open_check)
        return {n: replace(setting, thermocouple=self.thermocouples[n]) for n in channels}


def _nearest_short(channel: int, options: Options34970A) -> int | None:
    shorts = [n for n in options.block_inputs if slot_of(n) == slot_of(channel)]
    return min(shorts, key=lambda short: abs(short - channel), default=None)
