"""The one-year specification, for an instrument between 18 and 28 °C after an hour's warm-up."""

from daqd_drivers.agilent_34970a.settings import OHMS_RANGES, VOLTS_RANGES, ChannelSetting
from daqd_drivers.agilent_34970a.sweep_plan import OVERRANGE, SweepPlan
from daqd_drivers.interface import Limit
from daqd_drivers.plan import Quantity

# By range: % of reading, % of range. Switching is included.
_VOLTS = {
    0.1: (0.0050, 0.0040),
    1.0: (0.0040, 0.0007),
    10.0: (0.0035, 0.0005),
    100.0: (0.0045, 0.0006),
    300.0: (0.0045, 0.0030),
}
_OHMS = {
    1e2: (0.010, 0.004),
    1e3: (0.010, 0.001),
    1e4: (0.010, 0.001),
    1e5: (0.010, 0.001),
    1e6: (0.010, 0.001),
    1e7: (0.040, 0.001),
    1e8: (0.800, 0.010),
}
_TEST_AMPS = {1e2: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6, 1e7: 5e-7, 1e8: 5e-7}
_VERIFIED_VOLTS_RANGE = 10.0
_NOISE_PERCENT_OF_RANGE = {0.02: 0.01, 0.2: 0.001, 1.0: 0.001, 2.0: 0.001}
_UNLISTED_NPLC = 2.0  # takes the figure for one cycle
_FAST_VOLTS, _FAST_OHMS = 20e-6, 3e-3
_NO_AUTOZERO_PERCENT_OF_RANGE, _NO_AUTOZERO_VOLTS = 0.0002, 5e-6
_TWO_WIRE_OHMS = 4.0
_BLOCK_SENSOR_C = 0.8
_SHORTED_CHANNEL_C = 0.1
_FIRMWARE_INVERSE_C = 0.05
# The whole reading, with the block sensor: 1.0 °C, or 1.2 °C for noble metals.
_THERMOCOUPLE_C = {"R": 1.2, "S": 1.2}
_BASE_METAL_C = 1.0


def limits(layout: SweepPlan, index: int, value: float) -> list[Limit]:
    column = layout.columns[index]
    if column.quantity == Quantity.BLOCK_CELSIUS:
        terms = [Limit("block sensor", _BLOCK_SENSOR_C, False)]
        if column.input in layout.shorts:
            terms.append(Limit("offset of the shorted channel", _SHORTED_CHANNEL_C, False))
        return terms
    if column.quantity == Quantity.THERMOCOUPLE_CELSIUS:
        # The block sensor has its own column, and is not counted twice.
        whole_c = _THERMOCOUPLE_C.get(column.thermocouple or "", _BASE_METAL_C)
        return [
            Limit("thermocouple reading, less the block sensor", whole_c - _BLOCK_SENSOR_C, False),
            Limit("firmware's conversion", _FIRMWARE_INVERSE_C, False),
        ]
    return _electrical(layout.sweep[column.input], abs(value))


def test_amps(setting: ChannelSetting, ohms: float) -> float:
    """Where autorange has a choice, the lower range's, which heats more."""
    lowest = next((r for r in OHMS_RANGES if ohms <= r * OVERRANGE), OHMS_RANGES[-1])
    return _TEST_AMPS[setting.range or lowest]


def _electrical(setting: ChannelSetting, size: float) -> list[Limit]:
    is_volts = setting.function == "VOLT"
    ranges, table, unit = (VOLTS_RANGES, _VOLTS, "V") if is_volts else (OHMS_RANGES, _OHMS, "Ω")
    # Autorange steps down only below 10 %, so the reading may be on the higher of two ranges.
    lowest = next((r for r in ranges if size <= r * OVERRANGE), ranges[-1])
    range = setting.range or max([lowest, *(r for r in ranges if size >= r / 10)])
    of_reading, of_range = table[range]
    terms = [
        Limit(
            f"{range:.10g} {unit} range, one year",
            (of_reading * size + of_range * range) / 100,
            is_volts and range == _VERIFIED_VOLTS_RANGE,
        )
    ]
    if noise := _NOISE_PERCENT_OF_RANGE.get(setting.nplc):
        name = f"noise at {setting.nplc:g} PLC"
        terms.append(Limit(name, noise * range / 100, setting.nplc != _UNLISTED_NPLC))
    if setting.nplc < 1:
        terms.append(Limit("less than one cycle", _FAST_VOLTS if is_volts else _FAST_OHMS, False))
        if not setting.compensated:
            drift = _NO_AUTOZERO_PERCENT_OF_RANGE * range / 100 + is_volts * _NO_AUTOZERO_VOLTS
            terms.append(Limit("no autozero", drift, False))
    if setting.function == "RES":
        terms.append(Limit("two-wire path through the module", _TWO_WIRE_OHMS, False))
    return terms
