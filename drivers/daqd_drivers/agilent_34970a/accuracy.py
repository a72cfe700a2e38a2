"""The one-year specification, for an instrument between 18 and 28 °C after an hour's warm-up."""

import math

from daqd_drivers.agilent_34970a.settings import (
    AMPS_RANGES,
    OHMS_RANGES,
    VOLTS_RANGES,
    ChannelSetting,
)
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
_AMPS = {0.01: (0.050, 0.020), 0.1: (0.050, 0.005), 1.0: (0.100, 0.010)}
# For a sine above 5 % of range, from 10 Hz to 20 kHz (current: 5 kHz).
_AC_VOLTS = {**dict.fromkeys(VOLTS_RANGES, (0.06, 0.04)), 300.0: (0.06, 0.08)}
_AC_AMPS = {**dict.fromkeys(AMPS_RANGES, (0.10, 0.04)), 0.1: (0.10, 0.5)}
_TABLES = {
    "VOLT": (_VOLTS, "V"),
    "RES": (_OHMS, "Ω"),
    "FRES": (_OHMS, "Ω"),
    "CURR": (_AMPS, "A"),
    "VOLT:AC": (_AC_VOLTS, "V AC"),
    "CURR:AC": (_AC_AMPS, "A AC"),
}
# By filter: the band that is assumed, and the % of reading that the filter adds there.
_FILTER_PERCENT = {20.0: ("40 to 100 Hz", 0.06), 200.0: ("200 Hz to 1 kHz", 0.18)}
# By the top of each band in Hz: % of reading, for a signal above 100 mV.
_FREQUENCY_PERCENT = {5.0: 0.10, 10.0: 0.05, 40.0: 0.03, math.inf: 0.01}
_SHORT_GATE_PERCENT, _SHORT_GATE_BELOW_HZ = 0.2, 100.0
_TEST_AMPS = {1e2: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6, 1e7: 5e-7, 1e8: 5e-7}
_VERIFIED_VOLTS_RANGE = 10.0
_NOISE_PERCENT_OF_RANGE = {0.02: 0.01, 0.2: 0.001, 1.0: 0.001, 2.0: 0.001}
_UNLISTED_NPLC = 2.0  # takes the figure for one cycle
_FAST_VOLTS, _FAST_OHMS = 20e-6, 3e-3
_NO_AUTOZERO_PERCENT_OF_RANGE, _NO_AUTOZERO_VOLTS = 0.0002, 5e-6
_TWO_WIRE_OHMS = 4.0
_BLOCK_SENSOR_C = 0.8
_SHORTED_CHANNEL_C = 0.1
# The whole reading, with the block sensor and the firmware's conversion.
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
            Limit("thermocouple reading, less the block sensor", whole_c - _BLOCK_SENSOR_C, False)
        ]
    setting = layout.sweep[column.input]
    if not setting.needs_dmm:  # counts and bits are exact
        return []
    if setting.is_gated:
        return _gated(abs(value), column.quantity == Quantity.PERIOD)
    return _electrical(setting, abs(value))


def _gated(size: float, is_period: bool) -> list[Limit]:
    hertz = 1 / size if is_period and size else size
    percent = next((p for top, p in _FREQUENCY_PERCENT.items() if hertz < top), 0.0)
    terms = [Limit("a signal above 100 mV, one year", percent * size / 100, False)]
    if hertz < _SHORT_GATE_BELOW_HZ:
        terms.append(Limit("a gate of 0.1 s", _SHORT_GATE_PERCENT * size / 100, False))
    return terms


def test_amps(setting: ChannelSetting, ohms: float) -> float | None:
    """Where autorange has a choice, the lower range's, which heats more."""
    if not setting.is_ohms:
        return None
    lowest = next((r for r in OHMS_RANGES if ohms <= r * OVERRANGE), OHMS_RANGES[-1])
    return _TEST_AMPS[setting.range or lowest]


def _electrical(setting: ChannelSetting, size: float) -> list[Limit]:
    is_volts = setting.function == "VOLT"
    table, unit = _TABLES[setting.function]
    ranges = list(table)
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
    if not setting.integrates:
        if setting.filter_hz in _FILTER_PERCENT:
            band, percent = _FILTER_PERCENT[setting.filter_hz]
            name = f"the {setting.filter_hz:g} Hz filter, for a sine of {band}"
            terms.append(Limit(name, percent * size / 100, False))
        return terms
    if noise := _NOISE_PERCENT_OF_RANGE.get(setting.nplc):
        name = f"noise at {setting.nplc:g} PLC"
        verified = setting.nplc != _UNLISTED_NPLC and setting.function != "CURR"
        terms.append(Limit(name, noise * range / 100, verified))
    if setting.nplc < 1 and setting.function != "CURR":
        terms.append(Limit("less than one cycle", _FAST_VOLTS if is_volts else _FAST_OHMS, False))
        if not setting.compensated:
            drift = _NO_AUTOZERO_PERCENT_OF_RANGE * range / 100 + is_volts * _NO_AUTOZERO_VOLTS
            terms.append(Limit("no autozero", drift, False))
    if setting.function == "RES":
        terms.append(Limit("two-wire path through the module", _TWO_WIRE_OHMS, False))
    return terms
