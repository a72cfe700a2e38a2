"""The volts of a thermocouple against the temperature that the firmware read in the open check.

They are two readings of one EMF, moments apart. If they differ, the sensor was open for one of
them, or the block temperature is not the one that the firmware used, or the tip moved. A tip
that flickers moves more between the two than from scan to scan, so it is allowed more.
"""

from collections.abc import Iterator

import numpy as np

from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, ProbeMemory, ScanContext
from daqd.processing.sheet import Floats
from daqd.state.keys import READINGS_APART, ProbeRecord
from daqd.thermometry import sensor

_ALLOWED_VOLTS = 15e-6  # offset and noise, which decide it for the noble-metal types
_ALLOWED_FAST_VOLTS = 100e-6  # below one mains cycle, hum comes on top
_MOVING_SHARE = 0.05  # of the EMF, for a tip that flickers, or has not yet been seen to be still
_STILL_SHARE = 1 / 3  # of the allowance for noise: a smaller flicker is none
_PEAKS = 4  # how far a flicker may reach, in multiples of what has been seen of it
_FORGETTING = 0.95  # a flicker that has ended is forgotten by this factor each scan
_STANDING_SCANS = 3


class FirmwareComparison(Diagnostic):
    """For the thermocouples that the firmware was told to be of one type."""

    def __init__(self, context: ScanContext, letter: str) -> None:
        self._context, self._curve = context, sensor(letter)
        self._volts_per_k = self._curve.sensitivity(25.0)
        columns, inputs = context.scan.layout.columns, context.scan.plan.inputs
        positions = {
            index: position
            for index, position in enumerate(context.converter.column_of)
            if position is not None and columns[position].thermocouple == letter
        }
        self._indices, self._positions = list(positions), list(positions.values())
        own = [columns[position] for position in self._positions]
        self._inputs = [column.input for column in own]
        self._has_block = np.array([column.block is not None for column in own])
        self._blocks = [column.block or 0 for column in own]
        self._nplc = np.array([inputs[position].nplc or 1.0 for position in self._positions])
        self._allowed_volts = context.scan.table.diagnostics.two_readings * self._volts_per_k
        # Of the last scan:
        self._tip_volts, self._junction_volts, self._moved_volts, self._apart_volts = np.full(
            (4, len(own)), np.nan
        )
        self._wobble_volts = np.zeros(len(own))
        self._flicker_volts = np.zeros(len(own))  # the recent peak of wobbles that came in a row
        self._disagreed = np.zeros(len(own), np.intp)  # scans in a row
        self._memory = [ProbeMemory(context, READINGS_APART, index) for index in self._indices]

    def restore(self) -> None:
        self._disagreed[:] = [_STANDING_SCANS if memory.recall() else 0 for memory in self._memory]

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
        apart_volts = junction_volts - expected_volts
        whole_cycles = np.minimum(self._nplc, evidence.raw.firmware_nplc) >= 1
        noise_volts = np.where(whole_cycles, _ALLOWED_VOLTS, _ALLOWED_FAST_VOLTS)
        allowed_volts = np.maximum(noise_volts, self._allowed_volts)
        allowed_volts += self._movement_volts(tip_volts, apart_volts, noise_volts)
        self._junction_volts = junction_volts

        apart = np.abs(apart_volts) > allowed_volts
        agreed = np.abs(apart_volts) <= allowed_volts  # with a reading missing, it is neither
        for at in np.flatnonzero(agreed & (self._disagreed >= _STANDING_SCANS)).tolist():
            self._memory[at].remember(None)
        self._disagreed = np.where(agreed, 0, self._disagreed + apart)
        for at in np.flatnonzero(apart).tolist():
            yield self._doubt(at, abs(apart_volts[at]) / self._volts_per_k)

    def _movement_volts(
        self, tip_volts: Floats, apart_volts: Floats, noise_volts: Floats
    ) -> Floats:
        """How far each tip may have moved between its two readings."""
        moved_volts = np.abs(tip_volts - self._tip_volts)
        # A flicker moves both the tip and the difference. A ramp moves only the tip, and a
        # loose wire or a wrong block only the difference.
        changed_volts = np.abs(apart_volts - self._apart_volts)
        wobble_volts = np.nan_to_num(np.minimum(moved_volts, changed_volts))
        self._flicker_volts = np.maximum(
            _FORGETTING * self._flicker_volts, np.minimum(wobble_volts, self._wobble_volts)
        )
        flicker_volts = np.maximum(self._flicker_volts, wobble_volts)
        restless = flicker_volts > _STILL_SHARE * noise_volts
        restless |= np.isnan(moved_volts) & (self._disagreed < _STANDING_SCANS)
        reach_volts = np.maximum(_MOVING_SHARE * np.abs(tip_volts), _PEAKS * flicker_volts)
        movement_volts: Floats = np.nan_to_num(moved_volts) + np.where(restless, reach_volts, 0.0)
        movement_volts += np.where(self._has_block, 0.0, np.nan_to_num(self._moved_volts))
        self._tip_volts = tip_volts
        self._moved_volts = moved_volts
        self._apart_volts = apart_volts
        self._wobble_volts = wobble_volts
        return movement_volts

    def _doubt(self, at: int, apart_k: float) -> Doubt:
        reason = f"its volts and the instrument's own temperature for it are {apart_k:.1f} K apart"
        if self._disagreed[at] == _STANDING_SCANS:
            self._memory[at].remember(ProbeRecord(reason=reason))
            self._context.reporter.event(
                "diagnostic",
                self._context.scan.channels[self._indices[at]].name,
                f"{reason}, scan after scan: the block temperature may be wrong. "
                "Run `daqd selftest`, or wire a shorted channel as `block`",
            )
        return Doubt(self._indices[at], reason)
