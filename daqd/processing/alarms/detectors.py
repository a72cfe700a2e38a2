"""Whether a condition holds, row by row, on some channels of one scan. No row is skipped."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daqd.config.tables import AlarmTable
from daqd.core.records import Numbers
from daqd.processing.spells import NEVER_US, held_since_us

Times = NDArray[np.int64]
Values = Numbers
Mask = NDArray[np.bool_]

_INFINITY = np.float32("inf")
_BUCKETS = 32  # a window's length is kept to within one of these


@dataclass(frozen=True)
class Verdict:
    """Each is steps × channels. A step is a row, or for a window's condition some rows."""

    times_us: Times
    beyond: Mask
    back: Mask  # inside the limit by the hysteresis
    figure: Values  # what was compared


class QuietRange(NamedTuple):
    """By channel: readings in this range, of this quality and before this time change nothing."""

    low: Values
    high: Values
    quality: NDArray[np.uint8]
    until_us: Times


class Limits:
    def __init__(self, table: AlarmTable) -> None:
        self.above = np.inf if table.above is None else table.above
        self.below = -np.inf if table.below is None else table.below
        self._hysteresis = table.hysteresis

    def __call__(self, times_us: Times, values: Values) -> Verdict:
        beyond = (values > self.above) | (values < self.below)
        back = (values <= self.above - self._hysteresis) & (values >= self.below + self._hysteresis)
        return Verdict(times_us, beyond, back, values)

    def range_around(self, values: Values, active: Mask) -> tuple[Values, Values]:
        """How far each may move and cross no limit: for an active one, that of the hysteresis."""
        slack = active * self._hysteresis
        above, below = np.array([self.above - slack, self.below + slack], values.dtype)
        over = values > above
        under = ~over & (active | (values < below))
        low = np.where(over, np.nextafter(above, _INFINITY), np.where(under, -_INFINITY, below))
        high = np.where(under, np.nextafter(below, -_INFINITY), np.where(over, _INFINITY, above))
        return low, high


class Window:
    """The lowest and highest value in the trailing window, kept in a ring of time buckets."""

    def __init__(self, length_s: float, period_s: float, channels: int) -> None:
        self._bucket_us = max(1, round(length_s * 1e6 / _BUCKETS))
        self._period_us = round(period_s * 1e6)
        self._hole_us = (2.5 * period_s + length_s / 4) * 1e6
        self._low, self._high = np.full((2, _BUCKETS + 1, channels), np.nan)
        self._numbers = np.full(_BUCKETS + 1, -NEVER_US)
        self._last_us = -NEVER_US
        self._unbroken_since_us = NEVER_US

    def add(self, times_us: Times, values: Values) -> tuple[Times, Values, Values]:
        """The window's extremes at the end of each bucket that these rows touch."""
        if not 0 <= times_us[0] - self._last_us <= self._hole_us:
            self._unbroken_since_us = int(times_us[0])
        if len(unusable_us := times_us[np.isnan(values).any(axis=1)]):
            self._unbroken_since_us = int(unusable_us[-1]) + self._period_us
        self._last_us = int(times_us[-1])
        numbers = times_us // self._bucket_us
        ends = np.flatnonzero(np.append(numbers[1:] != numbers[:-1], True))
        lows, highs = np.empty((2, len(ends), values.shape[1]), values.dtype)
        start = 0
        for step, end in enumerate(ends.tolist()):
            number, rows = numbers[end], values[start : end + 1]
            slot, start = number % len(self._numbers), end + 1
            if self._numbers[slot] != number:
                self._numbers[slot] = number
                stale = (self._numbers < number - _BUCKETS) | (self._numbers >= number)
                self._low[stale] = self._high[stale] = np.nan
            np.fmin(self._low[slot], np.fmin.reduce(rows), out=self._low[slot])
            np.fmax(self._high[slot], np.fmax.reduce(rows), out=self._high[slot])
            lows[step], highs[step] = np.fmin.reduce(self._low), np.fmax.reduce(self._high)
        return times_us[ends], lows, highs

    def seen_for(self, times_us: Times, length_s: float) -> Mask:
        """Where there have been values, with no hole, for that long."""
        return (times_us - self._unbroken_since_us >= round(length_s * 1e6))[:, None]


class Rate:
    def __init__(self, table: AlarmTable, period_s: float, channels: int) -> None:
        # A window must hold two scans, so on a slow scan it is longer and the change is scaled.
        length_s = max(table.per, 1.25 * period_s)
        self._scale = table.per / max(table.per, period_s)
        self._window = Window(length_s, period_s, channels)
        self._per_s = table.per
        self._limit, self._hysteresis = table.rate or 0.0, table.hysteresis

    def __call__(self, times_us: Times, values: Values) -> Verdict:
        times_us, lows, highs = self._window.add(times_us, values)
        change = (highs - lows) * np.float32(self._scale)
        # A window that is still filling shows too little change, and so can clear nothing.
        full = self._window.seen_for(times_us, self._per_s)
        back = full & (change <= self._limit - self._hysteresis)
        return Verdict(times_us, change > self._limit, back, change)


class Plateau:
    """Every channel at once, so each column of its verdict is the same."""

    def __init__(self, table: AlarmTable, period_s: float, channels: int) -> None:
        self._length_s = table.delay
        self._window = Window(max(table.delay, 1.25 * period_s), period_s, channels)
        self._band, self._hysteresis = table.steady or 0.0, table.hysteresis

    def __call__(self, times_us: Times, values: Values) -> Verdict:
        times_us, lows, highs = self._window.add(times_us, values)
        width = (highs - lows).max(axis=1, keepdims=True)
        full = self._window.seen_for(times_us, self._length_s)
        beyond = np.broadcast_to(full & (width <= self._band), lows.shape)
        back = np.broadcast_to(width > self._band + self._hysteresis, lows.shape)
        return Verdict(times_us, beyond, back, (lows + highs) / 2)


class Trigger:
    """Delay and hysteresis, for each channel."""

    def __init__(self, delay_s: float, channels: int) -> None:
        self._delay_us = round(delay_s * 1e6)
        self.beyond_since_us = np.full(channels, NEVER_US)
        self.active = np.zeros(channels, np.bool_)
        # Since a failure, not yet seen to be back. Beyond the limit, such a channel gets no delay.
        self.held = np.zeros(channels, np.bool_)

    @property
    def delaying(self) -> bool:
        return bool((self.due_us < NEVER_US).any())

    @property
    def due_us(self) -> Times:
        """When each running delay ends."""
        return np.where(self.active, NEVER_US, self.beyond_since_us + self._delay_us)

    def __call__(self, verdict: Verdict, may_clear: Mask) -> Mask:
        """Where the condition had held for the delay. `may_clear` is by channel."""
        times_us, beyond = verdict.times_us, verdict.beyond
        steps = np.arange(len(times_us))[:, None]
        began_us = held_since_us(times_us, beyond, self.beyond_since_us)
        fired: Mask = beyond & (self.held | (times_us[:, None] - began_us >= self._delay_us))
        self.beyond_since_us = began_us[-1]
        last_fired = np.where(fired, steps, -1).max(axis=0)
        last_back = np.where(verdict.back & may_clear, steps, -1).max(axis=0)
        self.active = np.where(last_fired == last_back, self.active, last_fired > last_back)
        self.held &= np.maximum(last_fired, last_back) < 0
        return fired
