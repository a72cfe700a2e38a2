"""The module's accuracy. No figure here has been checked against the maker's own table."""

from daqd_drivers.e1419a.plugons import APERTURE_S
from daqd_drivers.e1419a.settings import (
    BLOCK_AMPS,
    DETECTION_AMPS,
    HIGH_AMPS,
    LOW_AMPS,
    RANGES_VOLTS,
    InputSetting,
    range_for,
)
from daqd_drivers.interface import Limit

ASSUMED_LOOP_OHMS = 100.0

# Offset and 3σ noise in µV at the terminals, for each A/D range from the lowest up.
_DIRECT = ((5.3, 18), (10.3, 45), (31, 110), (122, 450), (488, 1800))
_FILTERED = ((7.2, 34), (12.2, 60), (33, 110), (122, 450), (488, 1800))
_GAIN_16 = ((3.8, 3.4), (4.2, 4.4), (4.9, 7.5), (8, 28), (31, 113))
_GAIN_64 = ((2.3, 1.7), (2.3, 1.7), (2.4, 2.5), (3.0, 7), (8, 28))
_GAIN_ERROR = 1e-4
_TIME_BASE_ERROR = 1e-4
_AUTORANGE_OF_FULL_SCALE = 2e-4
_SOURCE_ERROR = {BLOCK_AMPS: 2e-4, HIGH_AMPS: 60e-9 / HIGH_AMPS, LOW_AMPS: 9e-9 / LOW_AMPS}


def _offset_and_noise_volts(setting: InputSetting, range_volts: float) -> tuple[float, float]:
    """A gain that has no table of its own borrows the nearest, scaled."""
    if setting.gain == 64:
        table, scale = _GAIN_64, 1.0
    elif setting.gain > 1:
        table, scale = _GAIN_16, 16 / setting.gain
    else:
        direct = setting.plugon.model == "E1501A"
        table, scale = _DIRECT if direct else _FILTERED, 1 / setting.gain
    offset, noise = table[RANGES_VOLTS.index(range_volts)]
    return offset * scale * 1e-6, noise * scale * 1e-6


def limits(setting: InputSetting, value: float, detecting: bool, calibrates: bool) -> list[Limit]:
    """For `value` in the column's unit. Levels and counts are exact."""
    if setting.digital == "hertz":
        return [
            Limit("time base", abs(value) * _TIME_BASE_ERROR, verified=False),
            Limit("one cycle in the aperture", 1 / APERTURE_S, verified=False),
        ]
    if setting.digital:
        return []
    proviso = "" if calibrates else " (after a *CAL?, which this config never runs)"
    volts_per_unit = setting.amps or 1.0
    size = abs(value)
    range_volts = (
        setting.range_volts or range_for(size * volts_per_unit, setting.gain) or RANGES_VOLTS[-1]
    )
    full_scale = range_volts / setting.gain / volts_per_unit
    offset_volts, noise_volts = _offset_and_noise_volts(setting, range_volts)
    terms = {
        f"gain{proviso}": size * _GAIN_ERROR,
        f"offset{proviso}": offset_volts / volts_per_unit,
        "noise (3σ)": noise_volts / volts_per_unit,
        "resolution": full_scale / 32768 / 2,
    }
    if setting.range_volts is None:
        terms["autorange"] = full_scale * _AUTORANGE_OF_FULL_SCALE
    if setting.amps:
        terms[f"current source{proviso}"] = size * _SOURCE_ERROR[setting.amps]
    if detecting and setting.amps:
        terms["open-detection current"] = size * DETECTION_AMPS / setting.amps
    elif detecting:
        name = f"open-detection current in a {ASSUMED_LOOP_OHMS:g} Ω loop"
        terms[name] = DETECTION_AMPS * ASSUMED_LOOP_OHMS
    return [Limit(name, bound, verified=False) for name, bound in terms.items()]
