"""Ties the time of an instrument that paces itself to the host's steady clock."""

import itertools

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.plan import Drained

_FASTEST_SLEW = 0.005  # fifty times the worst time base, yet rows stay evenly spaced
_USUAL_DRIFT = 0.00015
_WORST_DRIFT = 0.001
_AIM_EVERY_S = 1.0
# From the earliest bound: a look that misses the scan raises that, and one that finds it lowers
# the latest.
_AIMS_OFF_S = (0.001, -0.001, 0.002, 0.0, 0.004, -0.003)
_DITHER = 0.2  # of the interval, so that the other looks meet every phase of the timer
_GOLDEN = 0.618034


class Timebase:
    """The host time of a run's zero: midway between the tightest bounds that drift leaves true."""

    def __init__(self) -> None:
        self.run: int | None = None
        self.zero_s = 0.0
        self._earliest_s = self._latest_s = self._observed_s = 0.0
        self._aimed_s = float("-inf")
        self._aims = itertools.cycle(_AIMS_OFF_S)
        self._off_s = next(self._aims)
        self._phase = 0.0

    def observe(self, drained: Drained, now_s: float) -> bool:
        """Returns whether this is a new run."""
        earliest_s, latest_s = drained.zero_earliest_s, drained.zero_latest_s
        if not (new := drained.run != self.run):
            # Where the old bounds and the new disagree, the new hold.
            drift_s = (now_s - self._observed_s) * _USUAL_DRIFT
            earliest_s, latest_s = (
                min(max(self._earliest_s - drift_s, earliest_s), latest_s),
                max(min(self._latest_s + drift_s, latest_s), earliest_s),
            )
        self.run, self._observed_s = drained.run, now_s
        self._earliest_s, self._latest_s = earliest_s, latest_s
        self.zero_s = (earliest_s + latest_s) / 2
        return new

    def next_look_s(self, drained: Drained, now_s: float, interval_s: float) -> float:
        """Now and then just before or just after a scan is due, which is what shows a drift."""
        if drained.next_scan_s is not None and now_s - self._aimed_s >= _AIM_EVERY_S:
            aim_s = self._earliest_s + drained.next_scan_s + self._off_s
            if now_s < aim_s <= now_s + interval_s:
                self._aimed_s, self._off_s = now_s, next(self._aims)
                return aim_s
        self._phase = (self._phase + _GOLDEN) % 1
        return now_s + interval_s * (1 - _DITHER * self._phase)


class Stamper:
    """Gives one scan's rows their host times, spreading each correction over the rows."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self.last: tuple[float, float] | None = None  # the last row: instrument's time, host's

    def rejoin(self, last: tuple[float, float], first_s: float, zero_s: float) -> None:
        """Takes up a row of the same run from before an outage."""
        instrument_s, host_s = last
        if first_s <= instrument_s:
            return
        if abs(host_s - instrument_s - zero_s) > 1 + _WORST_DRIFT * abs(first_s):
            host_s = zero_s + instrument_s  # the host's clock was stepped meanwhile
        self.last = instrument_s, host_s

    def stamp(
        self, first_s: float, count: int, zero_s: float, now_s: float
    ) -> tuple[NDArray[np.float64], int | None]:
        """The rows' steady times, and how many scans of this run are missing before them."""
        instrument_s = first_s + np.arange(count) * self._period_s
        if self.last is None:
            host_s, missed = zero_s + instrument_s, None
        else:
            last_s, last_host_s = self.last
            span_s = max(now_s - zero_s, instrument_s[-1]) - last_s
            slew = (zero_s - (last_host_s - last_s)) / max(span_s, self._period_s)
            slew = min(max(slew, -_FASTEST_SLEW), _FASTEST_SLEW)
            host_s = last_host_s + (instrument_s - last_s) * (1 + slew)
            missed = round((first_s - last_s) / self._period_s) - 1
        self.last = float(instrument_s[-1]), float(host_s[-1])
        return host_s, missed
