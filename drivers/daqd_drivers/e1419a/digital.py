"""From a digital plug-on's values to rows: levels, frequencies and counts."""

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.module import NO_READING_ABOVE
from daqd_drivers.e1419a.plugons import APERTURE_S, COUNTER_BITS
from daqd_drivers.plan import Flag

# What a frequency reads before its first aperture has ended is not known: it may well be 0.
FIRST_FREQUENCY_S = 1.5 * APERTURE_S

Readings = tuple[NDArray[np.float64], NDArray[np.uint8]]  # one column's values and flags


def is_whole(values: NDArray[np.float32], bits: int) -> NDArray[np.bool_]:
    """Which of them a counter or a port of that width can give."""
    whole: NDArray[np.bool_] = (values >= 0) & (values < 2**bits) & (values == np.floor(values))
    return whole


def _missing_unless(valid: NDArray[np.bool_], values: NDArray[np.float32]) -> Readings:
    flags = np.where(valid, 0, Flag.MISSING).astype(np.uint8)
    return np.where(valid, values, np.nan).astype(np.float64), flags


def levels(values: NDArray[np.float32], bits: int) -> Readings:
    return _missing_unless(is_whole(values, bits), values)


def frequencies(values: NDArray[np.float32], since_init_s: NDArray[np.float64]) -> Readings:
    early = since_init_s < FIRST_FREQUENCY_S
    # An early 0 says nothing of the signal, and must not pass for a stopped fan.
    valid = np.where(early, values > 0, values >= 0) & (values < NO_READING_ABOVE)
    hertz, flags = _missing_unless(valid, values)
    flags[valid & early] = Flag.DISTURBED
    return hertz, flags


class Counter:
    """One plan's view of a counter that every INIT zeroes.

    It follows every frame, not just the plan's rows. To the host, the counter was zeroed at the
    plan's last row, so what was counted between that row and the stop is not lost.
    """

    def __init__(self, bits: int, memory: dict[str, float], key: str) -> None:
        self._modulus = 2**bits
        self._memory = memory
        self._key = key  # of the counts that no row has had yet, which outlive a reconnect
        self._raw = 0
        self._total = int(memory.get(key, 0))
        self._total_at_row = 0
        self._zeroed = True

    def restart(self) -> None:
        """After each INIT."""
        self._total -= self._total_at_row
        self._raw = self._total_at_row = 0
        self._zeroed = True

    def follow(self, raw: NDArray[np.float32], rows: slice = slice(0)) -> Readings:
        """Takes the counter's values in order, and returns those of them that are rows."""
        valid = is_whole(raw, COUNTER_BITS)
        steps = np.zeros(len(raw), np.int64)
        if len(counts := raw[valid].astype(np.int64)):
            steps[valid] = np.diff(counts, prepend=self._raw) % 2**COUNTER_BITS
            self._raw = int(counts[-1])
        totals = (self._total + steps.cumsum())[rows]
        self._total += int(steps.sum())

        values = np.where(valid[rows], totals % self._modulus, np.nan)
        flags = np.where(valid[rows], 0, Flag.MISSING).astype(np.uint8)
        if len(read := np.flatnonzero(valid[rows])):
            laps = np.append(self._total_at_row, totals[read]) // self._modulus
            flags[read[np.diff(laps) > 0]] |= np.uint8(Flag.WRAPPED)
            if self._zeroed:
                flags[read[0]] |= np.uint8(Flag.ZEROED)
            self._total_at_row, self._zeroed = int(totals[read[-1]]), False
        self._memory[self._key] = self._total - self._total_at_row
        return values, flags
