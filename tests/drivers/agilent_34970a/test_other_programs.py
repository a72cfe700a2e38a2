"""A second program on the LAN, whose changes set no status bit on a 34970A or 34972A."""

import time

import pytest

from daqd_drivers.errors import LinkError
from tests.drivers.agilent_34970a.conftest import BENCH
from tests.drivers.agilent_34970a.rig import Rig, of, plan, rtd, tc, volts
from tests.drivers.agilent_34970a.test_buffered import Collector, started
from tests.drivers.agilent_34970a.test_scanning import take
from tests.support.simulator import Simulator

MODULES = {"34970a": "34901A", "34972a": "34901A", "daq970a": "DAQM901A"}
SCALED = "CALC:SCAL:GAIN 2,(@106);STAT ON,(@106)"


@pytest.fixture(scope="module", params=MODULES)
def lan_simulator(request, tmp_path_factory):
    slots = f'100 = "{MODULES[request.param]}"'
    text = BENCH.format(model=request.param, transport="socket", slots=slots)
    with Simulator(tmp_path_factory.mktemp("bench"), text.replace("= 100\n", "= 1000\n")) as sim:
        yield sim


@pytest.fixture
def lan(lan_simulator, cleanup):
    rig = Rig(lan_simulator, cleanup)
    rig.tell("*RST", "*OPC?")
    return rig


def test_no_reading_of_a_changed_channel_is_given(lan):
    steady, changing = plan(volts(106), rtd(105)), plan(volts(106), rtd(105), tc(101))
    one_sweep = plan(volts(106), tc(101), sweeps=1)
    for scan, change in [
        (steady, "CONF:VOLT:AC (@106)"),
        (steady, SCALED),
        (plan(volts(106), of("ac_volts", 107, range=10)), "ROUT:CHAN:DEL 0,(@107)"),
        (plan(volts(106), rtd(105), offset_check_s=None), "ROUT:CHAN:DEL 0,(@105)"),
        (changing, "CONF:VOLT:AC (@106)"),
        (changing, "FRES:OCOM OFF,(@105)"),
        (one_sweep, "UNIT:TEMP F,(@101)"),
        (one_sweep, "TEMP:TRAN:TC:TYPE J,(@101)"),
    ]:
        driver = lan.connect(scan)
        assert take(driver, scan)[0] == pytest.approx(5.0, abs=1e-4)
        assert lan.tell(change, "SYST:ERR?").startswith("+0")
        with pytest.raises(LinkError, match="changed by someone else"):
            take(driver, scan)
        driver.close()


def test_a_lesser_change_is_found_in_its_turn(lan):
    scan = plan(volts(106))
    driver = lan.connect(scan)
    lan.tell("VOLT:DC:NPLC 0.02,(@106)", "*OPC?")
    driver.host.monotonic = lambda: time.monotonic() + 60
    doubts_s = []
    driver.host.doubt = lambda seconds, message: doubts_s.append(seconds)
    with pytest.raises(LinkError, match="changed by someone else") as raised:
        take(driver, scan)
    # A DAQ970A's status bit shows it at once.
    assert doubts_s == [pytest.approx(60, abs=10)] * ("within the last" in str(raised.value))


def test_a_buffered_scan_is_rejoined_unless_it_was_changed(lan):
    scan = plan(volts(106), tc(101), period_s=0.1, buffered=True)
    started(lan, scan).close()
    running = started(lan, scan)
    assert running.host.events == []
    lan.tell("ABOR", SCALED, "INIT", "DATA:POIN?")
    with pytest.raises(LinkError, match="someone else"):
        Collector().collect(running, 100)
    running.close()
    got, again = Collector(), started(lan, scan)
    got.collect(again, 1)
    assert [kind for kind, _ in again.host.events] == ["erased"]
    assert got.rows[0][0] == pytest.approx(5.0, abs=1e-4)
    assert lan.state["errors"] == []
