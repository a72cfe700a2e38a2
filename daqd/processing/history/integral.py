"""`integral`: trapezoids between good readings, on their true times."""

from typing import NamedTuple

import numpy as np

from daqd.core.records import Quality
from daqd.processing.history.window import Times
from daqd.processing.sheet import Floats, Sheet

_BRIDGED_PERIODS = 2.5  # one missed scan, give or take
_BRIDGED_S = 0.25  # on a fast scan, the few rows that a check disturbs
_NEVER_US = 0


def longest_step_s(period_s: float) -> float:
    """Two good readings that are further apart have a hole between them, which adds nothing."""
    return max(_BRIDGED_PERIODS * period_s, _BRIDGED_S)


class Hole(NamedTuple):
    member: int
    from_us: int
    to_us: int


class Integral:
    """For some channels at once."""

    def __init__(self, members: int) -> None:
        self.total = np.zeros(members)
        self.last_us = np.full(members, _NEVER_US, np.int64)  # of the last good reading
        self.last_value = np.zeros(members)
        self.holes: list[Hole] = []  # that ended in the latest rows

    def begin_at(self, member: int, total: float) -> None:
        self.total[member], self.last_us[member] = total, _NEVER_US

    def __call__(self, times_us: Times, new: Sheet, per_s: float, period_s: float) -> Floats:
        """The total after each row."""
        good = new.quality == Quality.GOOD
        # Row 0 stands for all that came before.
        all_us = np.vstack([self.last_us, np.broadcast_to(times_us[:, None], good.shape)])
        values = np.vstack([self.last_value, new.values])
        rows = np.where(good, np.arange(1, len(good) + 1)[:, None], 0)
        last_good = np.maximum.accumulate(np.vstack([np.zeros_like(rows[0]), rows]), axis=0)
        good_us = np.take_along_axis(all_us, last_good, axis=0)
        good_values = np.take_along_axis(values, last_good, axis=0)
        steps_s = (all_us[1:] - good_us[:-1]) / 1e6
        joined = good & (steps_s > 0) & (steps_s <= longest_step_s(period_s))
        areas = np.where(joined, (new.values + good_values[:-1]) / 2 * (steps_s / per_s), 0.0)
        totals = np.cumsum(np.vstack([self.total, areas]), axis=0)[1:]
        self.holes = [
            Hole(member, int(good_us[row, member]), int(times_us[row]))
            for row, member in np.argwhere(good & ~joined & (good_us[:-1] != _NEVER_US)).tolist()
        ]
        self.total = totals[-1].copy()
        self.last_us, self.last_value = good_us[-1].copy(), good_values[-1].copy()
        return totals
