"""`daqd init` and `daqd selftest`."""

import pytest
from pytest import approx

from daqd_drivers.errors import LinkError, RefusedError
from daqd_drivers.link import find_instrument
from daqd_drivers.options import LinkOptions
from daqd_drivers.plan import Input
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


def findings_of(driver, *plans):
    return {finding.topic: finding for finding in driver.selftest(plans)}


def test_the_junction_is_tried_on_a_thermocouple_that_is_wired(rig):
    driver = rig.connect()
    findings = findings_of(driver, plan(tc(108), tc(109), tc(112)))
    assert findings["junction after a sweep"].holds
    assert findings["junction used by the firmware"].holds is None
    rig.wire(109, sensor="K", temperature=300.0)
    findings = findings_of(driver, plan(tc(108), tc(109), tc(112)))
    assert "1 of 3 passed" in findings["open check"].seen
    junction = findings["junction used by the firmware"]
    assert junction.holds and junction.seen.startswith("input 109")
    assert findings["meter's relays"].holds and findings["meter's relays"].seen.endswith(": 1 each")
    assert findings["modules' relays"].holds


def test_selftest_goes_on_after_a_lost_reply(rig):
    def lose_the_link():
        driver._session.link.close()
        raise LinkError("a reply was lost")

    driver = rig.connect(host=(host := Host()))
    host.once("DIAG:DMM:CYCL?", lose_the_link)
    findings = findings_of(driver, OVEN)
    assert findings["meter's relays"].holds is False
    assert findings["time stamps"].holds and findings["handing back"].holds


def test_a_daq970a_is_asked_for_a_function(bench):
    rig = bench("daq970a", "socket", '100 = "DAQM901A"')
    rig.set(unsure={"old_spellings": False})
    findings = findings_of(rig.connect(), OVEN)
    assert "Undefined header (-113)" in findings["function query"].seen
    assert not [f for f in findings.values() if f.holds is False and "time" not in f.topic]
    rig.set(unsure={"old_spellings": True})
    assert findings_of(rig.connect(), OVEN)["function query"].holds


def test_probing_keeps_outputs_and_counts(rig):
    rig.set(inputs={"202": {"byte": 254}, "203": {"count": 0}})
    rig.tell("SOUR:DIG:DATA:BYTE 7,(@201)", "TOT:TYPE RRES,(@203)", "*OPC?")
    rig.wire(203, count=2**24 + 1)
    driver = rig.connect()
    found = {wired.input: wired for wired in driver.survey(disturb=False)}
    assert 201 not in found and (found[202].digital, found[203].count) == (254, 2**24 + 1)
    driver.close()

    rig.tell("TOT:TYPE RRES,(@203)", "*OPC?")
    functions = {201: "digital", 202: "digital", 203: "count", 113: "ac_volts", 114: "period"}
    inputs = [Input(n, f"in{n}", function) for n, function in functions.items()]
    driver = rig.connect()
    findings = list(driver.selftest([plan(tc(101), *inputs, Input(121, "load", "ac_amps"))]))
    driver.close()
    (differs,) = [f for f in findings if f.holds is False and "time" not in f.topic]
    assert differs.seen == "201 is an output, so it is left alone"
    held = {finding.topic for finding in findings if finding.holds}
    assert {"unit fields", "AC filter", "no signal", "frequency delays", "default gate"} <= held
    assert {"digital port", "totalizer", "count through a scan"} <= held
    state, count = rig.tell("SOUR:DIG:STAT? (@201);:TOT:DATA? (@203)").split(";")
    assert (int(state), float(count.split(",")[0])) == (1, 2**24 + 1)


def test_selftest_spares_a_live_input_the_test_current(bench):
    rig = bench(transport="socket")
    rig.set(inputs={"111": {"ac_volts": 230.0}})
    findings = findings_of(rig.connect(), plan(tc(111), tc(101)))
    assert findings["live inputs"].holds is False
    assert "tc111 (input 111) has 230 V AC" in findings["live inputs"].seen
    assert findings["open check"].seen == "1 of 1 passed"
    assert rig.state["ohms_into_ac"] == []


def test_selftest_fails_with_a_way_on_where_readings_were_left(rig):
    rig.tell("CONF:VOLT:DC (@106)", "INIT", "*OPC?")
    idle = findings_of(rig.connect(), OVEN)["idle"]
    assert (idle.holds, "--force" in idle.seen) == (False, True)
