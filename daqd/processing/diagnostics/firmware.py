"""The volts of a thermocouple against the temperature that the firmware read in the open check.

They are two readings of one EMF, moments apart. If they differ, the sensor was open for one of
them, or the block temperature is not the one that the firmware used.
"""

import math
from collections import Counter
from collections.abc import Iterator

from daqd.processing.diagnostics.base import Doubt, Evidence, Setting
from daqd.thermometry import sensor

_ALLOWED_K = 1.5
_ALLOWED_VOLTS = 15e-6  # offset and noise, which decide it for the noble-metal types
_ALLOWED_FAST_VOLTS = 100e-6  # below one mains cycle, hum comes on top
_STANDING_SCANS = 3


class FirmwareComparison:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._previous: dict[int, tuple[float, float]] = {}  # tip and junction EMF, by channel
        self._disagreed: Counter[int] = Counter()

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        if not evidence.raw.firmware_celsius:
            return
        setting, columns = self._setting, evidence.conversion.columns[-1]
        for index, position in enumerate(setting.converter.column_of):
            column = None if position is None else setting.scan.layout.columns[position]
            if position is None or column is None or not column.thermocouple:
                continue
            curve = sensor(column.thermocouple)
            tip_volts = curve.signal(evidence.raw.firmware_celsius.get(column.input, math.nan))
            junction_volts = tip_volts - columns[position]
            if math.isnan(junction_volts):
                self._previous.pop(index, None)
                continue
            last_tip_volts, expected_volts = self._previous.get(index, (tip_volts, junction_volts))
            self._previous[index] = tip_volts, junction_volts
            if column.block is not None:
                expected_volts = curve.signal(float(columns[column.block]))
            volts_per_k = curve.sensitivity(25.0)
            nplc = setting.scan.plan.inputs[position].nplc or 1
            floor_volts = _ALLOWED_VOLTS if nplc >= 1 else _ALLOWED_FAST_VOLTS
            # The tip may have moved between the two readings, though by no more than in a period.
            allowed_volts = max(floor_volts, _ALLOWED_K * volts_per_k) + abs(
                tip_volts - last_tip_volts
            )
            apart_volts = abs(junction_volts - expected_volts)
            if apart_volts > allowed_volts:
                yield self._doubt(index, apart_volts / volts_per_k)
            else:
                self._disagreed[index] = 0

    def _doubt(self, index: int, apart_k: float) -> Doubt:
        reason = f"its volts and the instrument's own temperature for it are {apart_k:.1f} K apart"
        self._disagreed[index] += 1
        if self._disagreed[index] == _STANDING_SCANS:
            self._setting.reporter.event(
                "diagnostic",
                self._setting.scan.channels[index].name,
                f"{reason}, scan after scan: the block temperature may be wrong. "
                "Run `daqd selftest`, or wire a shorted channel as `block`",
            )
        return Doubt(index, reason)

    def acknowledge(self, channel: str) -> None:
        return None
