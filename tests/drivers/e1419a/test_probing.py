"""`selftest` and `survey`."""

import pytest

from daqd_drivers.errors import RefusedError
from tests.drivers.e1419a.rig import K_300_LESS_23_VOLTS, driver, plan, volts

SLOTS = 'slots = { 100 = "E1501A", 132 = "E1505A" }'
WIRED = """
    100 = { sensor = "K", temperature = 300.0 }
    102 = { volts = -5.0 }
    103 = { volts = 0.0 }
    107 = { sensor = "block" }
"""
TIMED = {"first scan", "restart", "throughput"}


def test_an_idle_module_is_tried_and_surveyed(rig):
    rig = rig(WIRED, "vxi11", SLOTS, block={"input": 107})
    rig.connect()
    findings = {each.topic: each for each in rig.driver.selftest([])}
    assert [
        each for each in findings.values() if each.holds is False and each.topic not in TIMED
    ] == []
    for topic in ("block thermistor", "open input", "cycle time", "current source while scanning"):
        assert findings[topic].holds
    assert all("not tried: " in each.seen for each in findings.values() if each.holds is None)
    assert not [sent for sent in rig.host.sent if "CAL" in sent or "CURR:STAT ON" in sent]

    wired = {each.input: each.volts for each in rig.driver.survey(disturb=False)}
    assert list(wired) == [100, 102, 103, 107]
    assert wired[100] == pytest.approx(K_300_LESS_23_VOLTS, abs=25e-6)
    assert wired[102] == pytest.approx(-5, abs=1e-3)

    rig.options["block"] = {"input": 103}
    rig.connect()
    wrong = next(each for each in rig.driver.selftest([]) if each.topic == "block thermistor")
    assert wrong.holds is False


def test_a_scan_in_progress_is_left_alone(rig, cleanup):
    rig = rig(WIRED, "vxi11", SLOTS)
    rig.start(plan(volts(102))).until_row()
    visitor = driver(resource=rig.sim.resources["vxi"])
    cleanup.callback(visitor.close)
    visitor.connect()
    assert "not tried: it is scanning" in [each.seen for each in visitor.selftest([])]
    with pytest.raises(RefusedError, match="it is scanning"):
        visitor.survey(disturb=False)
    assert rig.until(lambda drained: drained.frames).run == 1
    assert len(visitor.survey(disturb=True)) == 4
    assert rig.errors == []


def test_the_survey_gives_no_small_dc_voltage_for_hum_or_an_overvoltage(rig):
    rig = rig(
        """
        100 = { sensor = "K", temperature = 300.0, ac_volts = 0.0005 }
        101 = { ac_volts = 0.05, hertz = 50.0 }
        102 = { ac_volts = 5.0, hertz = 60.0 }
        103 = { ac_volts = 11.9 }
        """,
        keys=SLOTS,
    )
    rig.connect()
    probe, hum, signal, clipped = rig.driver.survey(disturb=False)
    assert probe.volts == pytest.approx(K_300_LESS_23_VOLTS, abs=50e-6)
    assert (hum.volts, signal.volts, clipped.volts) == (None, None, None)
    assert (hum.ac_volts, signal.ac_volts) == pytest.approx((0.05, 5.0), rel=0.05)
    rig.wire(103, ac_volts=230.0)
    with pytest.raises(RefusedError, match="overvoltage"):
        rig.driver.survey(disturb=False)
