"""Counters, added up on the host: through their wraps, their resets and the daemon's restarts."""

import numpy as np

from daqd.core.times import iso
from daqd.processing.history.losses import Losses
from daqd.processing.history.window import Times
from daqd.processing.sheet import Codes, Floats
from daqd.state.keys import COUNT, CountRecord
from daqd.state.memory import Memory
from daqd_drivers.plan import Flag

_RATE_MARGIN = 2.0  # how much faster than before the pulses may have come
_NEAR_WRAP_SHARE = 1 / 256  # so small a step across the wrap is no chance


class Counter:
    """One input. It begins at the instrument's own count."""

    def __init__(
        self, channel: str, origin: str, bits: int, memory: Memory, losses: Losses
    ) -> None:
        self._channel, self._key, self._modulus = channel, COUNT.of(origin), 2**bits
        self._memory, self._losses = memory, losses
        self._last: CountRecord | None = None

    def restore(self) -> None:
        self._last = self._memory.recall(self._key)

    def remember(self) -> None:
        if self._last:
            self._memory.remember(self._key, self._last)

    def __call__(self, times_us: Times, counts: Floats, flags: Codes) -> Floats:
        """The total at each row; NaN where there is no reading."""
        totals = np.full(len(counts), np.nan)
        if not len(read := np.flatnonzero(~np.isnan(counts))):
            return totals
        times_us, counts, flags = times_us[read], counts[read], flags[read]
        # Within these stretches the counter simply rises.
        odd = (np.diff(counts) < 0) | (flags[1:] & (Flag.ZEROED | Flag.WRAPPED) != 0)
        for rows in np.split(np.arange(len(read)), np.flatnonzero(odd) + 1):
            first, last = rows[0], rows[-1]
            start = self._follow(int(times_us[first]), int(counts[first]), int(flags[first]))
            totals[read[rows]] = start.total + counts[rows] - start.count
            self._last = start
            if last > first:
                self._last = self._follow(int(times_us[last]), int(counts[last]), 0)
        return totals

    def _follow(self, time_us: int, count: int, flags: int) -> CountRecord:
        if (last := self._last) is None:
            return CountRecord(count, count, time_us)
        elapsed_s = abs(time_us - last.time_us) / 1e6
        expected = last.hertz * elapsed_s
        longest_wrap = max(expected * _RATE_MARGIN, self._modulus * _NEAR_WRAP_SHARE)
        step, doubt = (count - last.count) % self._modulus, None
        if flags & Flag.ZEROED:
            step, doubt = count, "the instrument's counter began again from 0"
        elif flags & Flag.WRAPPED and count >= last.count:
            doubt = "the counter may have wrapped"
            if expected * _RATE_MARGIN >= self._modulus:
                step, doubt = step + self._modulus, "the counter wrapped, perhaps more than once"
        elif count < last.count and not flags & Flag.WRAPPED and step > longest_wrap:
            step, doubt = count, f"the counter fell from {last.count} to {count}, as by a reset"
        hertz = step / elapsed_s if elapsed_s and not doubt else last.hertz
        if doubt is None and expected * _RATE_MARGIN >= step + self._modulus:
            doubt = "at its last rate, the counter may have wrapped unseen"
        if doubt:
            message = f"{self._channel} may have lost counts since {iso(last.time_us)}: {doubt}"
            self._losses.add(self._channel, last.time_us, time_us, message)
        return CountRecord(last.total + step, count, time_us, hertz)
