"""`daqd init` and `daqd selftest`."""

import pytest
from pytest import approx

from daqd_drivers.errors import RefusedError
from daqd_drivers.link import find_instrument
from daqd_drivers.options import LinkOptions
from tests.drivers.agilent_34970a.rig import TABLE_STEP, K, plan, rtd, tc
from tests.support.host import Host

OVEN = plan(tc(101), rtd(105))


def test_survey_finds_what_is_wired_and_nothing_else(rig):
    rig.wire(109, ohms=30e3)
    found = {wired.input: wired for wired in rig.connect().survey(disturb=False)}
    assert sorted(found) == [101, 102, 103, 104, 105, 106, 109, 110]
    assert found[101].volts == approx(K[300] - K[23], abs=TABLE_STEP)
    assert (found[101].ohms, found[101].four_wire) == (approx(40, abs=1), False)
    assert (found[105].ohms, found[105].four_wire) == (approx(138.5055, abs=0.01), True)
    assert (found[106].volts, found[106].ohms) == (approx(5.0, abs=1e-3), None)
    assert found[109].ohms == approx(30e3, rel=1e-3)
    assert rig.state["errors"] == []


def test_selftest_holds_on_the_simulator_and_leaves_nothing_behind(rig):
    rig.tell("ROUT:CLOS (@305)", "*OPC?")
    driver = rig.connect(block={"input": 110}, mains_hz=60)
    findings = {finding.topic: finding for finding in driver.selftest([OVEN])}
    driver.close()
    for topic in ("junction after a sweep", "shorted channel", "time stamps", "device clear"):
        assert findings[topic].holds, findings[topic]
    assert findings["mains"].holds is False
    assert findings["power failure"].holds is None
    assert rig.tell("DATA:POIN?;:SYST:ERR?") == '+0;+0,"No error"'
    assert rig.state["closed"] == [305]


def test_probing_leaves_a_running_scan_alone(rig):
    rig.set(baud=9600)
    running = rig.connect(plan(tc(101), period_s=1000, buffered=True), baud=9600)
    running.start()
    running.close()

    found = find_instrument(LinkOptions(resource=rig.resource), Host())
    assert (found.model, found.baud) == ("34970A", 9600)
    driver = rig.connect(baud=9600)
    with pytest.raises(RefusedError, match="running scan with 1 stored reading"):
        driver.survey(disturb=False)
    assert [f.topic for f in driver.selftest([OVEN]) if f.holds is not None] == ["RS-232"]
    driver.close()
    driver = rig.connect(baud=9600)
    assert str(driver._session.activity()) == "a running scan with 1 stored reading"
    assert driver.survey(disturb=True)
