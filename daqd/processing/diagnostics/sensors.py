"""Faults of one sensor that its own reading shows: overheating, and a shorted resistance."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import Quality
from daqd.core.times import iso
from daqd.processing.diagnostics.base import Doubt, Evidence, Kept, Setting


class DamageWatch:
    """A sensor that has been too hot reads wrongly at any temperature afterwards."""

    def __init__(self, setting: Setting) -> None:
        self._setting, channels = setting, setting.scan.channels
        limits_c = [channel.sensor and channel.sensor.damage_limit_c for channel in channels]
        self._kept = {i: Kept(setting, "damage", channel) for i, channel in enumerate(channels)}
        # The reasons, by channel. It is changed from two threads, an entry at a time.
        self._damaged: dict[int, str] = {
            i: found["reason"] for i, kept in self._kept.items() if (found := kept.recall())
        }
        self._watched = np.flatnonzero([limit_c is not None for limit_c in limits_c])
        self._limits_c = np.array([limits_c[i] for i in self._watched], np.float64)

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        damaged = dict(self._damaged)
        yield from (Doubt(index, reason) for index, reason in damaged.items())
        if not len(self._watched):
            return
        over = evidence.conversion.celsius[:, self._watched] > self._limits_c
        quality = evidence.conversion.quality[:, self._watched]
        if not (over.any() or quality.any()):
            return
        over &= quality == Quality.GOOD
        lost = quality == Quality.OUT_OF_RANGE
        for at in np.flatnonzero(lost.any(axis=0)).tolist():
            over[:, at] |= lost[:, at] & self._signal_is_over(int(self._watched[at]), evidence)
        for at in np.flatnonzero(over.any(axis=0)).tolist():
            if (index := int(self._watched[at])) not in damaged:
                rows = np.logical_or.accumulate(over[:, at])
                time_us = int(evidence.times_us[rows.argmax()])
                yield Doubt(index, self._latch(index, self._limits_c[at], time_us), rows)

    def _signal_is_over(self, index: int, evidence: Evidence) -> NDArray[np.bool_]:
        """Beyond the hot end of the range there is no temperature, but there is still a signal."""
        channel, conversion = self._setting.scan.channels[index], evidence.conversion
        sensor, signal = channel.sensor, conversion.signal[:, index]
        assert sensor and sensor.damage_limit_c is not None
        if channel.is_thermocouple:
            signal = signal + sensor.junction_signal(conversion.reference_c[:, index])
        limit_c = sensor.damage_limit_c
        hotter = (signal - sensor.signal(limit_c)) * sensor.sensitivity(limit_c) > 0
        undisturbed = evidence.raw.flags[:, self._setting.converter.column_of[index]] == 0
        return np.asarray(hotter & undisturbed & ~sensor.is_shorted(signal))

    def _latch(self, index: int, limit_c: float, time_us: int) -> str:
        name = self._setting.scan.channels[index].name
        reason = f"it passed its damage limit of {limit_c:g} °C at {iso(time_us)}"
        self._damaged[index] = reason
        self._kept[index].remember({"reason": reason})
        message = f"{name}: {reason}. Recalibrate or replace it, and then run `daqd ack {name}`"
        self._setting.reporter.event("diagnostic", name, message)
        return reason

    def acknowledge(self, channel: str) -> str | None:
        index = self._setting.scan.layout.channels.index(channel)
        if index not in self._damaged:
            return None
        self._kept[index].remember(None)
        del self._damaged[index]
        return f"{channel} is trusted again, for as long as it is below its damage limit"


class ShortedResistance:
    """The converter has already taken the value away. This tells why."""

    def __init__(self, setting: Setting) -> None:
        channels = setting.scan.channels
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
                yield Doubt(index, reason, rows, Quality.OUT_OF_RANGE)

    def acknowledge(self, channel: str) -> None:
        return None
