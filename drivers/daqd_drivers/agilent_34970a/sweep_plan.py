"""A plan in the instrument's terms: the settings of its channels, and its columns. No I/O."""

from dataclasses import replace

from daqd_drivers.agilent_34970a.blocking import with_delays
from daqd_drivers.agilent_34970a.functions import MEASUREMENTS
from daqd_drivers.agilent_34970a.modules import slot_of
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.settings import (
    HIGHEST_COMPENSATED_OHMS,
    USUAL_FILTER_HZ,
    VOLTS_RANGES,
    ChannelSetting,
    Sweep,
)
from daqd_drivers.plan import Column, Flag, Input, Plan, Quantity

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
    return MEASUREMENTS[input.function].ranges


def _range(input: Input) -> float | None:
    if input.range is not None:
        return input.range
    if input.largest is None or input.function in ("hertz", "period"):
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
    def __init__(
        self, plan: Plan, options: Options34970A, check_nplc: float = 1.0, reads_back: bool = False
    ) -> None:
        self.plan = plan
        self.check_nplc = check_nplc
        self.reads_back = reads_back  # every scan, the settings that a value depends on
        self.rebuilds_emf = plan.buffered or plan.sweeps == 1  # from the firmware's temperature
        # By input: the channel that tells its terminals' temperature, which may be itself.
        self._blocks = {
            input.number: _nearest_short(input.number, options) or input.number
            for input in plan.inputs
            if input.needs_block
        }
        self.by_junction = sorted(n for n, block in self._blocks.items() if n == block)
        # By input: the type that the firmware is told.
        self.thermocouples = {
            input.number: _told(input, self.rebuilds_emf and input.number not in self.by_junction)
            for input in plan.inputs
            if input.thermocouple or input.needs_block
        }
        self.shorts = sorted(block for n, block in self._blocks.items() if n != block)
        self.sweep = {input.number: self._setting(input) for input in plan.inputs}
        self.sweep |= dict.fromkeys(self.shorts, _SHORTED)
        self.sweep = with_delays(self.sweep, {input.number: input.largest for input in plan.inputs})
        blocks = sorted(set(self._blocks.values()))
        index = {block: len(plan.inputs) + at for at, block in enumerate(blocks)}
        self.columns = (
            *(self._column(input, index) for input in plan.inputs),
            *(Column(Quantity.BLOCK_CELSIUS, block) for block in blocks),
        )

    def _setting(self, input: Input) -> ChannelSetting:
        nplc, range = input.nplc or 1.0, _range(input)
        plain = ChannelSetting(MEASUREMENTS[input.function].name)
        if not plain.needs_dmm:
            return plain
        if not plain.integrates:
            return replace(plain, range=range, filter_hz=input.filter_hz or USUAL_FILTER_HZ)
        if input.function != "volts":
            compensated = (
                plain.is_ohms
                and self.plan.offset_check_s is not None
                and (range is None or range <= HIGHEST_COMPENSATED_OHMS)
            )
            return replace(plain, range=range, nplc=nplc, compensated=compensated)
        if input.number not in self.thermocouples:
            return ChannelSetting("VOLT", range, nplc, high_impedance=not input.loadable)
        if not self.rebuilds_emf:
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
            measurement = MEASUREMENTS[input.function]
            return Column(measurement.quantity, input.number, bits=measurement.bits)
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
        """By name, the rebuilt thermocouples that can outrun the firmware, and at what EMF."""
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

    @property
    def always_checks(self) -> bool:
        every_s = self.plan.open_check_s
        return every_s is not None and (every_s <= self.plan.period_s or self.plan.buffered)

    @property
    def checks(self) -> int:
        """How many open checks a checked scan makes."""
        if self.plan.open_check_s is None or not self.thermocouples:
            return 0
        # One that is only periodic has none just before it to lean on, so it is made twice.
        return 1 if self.always_checks or self.rebuilds_emf else 2

    def only_sweep(self, open_check: bool) -> Sweep:
        """Of a plan whose EMF is rebuilt."""
        return self.sweep | {
            n: replace(self.sweep[n], open_check=open_check) for n in self.thermocouples
        }

    def sweeps(self, checks: int) -> list[Sweep]:
        """Those of one scan with that many open checks, in order."""
        if self.rebuilds_emf:
            return [self.only_sweep(checks > 0)]
        channels = list(self.thermocouples) if checks else self.by_junction
        second = self.as_thermocouples(channels, open_check=checks > 0)
        return [each for each in [second] * (checks - 1) + [self.sweep, second] if each]

    def overload_flag(self, channel: int, setting: ChannelSetting, value: float) -> Flag:
        """What an overload most likely means, with no second look."""
        opens = setting.open_check
        if setting.is_ohms:
            largest = next(each.largest for each in self.plan.inputs if each.number == channel)
            opens = setting.range is None or (
                largest is not None and largest <= setting.range * OVERRANGE
            )
        return Flag.OPEN if opens and value > 0 else Flag.OVERLOAD


def _nearest_short(channel: int, options: Options34970A) -> int | None:
    shorts = [n for n in options.block_inputs if slot_of(n) == slot_of(channel)]
    return min(shorts, key=lambda short: abs(short - channel), default=None)
