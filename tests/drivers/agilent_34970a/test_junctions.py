"""`TEMP:RJUN?` refused, or giving another junction than the firmware's."""

import pytest
from pytest import approx

from tests.drivers.agilent_34970a.rig import plan, tc
from tests.drivers.agilent_34970a.test_buffered import Collector, started
from tests.drivers.agilent_34970a.test_scanning import take
from tests.support.host import Host

INPUTS = tc(101), tc(102), tc(103, "S")


@pytest.fixture(params=["refused", "wrong"])
def spoil(request, rig):
    rig.wire(103, sensor="S", temperature=1000.0)
    if request.param == "refused":
        return lambda: rig.set(refuses=["TEMP:RJUN?"])
    return lambda: rig.set(rjun={"error": 1.0})


@pytest.mark.parametrize("period_s", [10.0, 0.1])  # the second has a quick check
def test_the_junction_is_worked_out_and_that_is_said_once(rig, spoil, period_s):
    spoil()
    scan = plan(*INPUTS, period_s=period_s)
    driver = rig.connect(scan)
    assert take(driver, scan)[3:] == approx([23] * 3, abs=0.05)
    rig.set(block=26.0)
    rig.wire(102, volts=0.070)  # beyond the table, so it takes its neighbours'
    take(driver, scan)
    assert take(driver, scan)[3:] == approx([26] * 3, abs=0.05)
    driver.close()
    assert take(rig.connect(scan, host=driver.host), scan)[3] == approx(26, abs=0.05)
    ((kind, message),) = driver.host.events
    assert kind == "instrument" and "worked out" in message and "TEMP:RJUN?" in message


@pytest.mark.parametrize("keys", [{"buffered": True}, {"sweeps": 1}])
def test_so_it_is_where_the_firmware_compensates(rig, spoil, keys):
    spoil()
    scan = plan(*INPUTS, period_s=0.1, **keys)
    if scan.buffered:
        got = Collector()
        got.collect(started(rig, scan), 1)
        row = got.rows[0]
    else:
        row = take(rig.connect(scan), scan)
    assert row == approx([300, 300, 1000, 23, 23, 23], abs=0.06)


def test_a_junction_that_goes_wrong_later_spoils_no_scan(rig):
    scan = plan(tc(101))
    driver = rig.connect(scan)
    take(driver, scan)
    rig.set(rjun={"error": -4.0})
    assert take(driver, scan)[1] == approx(23, abs=0.05)


def test_a_tip_that_moves_between_the_sweeps_is_no_wrong_junction(rig):
    scan = plan(tc(101))
    driver = rig.connect(scan)
    tips_c = iter(range(310, 900, 10))
    driver.host.before_sending = lambda _: rig.wire(101, temperature=float(next(tips_c)))
    assert take(driver, scan)[1] == approx(23, abs=0.01)
    assert driver.host.events == []


def test_a_host_with_no_tables_gets_no_junction_rather_than_a_guess(rig):
    rig.set(refuses=["TEMP:RJUN?"])
    scan = plan(tc(101))
    assert take(rig.connect(scan, host=Host()), scan)[1] == "MISSING"
