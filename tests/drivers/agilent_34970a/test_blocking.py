"""AC that is read after a DC level."""

import pytest
from pytest import approx

from daqd_drivers.plan import Flag
from tests.drivers.agilent_34970a.rig import of, plan, tc, volts
from tests.drivers.agilent_34970a.test_buffered import let_sweeps_pass, started

FAST = of("ac_volts", 111, filter_hz=200)


def read_ac(rig, scan):
    """The first input's value and flag, in a scan that follows another, and the events."""
    if scan.buffered:
        driver = started(rig, scan)
        let_sweeps_pass(rig, 3)
        raw = driver.drain().frames[-1].raw
    else:
        driver = rig.connect(scan)
        raw = [driver.scan(scan, True) for _ in range(2)][-1]
    return raw.values[-1, 0], raw.flags[-1, 0], driver.host.events


@pytest.mark.parametrize("keys", [{}, {"sweeps": 1}, {"buffered": True, "period_s": 0.1}])
@pytest.mark.parametrize("level, flag", [(10.0, 0), (250.0, Flag.DISTURBED)])
def test_it_is_right_or_suspect(rig, keys, level, flag):
    rig.set(inputs={"106": {"volts": level}, "111": {"ac_volts": 1.0, "hertz": 1000.0}})
    value, flags, events = read_ac(rig, plan(FAST, tc(101), volts(106), **keys))
    assert (flags, value == approx(1.0, abs=1e-3)) == (flag, not flag)
    assert ["input 106" in message for _, message in events] == [True] * bool(flag)


def test_stated_ranges_give_the_time_that_is_needed_and_estimated(rig):
    rig.set(inputs={"112": {"volts": 250.0}, "111": {"ac_volts": 0.1, "hertz": 1000.0}})
    scan = plan(of("ac_volts", 111, range=1.0), volts(112, range=300.0))
    driver = rig.connect(scan)
    driver.scan(scan, False)
    before_s = rig.state["busy_s"]
    raw = driver.scan(scan, False)
    assert (raw.values[0, 0], raw.flags[0, 0]) == (approx(0.1, abs=1e-3), 0)
    estimate = driver.estimate(scan)
    assert estimate.scan_s == approx(rig.state["busy_s"] - before_s, rel=0.05)
    assert "filter_hz" not in str(estimate.notes)
