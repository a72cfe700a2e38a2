"""The volts of a thermocouple against the temperature that the firmware read in the open check.

They are two readings of one EMF, moments apart. If they differ, the sensor was open for one of
them, or the block temperature is not the one that the firmware used.
"""

from collections.abc import Iterator

import numpy as np

from daqd.processing.diagnostics.base import Doubt, Evidence, Setting
from daqd.thermometry import sensor

_ALLOWED_K = 1.5
_ALLOWED_VOLTS = 15e-6  # offset and noise, which decide it for the noble-metal types
_ALLOWED_FAST_VOLTS = 100e-6  # below one mains cycle, hum comes on top
_FIRST_SHARE = 0.05  # of the EMF, for movement, while there is no earlier scan to tell it by
_STANDING_SCANS = 3


class FirmwareComparison:
    """For the thermocouples that the firmware was told to be of one type."""

    def __init__(self, setting: Setting, letter: str) -> None:
        self._setting, self._curve = setting, sensor(letter)
        self._volts_per_k = self._curve.sensitivity(25.0)
        columns, inputs = setting.scan.layout.columns, setting.scan.plan.inputs
        positions = {
            index: position
            for index, position in enumerate(setting.converter.column_of)
            if position is not None and columns[position].thermocouple == letter
        }
        self._indices, self._positions = list(positions), list(positions.values())
        own = [columns[position] for position in self._positions]
        self._inputs = [column.input for column in own]
        self._has_block = np.array([column.block is not None for column in own])
        self._blocks = [column.block or 0 for column in own]
        self._nplc = np.array([inputs[position].nplc or 1.0 for position in self._positions])
        self._tip_volts, self._junction_volts, self._moved_volts = np.full((3, len(own)), np.nan)
        self._disagreed = np.zeros(len(own), np.intp)

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        if not (firmware_c := evidence.raw.firmware_celsius):
            return
        columns = evidence.conversion.columns[-1]
        tip_volts = self._curve.signal([firmware_c.get(n, np.nan) for n in self._inputs])
        junction_volts = tip_volts - columns[self._positions]
        # Without the block's temperature, the junction that the firmware used must at least be
        # the one that it used last time.
        block_volts = self._curve.signal(columns[self._blocks])
        expected_volts = np.where(self._has_block, block_volts, self._junction_volts)
        # The tip may have moved between the two readings, though by no more than in a period.
        moved_volts = np.abs(tip_volts - self._tip_volts)
        lag_volts = np.where(np.isnan(moved_volts), _FIRST_SHARE * np.abs(tip_volts), moved_volts)
        lag_volts += np.where(self._has_block, 0.0, np.nan_to_num(self._moved_volts))
        self._tip_volts, self._junction_volts = tip_volts, junction_volts
        self._moved_volts = moved_volts

        whole_cycles = np.minimum(self._nplc, evidence.raw.firmware_nplc) >= 1
        floor_volts = np.where(whole_cycles, _ALLOWED_VOLTS, _ALLOWED_FAST_VOLTS)
        apart_volts = np.abs(junction_volts - expected_volts)
        apart = apart_volts > np.maximum(floor_volts, _ALLOWED_K * self._volts_per_k) + lag_volts
        self._disagreed = np.where(apart, self._disagreed + 1, 0)
        for at in np.flatnonzero(apart).tolist():
            yield self._doubt(at, apart_volts[at] / self._volts_per_k)

    def _doubt(self, at: int, apart_k: float) -> Doubt:
        reason = f"its volts and the instrument's own temperature for it are {apart_k:.1f} K apart"
        if self._disagreed[at] == _STANDING_SCANS:
            self._setting.reporter.event(
                "diagnostic",
                self._setting.scan.channels[self._indices[at]].name,
                f"{reason}, scan after scan: the block temperature may be wrong. "
                "Run `daqd selftest`, or wire a shorted channel as `block`",
            )
        return Doubt(self._indices[at], reason)

    def acknowledge(self, channel: str) -> None:
        return None
