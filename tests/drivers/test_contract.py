"""What every registered driver must do. A new driver adds its bench to `CASES`."""

import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
import pytest

from daqd_drivers.errors import Cancelled, InstrumentError, LinkError, RefusedError
from daqd_drivers.interface import HostPaced, SelfPaced
from daqd_drivers.plan import Flag, Input, Plan, Quantity
from daqd_drivers.registry import driver_names, load_driver
from tests.support.host import Host
from tests.support.waiting import wait_for

NO_VALUE = Flag.OPEN | Flag.OVERLOAD | Flag.MISSING


@dataclass(frozen=True)
class Case:
    instrument: str  # its table in a bench file
    first: int  # the first of four neighbouring inputs


CASES = {
    "34970a": Case('model = "34970a"\ntransport = "serial"\nslots = { 100 = "34901A" }', 101),
    "e1419a": Case('model = "e1419a"\ntransport = "vxi11"', 100),
}


def bench_of(case):
    return f"""
        noise = false
        speed = 100
        [instruments.it]
        {case.instrument}
        [instruments.it.inputs]
        {case.first} = {{ volts = 0.25 }}
        {case.first + 1} = {{ volts = -9.0 }}
        {case.first + 3} = {{ volts = -0.5 }}
    """


def plan_of(case):
    """Out of order, with an overload and an open thermocouple between two good inputs."""
    inputs = (
        Input(case.first + 3, "negative", "volts"),
        Input(case.first + 1, "too large", "volts", range=1.0),
        Input(case.first + 2, "broken", "volts", 0.055, thermocouple="K"),
        Input(case.first, "positive", "volts"),
    )
    return Plan("scan", inputs, period_s=0.1)


@pytest.fixture(params=driver_names())
def name(request):
    return request.param


@pytest.fixture
def make(name, cleanup):
    def make(resource):
        driver = load_driver(name)
        return cleanup.enter_context(closing(driver(driver.Options(resource=resource), Host())))

    return make


def begin(driver, plan):
    driver.connect()
    driver.configure([plan])
    if not isinstance(driver, HostPaced):
        driver.start()


def read(driver, plan):
    if isinstance(driver, HostPaced):
        return driver.scan(plan, True)
    return wait_for(lambda: driver.drain().frames, "a scan")[-1].raw


def test_planning_needs_no_instrument(name, make):
    driver, plan = make("GPIB0::9::INSTR"), plan_of(CASES[name])
    assert isinstance(driver, HostPaced | SelfPaced)
    assert driver.objections([plan]) == []
    assert [(c.quantity, c.input) for c in driver.columns(plan)] == [
        (Quantity.VOLTS, input.number) for input in plan.inputs
    ]
    assert driver.estimate(plan).scan_s > 0
    assert 0 < sum(limit.bound for limit in driver.limits(plan, 0, -0.5, {})) < 0.01
    nowhere = replace(plan, inputs=(Input(999, "nowhere", "volts"),))
    assert {(o.plan, o.input) for o in driver.objections([nowhere])} == {("scan", 999)}
    assert [o.key for o in make("/dev/ttyUSB0").objections([plan])] == ["resource"]
    assert driver.host.traffic == []


def test_planning_does_not_import_pyvisa():
    script = f"""if True:
        import sys
        from daqd_drivers.plan import Input, Plan
        from daqd_drivers.registry import load_driver
        plan = Plan("scan", (Input(101, "a", "volts"),), 1.0)
        for driver in map(load_driver, {driver_names()}):
            made = driver(driver.Options(resource="GPIB0::9::INSTR"), None)
            made.objections([plan]), made.columns(plan), made.estimate(plan)
            made.limits(plan, 0, 1.0, {{}})
        sys.exit("pyvisa" in sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_values_and_faults_land_in_their_own_columns(name, make, simulator):
    sim, plan = simulator(bench_of(CASES[name])), plan_of(CASES[name])
    driver = make(sim.resources["it"])
    begin(driver, plan)
    raw = read(driver, plan)
    assert raw.values.shape == raw.flags.shape and raw.flags.dtype == np.uint8
    assert list(raw.flags[-1] & NO_VALUE) == [0, Flag.OVERLOAD, Flag.OPEN, 0]
    assert list(raw.values[-1]) == pytest.approx(
        [-0.5, np.nan, np.nan, 0.25], abs=1e-3, nan_ok=True
    )
    driver.close()
    assert sim.state("it")["errors"] == []


def test_every_fault_is_a_link_error_and_a_new_driver_recovers(name, make, simulator):
    sim, plan = simulator(bench_of(CASES[name])), plan_of(CASES[name])
    for fault in ([{"link": "down"}], [{"link": "garbled"}], [{"power": False}, {"power": True}]):
        driver = make(sim.resources["it"])
        begin(driver, plan)
        assert read(driver, plan).values[-1, 3] == pytest.approx(0.25, abs=1e-3)
        for keys in fault:
            sim.set("it", **keys)
        with pytest.raises(LinkError):
            read(driver, plan)
        driver.close()
        sim.set("it", link="up")

    # A wait on a mute instrument can be cancelled.
    driver = make(sim.resources["it"])
    begin(driver, plan)
    sim.set("it", link="mute")
    sent = len(driver.host.sent)
    driver.host.cancel_when = lambda: len(driver.host.sent) > sent
    with pytest.raises(Cancelled):
        read(driver, plan)
    driver.close()


def test_another_model_is_refused_by_name(name, make, simulator):
    other = next(other for other in CASES if other != name)
    with pytest.raises(RefusedError, match=other.upper()):
        make(simulator(bench_of(CASES[other])).resources["it"]).connect()


def test_an_absent_instrument(make, tmp_path):
    driver = make(f"ASRL{tmp_path}/absent::INSTR")
    driver.close()
    with pytest.raises(InstrumentError, match="absent"):
        driver.connect()
