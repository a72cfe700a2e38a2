"""An instrument that does not know one of the commands that daqd sends it."""

from contextlib import closing

import pytest

from daqd.config.load import load_config
from daqd_drivers.errors import CommandRefusedError
from tests.drivers.agilent_34970a.rig import driver, of, plan, rtd, tc, volts
from tests.support.broker import free_port
from tests.support.configs import scan_text
from tests.support.daemon import DaemonThread
from tests.support.simulator import Simulator
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 1000
[instruments.rack]
model = "34970a"
transport = "socket"
slots = { 100 = "34901A", 200 = "34907A" }
block = 23.0
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0 }
105 = { ohms = 138.5055 }
106 = { volts = 5.0 }
108 = { ac_volts = 2.0, hertz = 400.0 }
"""
INPUTS = (
    tc(101),
    rtd(105),
    volts(106, nplc=2),
    of("hertz", 107),
    of("ac_volts", 108, filter_hz=200),
    of("amps", 121),
    of("digital", 201),
    of("count", 203),
)
UNKNOWN = "Undefined header (-113)"


@pytest.fixture(scope="module")
def shared_simulator(tmp_path_factory):
    with Simulator(tmp_path_factory.mktemp("bench"), BENCH) as sim:
        yield sim


@pytest.fixture
def sim(shared_simulator):
    shared_simulator.set("rack", refuses=[])
    return shared_simulator


def headers_in(messages):
    """In full: a command after a semicolon goes on from the path of the one before."""
    found = set()
    for message in filter(None, messages):
        path = ""
        for header in (command.partition(" ")[0] for command in message.split(";")):
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            found.add(header)
    return found


def run(made, scan):
    made.connect()
    made.configure([scan])
    if scan.buffered:
        made.start()
        wait_for(lambda: made.drain().frames, "a scan")
    else:
        made.scan(scan, True)


def test_each_header_refused_in_turn_is_named_and_is_no_dead_link(sim):
    tried = {"*IDN?", "*STB?", "SYST:ERR?"}  # they have tests of their own
    for scan in plan(*INPUTS), plan(*INPUTS, period_s=0.01, buffered=True):
        sim.set("rack", refuses=[])
        with closing(driver(sim.resources["rack"])) as made:
            run(made, scan)
            headers = headers_in(made.host.sent) - tried
        assert len(headers) > 8
        tried |= headers
        for header in sorted(headers):
            with closing(driver(sim.resources["rack"])) as made:
                sim.set("rack", refuses=[])
                made.connect()
                made._session.ask("*RST")
            sim.set("rack", refuses=[header])
            with closing(driver(sim.resources["rack"])) as made:
                try:
                    run(made, scan)
                except CommandRefusedError as error:
                    said = str(error)
                else:  # it has a way round this one, and says so
                    ((_, said),) = made.host.events
            assert f"refused `{header}" in said and UNKNOWN in said, header
            assert ";" not in said.split("`")[1]


def test_a_refusal_that_begins_later_is_named_and_the_session_goes_on(sim):
    scan = plan(volts(106))
    with closing(driver(sim.resources["rack"])) as made:
        run(made, scan)
        sim.set("rack", refuses=["READ?"])
        with pytest.raises(CommandRefusedError, match=r"`READ\?`.*-113.*daqd selftest"):
            made.scan(scan, True)
        assert made._session.attempt("READ?").errors == [(-113, "Undefined header")]
        sim.set("rack", refuses=[])
        assert made.scan(scan, True).values[0, 0] == pytest.approx(5.0, abs=1e-4)


def test_a_setting_that_is_refused_among_others_is_the_one_named(sim):
    with closing(driver(sim.resources["rack"])) as made:
        run(made, plan(volts(106)))
        with pytest.raises(CommandRefusedError, match=r"`CONF:FRES \(@116\)`.*\+308"):
            made._session.ask("CONF:VOLT:DC (@101)", "CONF:FRES (@116)", "READ?")


def run_daemon(sim, site, cleanup):
    rack = f'[instruments.rack]\ndriver = "34970a"\nresource = "{sim.resources["rack"]}"\n'
    scan = scan_text('tip = { input = 101, sensor = "K" }', every="0.5 s")
    site.write(f"mqtt.listen = {free_port()}\n{rack}{scan}")
    cleanup.callback(DaemonThread(lambda: load_config(site.config)).stop)


def test_the_daemon_names_a_refusal_first_and_logs_once_it_ends(sim, site, cleanup):
    sim.set("rack", refuses=["TEMP:TRAN:TC:CHEC"])
    run_daemon(sim, site, cleanup)
    first = site.wait_event("disconnect")
    assert first["cause"] == "refused" and "`TEMP:TRAN:TC:CHEC ON`" in first["message"]
    assert UNKNOWN in first["message"] and 'open_check = "never"' in first["message"]
    sim.set("rack", refuses=[])
    (row,) = site.wait_scans("oven", accept=lambda row: row["values"]["tip"] is not None)
    assert row["values"]["tip"] == pytest.approx(300, abs=0.05)


@pytest.mark.parametrize("header", ["*IDN?", "SYST:ERR?"])
def test_even_the_queries_that_find_a_refusal_may_be_refused(sim, header):
    sim.set("rack", refuses=[header, "ABOR"])
    with closing(driver(sim.resources["rack"])) as made, pytest.raises(CommandRefusedError) as got:
        run(made, plan(volts(106)))
    assert f"`{header}`" in str(got.value)


def test_the_daemon_logs_right_values_without_the_junction_query(sim, site, cleanup):
    sim.set("rack", refuses=["TEMP:RJUN?"])
    run_daemon(sim, site, cleanup)
    (row,) = site.wait_scans("oven")
    assert (row["values"]["tip"], row["quality"]["tip"]) == (pytest.approx(300, abs=0.05), "good")
    (event,) = site.events("instrument")
    assert "worked out" in event["message"] and site.events("disconnect") == []
