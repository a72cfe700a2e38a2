"""Open checks, offset compensation and calibration."""

import numpy as np
import pytest

from daqd_drivers.errors import Cancelled
from daqd_drivers.plan import Flag, Input
from tests.drivers.e1419a.rig import (
    K_300_LESS_23_VOLTS,
    Ramp,
    Rig,
    driver,
    make_crate,
    plan,
    pt100,
    thermocouple,
    volts,
)

SLOTS = 'slots = { 100 = "E1501A", 108 = "E1501A", 116 = "E1508A", 132 = "E1505A" }'
WIRED = """
    "100:101" = { sensor = "K", temperature = 300.0, loop_ohms = 100.0 }
    102 = { volts = 1.0 }
    108 = { ohms = 100.0, source = 132, thermal_emf = 200e-6 }
    109 = { volts = 1.0 }
    "116:117" = { sensor = "K", temperature = 300.0, loop_ohms = 100.0 }
"""


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    sim, names = make_crate(tmp_path_factory.mktemp("crate"), 11, WIRED, SLOTS)
    with sim:
        yield sim, names


@pytest.fixture
def wired(crate, cleanup):
    sim, names = crate
    return lambda **options: Rig(sim, cleanup, next(names), **options)


def clean(values, flags):
    return not flags.any()


def test_an_overload_is_open_only_where_no_sound_sensor_could_give_it(wired):
    rig = wired()
    loops = volts(103, largest=5.0), volts(104, largest=4.0, range=4.0), volts(105)
    ntc30k = Input(110, "ntc", "ohms4", 884e3, source=133)
    rig.wire(110, ohms=800e3, source=133)
    scan = plan(thermocouple(100), *loops, ntc30k)
    flags = rig.start(scan).until_row().flags[-1].tolist()
    assert flags == [0, Flag.OPEN, Flag.OVERLOAD, Flag.OVERLOAD, Flag.OVERLOAD]
    assert "ntc reads `overload` above 524 kΩ" in "".join(driver().estimate(scan).notes)


def test_always_shows_an_open_at_once(wired):
    rig = wired()
    rig.start(plan(thermocouple(100), thermocouple(101), thermocouple(116)))
    raw = rig.until_row()
    assert raw.flags[0].tolist() == [0, 0, Flag.DISTURBED]  # the filter has yet to charge
    assert not raw.checked
    assert 0 < raw.values[0, 0] - K_300_LESS_23_VOLTS < 22e-6
    rig.host.skipped_s += 15
    assert rig.until_row(clean).checked

    rig.wire(100, open=True)
    rig.set(inputs={"101": {"sensor": None, "temperature": None, "loop_ohms": None, "volts": -1.0}})
    rig.until_row(lambda values, flags: flags.tolist() == [Flag.OPEN, Flag.OVERLOAD, 0])
    rig.wire(100, open=False)
    rig.until_row(lambda values, flags: flags[0] == 0)
    first = rig.values()[:, 0]
    assert np.array_equal(np.isnan(first), rig.flags()[:, 0] == Flag.OPEN)
    assert first[~np.isnan(first)] == pytest.approx(K_300_LESS_23_VOLTS, abs=22e-6)
    assert {each.run for each in rig.drains} == {1}
    assert rig.errors == []


def test_a_break_behind_a_filter_is_doubted_until_it_shows(wired):
    rig = wired()
    rig.start(plan(thermocouple(116), thermocouple(117), every=0.05))
    rig.host.skipped_s += 15
    rig.until_row(clean)
    rig.set(inputs={"116": {"open": True}, "117": {"temperature": 100.0}})
    rig.until_row(lambda values, flags: flags.tolist() == [Flag.DISTURBED, 0] and values[1] < 0.004)
    rig.host.skipped_s += 5
    raw = rig.until_row()
    assert raw.flags[-1, 0] != 0
    assert not raw.checked or raw.flags[-1, 0] == Flag.OPEN
    passed = rig.values()[rig.flags()[:, 0] == 0, 0]
    assert passed.min() > K_300_LESS_23_VOLTS / 2.5
    assert (passed < K_300_LESS_23_VOLTS - 1e-4).sum() <= 1
    assert rig.errors == []


def test_a_periodic_check_latches_an_open_until_one_passes(wired):
    rig = wired(zero="never")
    scan = plan(thermocouple(100), thermocouple(101), volts(102), volts(109), open_check_s=3600.0)
    rig.wire(101, open=True)
    raw = rig.start(scan).until_row()
    assert raw.flags[0].tolist() == [Flag.DISTURBED, Flag.OPEN, Flag.DISTURBED, 0]
    assert raw.checked
    assert "detection" in rig.until_run(2).interruption
    rig.wire(101, open=False)
    rig.host.skipped_s += 1
    raw = rig.until_row(lambda values, flags: flags.tolist() == [0, Flag.OPEN, 0, 0])
    assert raw.values[-1, 0] == pytest.approx(K_300_LESS_23_VOLTS, abs=2e-6)
    assert not raw.checked
    assert np.isnan(rig.values()[:, 1]).all()

    rig.host.skipped_s += 3600
    rig.until_run(4)
    rig.host.skipped_s += 1
    rig.until_row(clean)
    assert all(each.raw.checked for each in rig.blocks(run=3))
    assert (rig.flags(run=3)[:, :3] != 0).all()
    assert not rig.flags()[:, 3].any()
    assert rig.errors == []


