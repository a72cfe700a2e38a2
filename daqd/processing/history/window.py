"""`average` and `rate`: sums over a trailing window, at a cost that its length does not change.

Time is cut into spans as long as the window, counted from 1970, and the sums begin anew in each. A
window is then the end of one span and the beginning of the next. So rounding cannot build up, and a
result depends neither on when the daemon started nor on how the rows were cut into blocks.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import WAITING, Quality
from daqd.processing.sheet import SUSPECT, Floats, Sheet, settled
from daqd.processing.spells import NEVER_US, held_since_us

Times = NDArray[np.int64]

FILLED_SHARE = 0.9
SPANS_NEEDED = 2  # of earlier rows, for the very same digits
_MARKS = 4096  # in a span. With more rows than this, a window's far end moves in steps
_ROUNDING = 64 * np.finfo(np.float64).eps  # so that what stands still has a rate of 0


class _Span:
    """The running sums so far, and what they were just before some of the rows."""

    def __init__(self, number: int, shape: tuple[int, int]) -> None:
        self.number = number
        self.sums = np.zeros(shape)
        self._count = 0
        self._times_us = np.empty(0, np.int64)
        self._marks = np.empty((0, *shape))

    def add(self, times_us: Times, terms: Floats, step_us: int) -> Floats:
        """The sums after each row."""
        sums = np.cumsum(np.concatenate([self.sums[None], terms]), axis=0)
        last = self._times_us[self._count - 1] // step_us if self._count else -1
        marked = np.flatnonzero(np.diff(times_us // step_us, prepend=last))
        start, self._count = self._count, self._count + len(marked)
        if self._count > len(self._times_us):
            room = min(2 * self._count, _MARKS + 2)
            self._times_us = np.resize(self._times_us, room)
            self._marks = np.resize(self._marks, (room, *self.sums.shape))
        self._times_us[start : self._count] = times_us[marked]
        self._marks[start : self._count] = sums[marked]
        self.sums = sums[-1].copy()
        return sums[1:]

    def after(self, times_us: Times) -> Floats:
        """The sums of the rows that are later than each of these times."""
        at = np.searchsorted(self._times_us[: self._count], times_us, side="right")
        sums = self.sums - self._marks[np.minimum(at, self._count - 1)]
        sums[at == self._count] = 0.0
        return sums


class Window:
    """For some channels at once. Only good readings count; the newest lends its quality."""

    def __init__(self, function: str, length_s: float, period_s: float) -> None:
        self._is_rate = function == "rate"
        self._length_us = round(length_s * 1e6)
        self._step_us = math.ceil(self._length_us / _MARKS)
        rows = round(length_s / period_s, 6)
        # A window of 2.5 periods has 2 rows half of the time, and is then as full as it can be.
        self._fewest = max(1 + self._is_rate, min(int(rows), math.ceil(FILLED_SHARE * rows - 1e-6)))
        self._earlier: _Span | None = None
        self._span: _Span | None = None
        self._last_us = 0
        self._longest_wait_us = self._length_us + round(2 * period_s * 1e6)
        self._waiting_since_us: Times | None = None  # by channel; None while none waits

    def __call__(self, times_us: Times, new: Sheet) -> Sheet:
        spans = times_us // self._length_us
        starts = np.flatnonzero((np.diff(spans) != 0) | (np.diff(times_us) <= 0)) + 1
        edges = [0, *starts.tolist(), len(times_us)]
        good = new.quality == Quality.GOOD
        parts = [
            self._sums(times_us[start:stop], new.values[start:stop], good[start:stop])
            for start, stop in itertools.pairwise(edges)
        ]
        sums = parts[0] if len(parts) == 1 else np.concatenate(parts)
        count, y = sums[:, 0], sums[:, 1]
        if self._is_rate:
            t, tt, ty = sums[:, 2], sums[:, 3], sums[:, 4]
            covariance = ty - t * y / count
            covariance[np.abs(covariance) < _ROUNDING * np.abs(y)] = 0.0
            result = covariance / (tt - t * t / count)
        else:
            result = y / count
        if not (unfilled := count < self._fewest).any():
            self._waiting_since_us = None
            return settled(result, new.quality)
        # Behind suspect readings or many missed slots it never fills. That is a fault, not a wait.
        quality = np.where(
            unfilled & (new.quality <= SUSPECT), np.uint8(Quality.MISSING), new.quality
        )
        quality[self._may_wait(times_us, unfilled & good)] = WAITING
        return settled(result, quality)

    def _may_wait(self, times_us: Times, waits: NDArray[np.bool_]) -> NDArray[np.bool_]:
        before_us = self._waiting_since_us
        before_us = np.full(waits.shape[1], NEVER_US) if before_us is None else before_us
        since_us = held_since_us(times_us, waits, before_us)
        self._waiting_since_us = since_us[-1]
        return np.asarray(waits & (times_us[:, None] - since_us <= self._longest_wait_us))

    def _sums(self, times_us: Times, values: Floats, good: NDArray[np.bool_]) -> Floats:
        """Rows × sums × channels, for rows of one span. Time is in windows since it began."""
        number = int(times_us[0]) // self._length_us
        weight, y = good.astype(np.float64), np.where(good, values, 0.0)
        terms = [weight, y]
        if self._is_rate:
            t = ((times_us - number * self._length_us) / self._length_us)[:, None]
            terms += [weight * t, weight * t * t, y * t]
        if times_us[0] <= self._last_us:  # the clock was set back
            self._span = None
        if not 0 < times_us[0] - self._last_us <= self._length_us:  # nothing of it is left
            self._waiting_since_us = None
        if self._span is None or self._span.number != number:
            follows = self._span is not None and self._span.number == number - 1
            self._earlier = self._span if follows else None
            self._span = _Span(number, (len(terms), values.shape[1]))
        self._last_us = int(times_us[-1])
        sums = self._span.add(times_us, np.stack(terms, axis=1), self._step_us)
        if self._earlier is None:
            return sums
        rest = self._earlier.after(times_us - self._length_us)
        if self._is_rate:  # its times are one window less
            rest[:, 3] += rest[:, 0] - 2 * rest[:, 2]
            rest[:, 2] -= rest[:, 0]
            rest[:, 4] -= rest[:, 1]
        return sums + rest
