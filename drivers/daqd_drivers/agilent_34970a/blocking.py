"""The AC converter's DC-blocking stage, which takes the last channel's DC level for a signal.

The delay is planned for the level that the config lets one expect. A reading is then judged by the
level that was really there. No I/O.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.settings import VOLTS_RANGES, ChannelSetting, Sweep

_TIME_CONSTANT_S = 0.2
_OVERRANGE = 1.2
_USUAL_VOLTS = 12.0  # expected where neither a range nor the sensor sets a bound
_THERMOCOUPLE_VOLTS, _THERMOCOUPLE_VOLTS_PER_K = 0.08, 80e-6  # at most
_ROOM_C = 25.0
_MOST_TEST_AMPS = 1e-3
_SHUNT_VOLTS = 0.6
# What may be left of the level: as a share of a stated range, and on autorange.
_AC_SHARE, _AC_VOLTS = 1e-3, 0.03
_COUNTER_SHARE, _COUNTER_VOLTS = 0.1, 0.1
_READING_SHARE = 5e-4  # the error allowed, on top of the share of the range
_AUTORANGE_VOLTS = 1.0  # the range that this share is taken of, where none is stated
REMEDY = (
    "State `range` on both channels, in one scan, so that daqd can wait long enough; "
    "or give the AC channel `filter_hz = 3`"
)


def with_delays(sweep: Sweep, largest: Mapping[int, float | None]) -> dict[int, ChannelSetting]:
    """Each AC and frequency channel gets a stated delay. `largest` is by input, in its own unit."""
    delayed, held_volts = dict(sweep), 0.0
    for n in sorted(sweep) * 2:  # the first channel follows the last of the sweep before
        setting = sweep[n]
        if setting.integrates:
            level_volts = _expected_volts(setting, largest.get(n))
            held_volts = _held_after(setting, level_volts, held_volts)
        elif setting.needs_dmm:
            if delay_s := max(setting.settling_s, _decay_s(held_volts, setting)):
                delayed[n] = replace(setting, delay_s=delay_s)
            if setting.function == "VOLT:AC":
                held_volts = 0.0
    return delayed


def _held_after(setting: ChannelSetting, level_volts: float, held_volts: float) -> float:
    """The manual does not say that ohms or amps discharge the stage."""
    return level_volts if setting.function in ("VOLT", "TEMP") else max(level_volts, held_volts)


def _expected_volts(setting: ChannelSetting, largest: float | None) -> float:
    if setting.function == "TEMP":
        return _THERMOCOUPLE_VOLTS
    if setting.function == "CURR":
        return _SHUNT_VOLTS
    if setting.is_ohms:
        return min(_USUAL_VOLTS, (largest or math.inf) * _MOST_TEST_AMPS)
    bounds = [largest, setting.range and setting.range * _OVERRANGE]
    return min((bound for bound in bounds if bound), default=_USUAL_VOLTS)


def _decay_s(level_volts: float, setting: ChannelSetting) -> float:
    share, left_volts = (
        (_COUNTER_SHARE, _COUNTER_VOLTS) if setting.is_gated else (_AC_SHARE, _AC_VOLTS)
    )
    if setting.range and setting.range > 0 and setting.function != "CURR:AC":
        left_volts = share * setting.range
    if level_volts <= left_volts:
        return 0.0
    return math.ceil(100 * _TIME_CONSTANT_S * math.log(level_volts / left_volts)) / 100


class BlockingStage:
    """Follows the readings in the order in which they were taken."""

    def __init__(self) -> None:
        self._held_volts = 0.0
        self._source = 0

    def spoiled(self, sweep: Sweep, values: Mapping[int, float]) -> dict[int, int]:
        """The AC voltages that a DC level has spoiled, each with the input that had that level."""
        spoiled = {}
        for n in sorted(values):
            setting, value = sweep[n], abs(values[n])
            if setting.function == "VOLT:AC":
                if not is_overload(value) and self._spoils(setting, value):
                    spoiled[n] = self._source
                self._held_volts = 0.0
            elif setting.integrates:
                level_volts = _seen_volts(setting, values[n])
                self._held_volts = _held_after(setting, level_volts, self._held_volts)
                if self._held_volts == level_volts:
                    self._source = n
        return spoiled

    def _spoils(self, setting: ChannelSetting, volts: float) -> bool:
        left_volts = self._held_volts * math.exp(-setting.settling_s / _TIME_CONSTANT_S)
        error_volts = volts - math.sqrt(max(0.0, volts**2 - left_volts**2))  # they add as squares
        range_volts = setting.range or _AUTORANGE_VOLTS
        return error_volts > _READING_SHARE * volts + _AC_SHARE * range_volts


def _seen_volts(setting: ChannelSetting, value: float) -> float:
    if setting.function == "VOLT":
        return VOLTS_RANGES[-1] if is_overload(value) else abs(value)
    if is_overload(value) or setting.function == "CURR":
        return 0.0
    if setting.is_ohms:
        return min(_USUAL_VOLTS, abs(value) * _MOST_TEST_AMPS)
    return abs(value - _ROOM_C) * _THERMOCOUPLE_VOLTS_PER_K
