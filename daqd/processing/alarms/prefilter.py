"""Finds the few alarms that a block can change, in a few array operations for all of them."""

import numpy as np

from daqd.core.records import Block
from daqd.processing.alarms.alarm import RunningAlarm
from daqd.processing.alarms.detectors import QuietRange

_NO_QUALITY = 255  # which no reading has


class Prefilter:
    """For one scan. Its arrays have an entry for each channel of each alarm."""

    def __init__(self, scan: str, alarms: list[RunningAlarm]) -> None:
        self._alarms = sorted(alarms, key=lambda alarm: alarm.name)
        indices = [alarm.watches[scan].indices for alarm in self._alarms]
        self._channels = np.array([index for each in indices for index in each], np.intp)
        self._owners = np.repeat(np.arange(len(indices)), [len(each) for each in indices])
        self._entries = {
            alarm: np.flatnonzero(self._owners == n) for n, alarm in enumerate(self._alarms)
        }
        self._low, self._high = np.zeros((2, len(self._channels)))
        self._quality = np.full(len(self._channels), _NO_QUALITY, np.uint8)
        self._until_us = np.zeros(len(self._channels), np.int64)

    def expect(self, alarm: RunningAlarm, quiet: QuietRange | None) -> None:
        """With None, the next block concerns that alarm whatever it holds."""
        at = self._entries[alarm]
        if quiet is None:
            self._quality[at] = _NO_QUALITY
        else:
            self._low[at], self._high[at], self._quality[at], self._until_us[at] = quiet

    def concerned(self, block: Block) -> list[RunningAlarm]:
        channels = self._channels
        astray = (
            (block.values.min(axis=0)[channels] < self._low)
            | (block.values.max(axis=0)[channels] > self._high)
            | (block.quality.min(axis=0)[channels] != self._quality)
            | (block.quality.max(axis=0)[channels] != self._quality)
            | (block.times_us.max() >= self._until_us)
        )
        return [self._alarms[n] for n in dict.fromkeys(self._owners[astray].tolist())]
