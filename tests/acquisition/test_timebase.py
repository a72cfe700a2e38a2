"""A day of an instrument whose timer is off, seen only through the counts of its scans."""

import math
import random

import numpy as np
import pytest

from daqd.acquisition.timebase import Stamper, Timebase
from daqd_drivers.plan import Drained

DAY_S = 86400.0


def worst_error_s(ppm, tick_s, stride, interval_s):
    """Trigger n comes at n true ticks. The reply to a look takes 4 to 8 ms, and now and then 50."""
    true_tick_s, period_s = tick_s / (1 + ppm * 1e-6), tick_s * stride
    timebase, stamper, chance = Timebase(), Stamper(period_s), random.Random(1)
    asked_s, rows, stamped_s, worst_s = 0.0, 0, 0.0, 0.0
    while asked_s < DAY_S:
        trip_s = 0.05 if chance.random() < 0.02 else 0.004 + 0.004 * chance.random()
        ticks = math.floor((asked_s + trip_s / 4) / true_tick_s) + 1
        answered_s = asked_s + trip_s
        bounds_s = asked_s - ticks * tick_s, answered_s - (ticks - 1) * tick_s
        drained = Drained(1, (), *bounds_s, next_scan_s=ticks * tick_s)
        timebase.observe(drained, answered_s)
        # Rows are stamped less often than the daemon would, to keep this quick.
        if asked_s > stamped_s + 10 and (count := (ticks - 1) // stride + 1 - rows):
            times_s, missed = stamper.stamp(rows * period_s, count, timebase.zero_s, answered_s)
            assert not missed
            if asked_s > 120:  # a real run begins with looks that pin its zero
                true_s = np.array([rows, rows + count - 1]) * stride * true_tick_s
                worst_s = max(worst_s, *np.abs(times_s[[0, -1]] - true_s))
            rows, stamped_s = rows + count, asked_s
        asked_s = max(answered_s, timebase.next_look_s(drained, asked_s, interval_s))
    return worst_s


@pytest.mark.parametrize(
    ("ppm", "tick_s", "stride", "interval_s"),
    [(100, 0.002, 1, 5.0), (-100, 0.002, 1, 5.0), (100, 0.1, 100, 0.5), (-100, 0.1, 100, 0.5)],
)
def test_times_stay_within_10_ms_for_a_day(ppm, tick_s, stride, interval_s):
    assert worst_error_s(ppm, tick_s, stride, interval_s) < 0.010


def test_a_backlog_is_spread_between_the_last_row_and_the_present():
    stamper = Stamper(10.0)  # 100 ppm slow: after 9000 s its zero seems 0.9 s later
    stamper.rejoin((0.0, 1000.0), first_s=10.0, zero_s=1000.9)
    times_s, missed = stamper.stamp(10.0, 900, zero_s=1000.9, now_s=10000.9)
    assert missed == 0
    assert times_s == pytest.approx(1000 + np.arange(1, 901) * 10.001, abs=1e-3)


def test_a_clock_stepped_during_downtime_does_not_change_the_count():
    stamper = Stamper(10.0)
    stamper.rejoin((0.0, 1000.0 - 3600), first_s=30.0, zero_s=1000.0)
    times_s, missed = stamper.stamp(30.0, 1, zero_s=1000.0, now_s=1031.0)
    assert (times_s.tolist(), missed) == ([1030.0], 2)
