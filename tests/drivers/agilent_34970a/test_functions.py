"""Current, AC, frequency, counts and ports."""

import pytest
from pytest import approx

from daqd_drivers.errors import LinkError, RefusedError
from daqd_drivers.plan import Flag
from tests.drivers.agilent_34970a.rig import of, plan, volts
from tests.drivers.agilent_34970a.test_buffered import Collector, let_sweeps_pass, started
from tests.drivers.agilent_34970a.test_scanning import take

LAP = 2**26
WIRED = {
    "111": {"ac_volts": 230.0, "hertz": 50.0},
    "112": {"ac_volts": 2.0, "hertz": 400.0},
    "113": {"ac_volts": 2.0, "hertz": 5.0},
    "121": {"amps": -0.02},
    "122": {"ac_amps": 0.5, "hertz": 50.0},
    "201": {"byte": 165},
    "203": {"count": LAP - 3},
}
EVERYTHING = (
    *(of("ac_volts", 111), of("hertz", 112), of("period", 113, filter_hz=3), of("period", 114)),
    *(of("amps", 121, largest=0.022), of("ac_amps", 122), of("digital", 201), of("count", 203)),
)
VALUES = [*map(approx, (230, 400, 0.2, 0, -0.02, 0.5)), 165, LAP - 3]
COUNTER = plan(of("count", 203))


def count_of(driver):
    raw = driver.scan(COUNTER, False)
    return raw.values[0, 0], Flag(int(raw.flags[0, 0]))


def test_each_function_is_read_in_the_time_estimated_and_outputs_stay_outputs(rig):
    rig.set(inputs=WIRED)
    scan = plan(*EVERYTHING, of("digital", 201))
    driver = rig.connect()
    driver.switch(202, 0, False)
    driver.configure([scan])
    take(driver, scan)
    before_s = rig.state["busy_s"]
    assert take(driver, scan) == [*VALUES, 165]
    # A slow signal is allowed the whole wait for an edge.
    assert 0 < driver.estimate(scan).scan_s - (rig.state["busy_s"] - before_s) < 1.1
    rig.wire(121, amps=0.2)
    assert take(driver, scan)[4] == "OVERLOAD"
    assert (list(rig.state["ports"]), rig.state["errors"]) == (["202"], [])
    assert [column.bits for column in driver.columns(scan)[-3:]] == [8, 26, 8]


def test_each_function_is_buffered_and_rejoined(rig):
    rig.set(inputs=WIRED)
    scan = plan(*EVERYTHING, period_s=0.1, buffered=True)
    started(rig, scan).close()
    got, driver = Collector(), started(rig, scan)
    got.collect(driver, 1)
    assert got.rows[0] == VALUES
    assert (driver.host.events, rig.state["errors"]) == ([], [])


@pytest.mark.parametrize("buffered", [False, True])
def test_a_port_that_an_earlier_config_read_can_be_an_output_at_once(rig, buffered):
    earlier = rig.connect(plan(of("digital", 201), period_s=0.1, buffered=buffered))
    if buffered:
        earlier.start()
    earlier.close()
    driver = rig.connect()
    assert driver.switch_many({(201, 0): False}) == {}
    assert (list(rig.state["ports"]), rig.state["errors"]) == (["201"], [])
    assert [kind for kind, _ in driver.host.events] == ["erased"] * buffered


def test_a_port_that_is_being_read_is_no_output(rig):
    driver = rig.connect(plan(of("digital", 201)))
    assert "input" in driver.switch_many({(201, 0): False})[201, 0]
    assert rig.state["ports"] == {}


def test_ports_and_counters_need_no_dmm(rig):
    rig.tell("INST:DMM OFF", "*OPC?")
    rig.set(inputs={"201": {"byte": 7}, "203": {"count": 12}})
    scan = plan(of("digital", 201), of("count", 203))
    driver = rig.connect(scan)
    assert take(driver, scan) == [7, 12]
    with pytest.raises(RefusedError, match="DMM"):
        driver.configure([scan, plan(volts(106), name="other")])


def test_a_wrap_is_flagged_once_even_across_a_reconnection(rig):
    rig.wire(203, count=LAP - 3)
    driver = rig.connect(COUNTER)
    assert count_of(driver) == (LAP - 3, 0)
    # It wraps between the reading and the look at the status.
    driver.host.once("STAT:QUES", lambda: rig.wire(203, count=LAP + 4))
    assert [count_of(driver) for _ in range(3)] == [(LAP - 3, 0), (4, Flag.WRAPPED), (4, 0)]
    driver.close()
    rig.wire(203, count=2 * LAP + 9)
    assert count_of(rig.connect(COUNTER, host=driver.host)) == (9, Flag.WRAPPED)


def test_a_power_cut_is_flagged_on_the_first_count_after_it(rig):
    rig.wire(203, count=10)
    driver = rig.connect(COUNTER)
    assert count_of(driver) == (10, 0)
    rig.set(power=False)
    rig.set(power=True)
    rig.wire(203, count=35)
    with pytest.raises(LinkError, match="switched off"):
        count_of(driver)
    driver.close()
    driver = rig.connect(COUNTER, host=driver.host)
    assert [count_of(driver) for _ in range(2)] == [(25, Flag.ZEROED), (25, 0)]


@pytest.mark.parametrize("restart", [False, True])
def test_stored_counts_are_flagged_where_the_wrap_and_the_cut_fell(rig, restart):
    scan = plan(of("count", 203), period_s=0.05, buffered=True)
    rig.wire(203, count=LAP - 3)
    got, driver = Collector(), started(rig, scan)
    let_sweeps_pass(rig, 2)
    rig.wire(203, count=LAP + 4)
    let_sweeps_pass(rig, 2)
    got.collect(driver)  # a power cut would clear the overflow bit
    let_sweeps_pass(rig, 2)
    rig.set(power=False)
    rig.set(power=True, inputs={"203": {"count": LAP + 4}})
    rig.wire(203, count=LAP + 54)
    let_sweeps_pass(rig, 2)
    if restart:
        driver.close()
        driver = started(rig, scan)
    got.collect(driver, 6)
    counts = [count for (count,) in got.rows]
    flagged = [(at, flag) for at, (flag,) in enumerate(got.flags) if flag]
    after_cut = next(at for at, count in enumerate(counts) if count in (0, 50))
    assert flagged == [(counts.index(4), Flag.WRAPPED), (after_cut, Flag.ZEROED)]
