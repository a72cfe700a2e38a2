"""Finds the few alarms that a block can change, in a few array operations for all of them."""

import numpy as np

from daqd.core.records import Block
from daqd.processing.alarms.detectors import Calm
from daqd.processing.alarms.state import AlarmState

_NO_QUALITY = 255  # which no reading has


class Sieve:
    """For one scan. Its arrays have an entry for each channel of each alarm."""

    def __init__(self, scan: str, states: list[AlarmState]) -> None:
        self._states = sorted(states, key=lambda state: state.alarm.name)
        indices = [state.watches[scan].indices for state in self._states]
        self._channels = np.array([index for each in indices for index in each], np.intp)
        self._owners = np.repeat(np.arange(len(indices)), [len(each) for each in indices])
        self._entries = {
            state: np.flatnonzero(self._owners == n) for n, state in enumerate(self._states)
        }
        self._low, self._high = np.zeros((2, len(self._channels)), np.float32)
        self._quality = np.full(len(self._channels), _NO_QUALITY, np.uint8)
        self._until_us = np.zeros(len(self._channels), np.int64)

    def expect(self, state: AlarmState, calm: Calm | None) -> None:
        """With None, the next block concerns that alarm whatever it holds."""
        at = self._entries[state]
        if calm is None:
            self._quality[at] = _NO_QUALITY
        else:
            self._low[at], self._high[at], self._quality[at], self._until_us[at] = calm

    def concerned(self, block: Block) -> list[AlarmState]:
        channels = self._channels
        astray = (
            (block.values.min(axis=0)[channels] < self._low)
            | (block.values.max(axis=0)[channels] > self._high)
            | (block.quality.min(axis=0)[channels] != self._quality)
            | (block.quality.max(axis=0)[channels] != self._quality)
            | (block.times_us.max() >= self._until_us)
        )
        return [self._states[n] for n in dict.fromkeys(self._owners[astray].tolist())]
