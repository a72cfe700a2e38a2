"""Faults of one sensor that its own reading shows: overheating, and a shorted resistance."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import Quality
from daqd.core.times import iso
from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, ProbeMemory, ScanContext
from daqd.state.keys import DAMAGE, ProbeRecord


class DamageWatch(Diagnostic):
    """A sensor that has been too hot reads wrongly at any temperature afterwards."""

    def __init__(self, context: ScanContext) -> None:
        channels = context.scan.channels
        limits_c = [channel.sensor and channel.sensor.damage_limit_c for channel in channels]
        self._context = context
        self._memory = {
            index: ProbeMemory(context, DAMAGE, index)
            for index, channel in enumerate(channels)
            if channel.input is not None
        }
        self._damaged: dict[int, str] = {}  # the reasons, by channel
        self._watched = np.flatnonzero([limit_c is not None for limit_c in limits_c])
        self._limits_c = np.array([limits_c[i] for i in self._watched], np.float64)
        # What each thermocouple's junction last was, for while its reference is missing.
        self._junctions_c = np.full(len(self._watched), context.scan.table.diagnostics.block_min)

    def restore(self) -> None:
        records = {index: memory.recall() for index, memory in self._memory.items()}
        self._damaged = {index: record.reason for index, record in records.items() if record}

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        yield from (Doubt(index, reason) for index, reason in list(self._damaged.items()))
        if not len(self._watched):
            return
        conversion = evidence.conversion
        good = conversion.quality[:, self._watched] == Quality.GOOD
        over = good & (conversion.celsius[:, self._watched] > self._limits_c)
        junctions_c = conversion.reference_c[-1, self._watched]
        self._junctions_c = np.where(good[-1], junctions_c, self._junctions_c)
        for at in np.flatnonzero(~good.all(axis=0)).tolist():
            over[:, at] |= ~good[:, at] & self._signal_is_over(at, evidence)
        for at in np.flatnonzero(over.any(axis=0)).tolist():
            if (index := int(self._watched[at])) not in self._damaged:
                rows = np.logical_or.accumulate(over[:, at])
                time_us = int(evidence.times_us[rows.argmax()])
                yield Doubt(index, self._latch(index, self._limits_c[at], time_us), rows)

    def _signal_is_over(self, at: int, evidence: Evidence) -> NDArray[np.bool_]:
        """Past the hot end of the range, or with no sound reference, there is still a signal."""
        index, conversion = int(self._watched[at]), evidence.conversion
        channel, signal = self._context.scan.channels[index], conversion.signal[:, index]
        sensor, limit_c = channel.sensor, self._limits_c[at]
        assert sensor
        if channel.is_thermocouple:
            referenced = conversion.quality[:, index] == Quality.OUT_OF_RANGE
            junction_c = np.where(
                referenced, conversion.reference_c[:, index], self._junctions_c[at]
            )
            signal = signal + sensor.junction_signal(junction_c)
        hotter = (signal - sensor.signal(limit_c)) * sensor.sensitivity(limit_c) > 0
        undisturbed = evidence.raw.flags[:, self._context.converter.column_of[index]] == 0
        whole = conversion.quality[:, index] != Quality.OPEN
        return np.asarray(hotter & undisturbed & whole & ~sensor.is_shorted(signal))

    def _latch(self, index: int, limit_c: float, time_us: int) -> str:
        name = self._context.scan.channels[index].name
        reason = f"it passed its damage limit of {limit_c:g} °C at {iso(time_us)}"
        self._damaged[index] = reason
        self._memory[index].remember(ProbeRecord(reason=reason))
        message = f"{name}: {reason}. Recalibrate or replace it, and then run `daqd ack {name}`"
        self._context.reporter.event("diagnostic", name, message)
        return reason

    def acknowledge(self, channel: str) -> str | None:
        index = self._context.scan.layout.channels.index(channel)
        if index not in self._damaged:
            return None
        self._memory[index].remember(None)
        del self._damaged[index]
        return f"{channel} is trusted again, for as long as it is below its damage limit"


class ShortedResistance(Diagnostic):
    """The converter has already taken the value away. This tells why."""

    def __init__(self, context: ScanContext) -> None:
        channels = context.scan.channels
        self._sensors = {i: c.sensor for i, c in enumerate(channels) if c.sensor and c.wires}
        self._indices = np.array(list(self._sensors), np.intp)

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        if not self._sensors:
            return
        lost = evidence.conversion.quality[:, self._indices] == Quality.OUT_OF_RANGE
        for index in self._indices[lost.any(axis=0)].tolist():
            ohms = evidence.conversion.signal[:, index]
            if (rows := self._sensors[index].is_shorted(ohms)).any():
                reason = f"it measures {ohms[rows][0]:z.2f} Ω: the sensor or its leads are shorted"
                yield Doubt(index, reason, rows, Quality.OUT_OF_RANGE, wiring=True)