def test_a_filtered_check_disturbs_for_75_s(wired):
    rig = wired()
    rig.start(plan(thermocouple(116), open_check_s=3600.0))
    assert not rig.until_row().checked
    rig.host.skipped_s += 15
    rig.until_run(2)
    assert rig.blocks(run=1)[-1].raw.checked
    rig.host.skipped_s += 40
    rig.until_row()
    assert (rig.flags() == Flag.DISTURBED).all()
    rig.host.skipped_s += 20
    rig.until_row(clean)
    assert rig.errors == []


def test_offsets_are_measured_anew_and_after_a_repair(wired):
    rig = wired()
    rig.start(plan(pt100(108)))
    assert rig.until_row().values[0, 0] == pytest.approx(100, abs=0.02)
    rig.wire(108, thermal_emf=-100e-6)
    rig.until_row(lambda values, flags: values[0] < 99.5)
    rig.host.skipped_s += 600
    drained = rig.until_run(2)
    assert "offset compensation" in drained.interruption
    assert drained.frames[0].raw.values == pytest.approx(100, abs=0.02)

    rig.wire(108, ohms=5000.0)  # no Pt100 has that, short of a break
    rig.until_row(lambda values, flags: flags[0] == Flag.OPEN)
    rig.wire(108, ohms=100.0, thermal_emf=300e-6)
    rig.until_row(lambda values, flags: not np.isnan(values[0]))
    assert rig.flags(run=2)[-1, 0] == Flag.DISTURBED
    rig.host.skipped_s += 10
    assert rig.until_row(clean).values[-1, 0] == pytest.approx(100, abs=0.02)
    assert rig.errors == []


def test_a_slow_scan_keeps_its_rhythm_through_the_checks(wired):
    rig = wired()
    ramp = Ramp(rig, 110)
    rig.start(plan(volts(110), pt100(108), every=1.5, offset_check_s=1.0))
    rig.until(lambda drained: drained.frames and drained.run >= 2 and rig.rows() >= 3)
    ramp.check(1.5)
    slots = np.diff(rig.values()[:, 0]) / ramp.VOLTS_PER_S / 1.5
    assert slots == pytest.approx(slots.round(), abs=0.25)
    # A row is lost only if this machine stalled, and then the reason is given.
    assert (slots.round() == 1).all() == (not any(each.interruption for each in rig.drains))
    assert rig.errors == []


def test_calibration_follows_its_policy_and_not_the_connections(wired):
    rig = wired(calibrate="start", zero="10 min")
    scan = plan(volts(102))
    rig.start(scan).until_row()
    rig.host.skipped_s += 500
    rig.start(scan).until_row()
    assert (rig.host.sent.count("*CAL?"), rig.host.sent.count("CAL:ZERO?")) == (1, 0)
    rig.host.skipped_s += 100
    assert "zeroing" in rig.until_run(2).interruption
    began, calibrated, zeroed = rig.events("calibration")
    assert "began" in began
    assert "(*CAL?) passed" in calibrated
    assert "(CAL:ZERO?) passed" in zeroed
    assert rig.errors == []


def test_readings_are_doubted_from_a_failed_calibration_to_a_good_one(wired):
    rig = wired(calibrate="24 h", zero="never")
    rig.start(plan(volts(102))).until_row(clean)
    rig.set(calibration_fails=True)
    rig.host.skipped_s += 3600
    assert "calibration" in rig.until_run(2).interruption
    assert "failed" in rig.events("calibration")[-1]
    assert (rig.flags(run=2) == Flag.DISTURBED).all()
    rig.set(calibration_fails=False)
    rig.host.skipped_s += 86400
    rig.until_row(clean)
    assert rig.values() == pytest.approx(1.0, abs=1e-3)


def test_an_uncalibrated_module_is_one_event(wired):
    rig = wired()
    scan = plan(volts(102))
    rig.start(scan).start(scan).until_row(clean)
    (event,) = rig.events("calibration")
    assert "uncalibrated" in event
    assert "runs uncalibrated" in "".join(rig.driver.estimate(scan).notes)
    assert "never runs" in rig.driver.limits(scan, 0, 1.0, {})[0].name


def test_a_calibration_lasts_until_a_range_changes_or_the_power_is_cut(wired):
    rig = wired(calibrate="start")

    def lacks():
        return [each for each in rig.events("calibration") if "uncalibrated" in each]

    rig.start(plan(volts(102), volts(109))).start(plan(volts(102)))
    assert lacks() == []
    rig.start(plan(volts(102, range=4.0)))
    assert "range or current changed" in lacks()[0]

    rig.host.memory.clear()  # as a restart does
    rig.start(plan(volts(102)))
    rig.set(power=False)
    rig.set(power=True)
    assert len(lacks()) == 1
    rig.start(plan(volts(102)))
    assert "the module was started" in lacks()[1]


def test_calibration_can_be_cancelled(rig):
    rig = rig(WIRED, keys=SLOTS, calibrate="24 h", zero="never")
    rig.start(plan(volts(102))).until_row()
    rig.host.skipped_s += 3600
    rig.host.cancel_when = lambda: "*CAL?" in rig.host.sent
    with pytest.raises(Cancelled):
        rig.until_run(2)
    assert rig.driver.stop().frames == ()
