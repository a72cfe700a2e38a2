"""A sensor that keeps failing and returning. What it reads in between proves nothing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import Quality
from daqd.processing.diagnostics.base import Doubt, Evidence, ProbeMemory, ScanContext
from daqd.state.keys import BREAKS, BreaksRecord
from daqd_drivers.options import format_duration

_SOUND_FOR_S, _SOUND_FOR_SCANS = 30.0, 10  # the default is the longer of these
_REMEMBERED = 10  # times `sound_for`: a break is forgotten after so long without another
_TOO_MANY = 3  # breaks that are remembered


@dataclass
class _Wire:
    """One that has failed lately. Only scans count as time: an outage shows nothing."""

    breaks: int = 0
    broken: bool = False
    sound_s: float = math.inf  # since its last break
    intermittent: bool = False


class IntermittentWatch:
    """It comes after the diagnostics, as their findings on the wiring count as breaks too."""

    def __init__(self, context: ScanContext) -> None:
        scan, stated_s = context.scan, context.scan.table.diagnostics.sound_for
        usual_s = max(_SOUND_FOR_S, _SOUND_FOR_SCANS * scan.period_s)
        self._context = context
        self._sound_for_s = usual_s if stated_s is None else stated_s
        self._reason = (
            "it keeps failing and returning, so it must be sound for "
            f"{format_duration(self._sound_for_s)} to be trusted"
        )
        self._memory = {
            index: ProbeMemory(context, BREAKS, index)
            for index, channel in enumerate(scan.channels)
            if channel.input is not None
        }
        self._measured = np.array([channel.input is not None for channel in scan.channels])
        self._has_sensor = np.array([channel.sensor is not None for channel in scan.channels])
        self._wires: dict[int, _Wire] = {}

    def restore(self) -> None:
        for index, memory in self._memory.items():
            if record := memory.recall():
                self._wires[index] = _Wire(record.count, record.broken, 0.0, bool(record.reason))

    def doubts(self, evidence: Evidence, found: Sequence[Doubt]) -> Iterator[Doubt]:
        quality = evidence.conversion.quality
        if not (self._wires or found or quality.any()):
            return
        # Plain volts may well go past their range. A sensor's signal does so only by a fault.
        failed = (quality == Quality.OPEN) & self._measured
        failed |= (quality == Quality.OVERLOAD) & self._has_sensor
        for doubt in found:
            if doubt.wiring:
                failed[slice(None) if doubt.rows is None else doubt.rows, doubt.channel] = True
        for index in np.flatnonzero(failed.any(axis=0)).tolist():
            self._wires.setdefault(index, _Wire())
        for index in list(self._wires):
            rows = self._follow(index, failed[:, index], quality[:, index] != Quality.MISSING)
            if rows.any():
                yield Doubt(index, self._reason, rows)

    def acknowledge(self, channel: str) -> str | None:
        index = self._context.scan.layout.channels.index(channel)
        if (wire := self._wires.pop(index, None)) is None:
            return None
        self._memory[index].remember(None)
        return f"{channel}'s breaks are forgotten" if wire.intermittent else None

    def _follow(
        self, index: int, failed: NDArray[np.bool_], read: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """The rows that are in doubt."""
        wire, period_s = self._wires[index], self._context.scan.period_s
        before = wire.breaks, wire.broken, wire.intermittent
        doubted = np.zeros(len(failed), np.bool_)
        for broken, run in groupby(np.flatnonzero(read).tolist(), failed.tolist().__getitem__):
            rows = list(run)
            if broken:
                self._break(index, wire)
                continue
            wire.broken = False
            if wire.intermittent:
                left = math.ceil((self._sound_for_s - wire.sound_s) / period_s)
                doubted[rows[:left]] = True
            wire.sound_s += len(rows) * period_s
            wire.intermittent &= wire.sound_s < self._sound_for_s
        if not wire.broken and wire.sound_s >= _REMEMBERED * self._sound_for_s:
            del self._wires[index]
            self._memory[index].remember(None)
        elif before != (wire.breaks, wire.broken, wire.intermittent):
            reason = self._reason if wire.intermittent else ""
            record = BreaksRecord(count=wire.breaks, broken=wire.broken, reason=reason)
            self._memory[index].remember(record)
        return doubted

    def _break(self, index: int, wire: _Wire) -> None:
        if wire.broken:
            return
        wire.breaks = min(wire.breaks + 1, _TOO_MANY)
        again = wire.sound_s < self._sound_for_s or wire.breaks == _TOO_MANY
        wire.broken, wire.sound_s = True, 0.0
        if again and self._sound_for_s and not wire.intermittent:
            wire.intermittent = True
            name = self._context.scan.channels[index].name
            message = f"{name}: {self._reason}. Look for a loose wire"
            self._context.reporter.event("diagnostic", name, message)
