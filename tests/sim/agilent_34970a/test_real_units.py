"""What logs of real units, and programs written for them, show beyond the manuals."""

import numpy as np
import pytest
from pytest import approx

from daqd_sim.agilent_34970a.timer import Timer
from daqd_sim.bench.table import BenchError
from tests.sim.harness import K300
from tests.support.waiting import wait_for

INPUTS = {101: {"volts": 1.5}, 102: K300, 121: {"amps": 0.012}}


def test_the_timer_jitters_as_in_the_logs_but_keeps_its_beat():
    timer, starts_s = Timer(0.0, np.random.default_rng(1)), [-9.0]
    for _ in range(2000):
        starts_s.append(timer.next_s(starts_s[-1] + 0.99, 1.0))
    assert starts_s[1] == 0.016
    assert starts_s[-1] == approx(1999, abs=0.046)
    off_s = np.diff(starts_s[1:]) - 1
    assert -0.0311 < off_s.min() < -0.005 < 0.03 < off_s.max() < 0.0451


@pytest.mark.parametrize(("keys", "late_s"), [({}, 0.016), ({"jitter": False}, 0)])
def test_a_noisy_bench_starts_its_first_timer_sweep_late(make_rack, keys, late_s):
    host = make_rack({"noise": True}, **keys).connect()
    host.do("CONF:VOLT (@101)", "TRIG:SOUR TIM", "FORM:READ:TIME ON")
    assert host.numbers("READ?")[1] == late_s


@pytest.mark.parametrize(("model", "remote_bit"), [("34970a", 0), ("34972a", 0), ("daq970a", 2048)])
def test_only_the_panel_sets_operation_bit_8(make_rack, model, remote_bit):
    rack = make_rack(model=model, inputs=INPUTS)
    host = rack.connect()
    host.do("CONF:VOLT (@101)")
    assert host.number("STAT:OPER:COND?") == remote_bit
    host.do("INIT;*WAI;*CLS")
    rack.set(panel={"channel": 101, "function": "RES"})
    assert host.number("STAT:OPER:EVEN?") == 256 + remote_bit
    assert host.ask("CONF?").startswith('"RES ')
    host.do("INIT;*WAI")
    rack.set(block=24)  # the change was made once
    assert host.number("STAT:OPER:COND?") == 0
    rack.set(panel=True)
    assert host.number("STAT:OPER:COND?") == 256 + remote_bit
    rack.set(unsure={"remote_changes_flagged": True})
    assert host.number("INIT;*WAI;:TRIG:COUN 2;:STAT:OPER:COND?") == 256 + remote_bit
    with pytest.raises(BenchError, match=r"panel\.channel: expected a channel of a multiplexer"):
        rack.set(panel={"channel": 201, "function": "RES"})


def test_the_daq970a_has_its_own_spellings(make_rack):
    rack = make_rack(model="daq970a")
    host = rack.connect()
    host.do("CONF:VOLT:DC (@101)", "VOLT:IMP:AUTO ON", "MMEM:STAT:REC:AUTO ON", "SAMP:COUN 5")
    assert host.ask("VOLT:DC:IMP:AUTO?;:MMEM:STAT:REC:AUTO?;:SAMP:COUN?") == "1;1;+5"
    for old in ("INST:DMM:INST?", "MEM:STAT:REC:AUTO ON", "INP:IMP:AUTO ON", "SENS:FUNC?"):
        assert host.error(old) == -113
    rack.set(unsure={"old_spellings": True})
    assert host.ask("INST:DMM:INST?;:FUNC?;:INP:IMP:AUTO?") == '1;"VOLT";1'
    rack.set(model="34972a", slots={100: "34901A"})
    host = rack.connect()
    assert host.error("MMEM:STAT:REC:AUTO ON") == host.error("SAMP:COUN 5") == -113


@pytest.mark.parametrize("transport", ["serial", "socket", "vxi11"])
def test_read_answers_reading_by_reading(make_rack, transport):
    """abiliojr's program takes each reading of a long timer scan as it comes."""
    rack = make_rack(transport=transport, inputs=INPUTS)
    host = rack.connect()
    host.do("CONFIGURE:VOLTAGE:DC auto,(@101)", "TRIGGER:SOURCE external", "TRIGGER:COUNT 2")
    host.visa.write("TRIG:COUN?;:READ?;:ROUT:SCAN:SIZE?")
    wait_for(lambda: rack.state["scanning"])
    rack.set(trigger=True)
    assert host.visa.read_bytes(31) == b"+2.00000000E+00;+1.50000000E+00"
    assert rack.state["scanning"]
    rack.set(trigger=True)
    assert host.visa.read().strip() == ",+1.50000000E+00;+1"


def test_an_endless_read_stalls_for_a_host_that_does_not_listen(make_rack):
    rack = make_rack(transport="vxi11")
    host = rack.connect()
    host.do("CONF:VOLT (@101:120)", "TRIG:COUN INF")
    host.visa.write("READ?")

    def stands_still():
        before = rack.state["scans"]
        return before and [rack.state["scans"] for _ in range(20)] == [before] * 20

    wait_for(stands_still)
    assert rack.state["scanning"]
    host.visa.clear()
    assert host.ask("STAT:OPER:COND?") == "+0"


@pytest.mark.parametrize(
    ("model", "relay_query", "errors"),
    [
        ("34970a", "DIAGnostic:RELay:CYCLes? (@ 101,102,121,)", []),
        ("daq970a", "SYSTem:RELay:CYCLes? (@ 101,102,121)", ['-113,"Undefined header"']),
    ],
)
def test_what_pyice_sends(make_rack, model, relay_query, errors):
    rack = make_rack(model=model, inputs=INPUTS)
    host = rack.connect()
    assert host.numbers(relay_query) == [0, 0, 0]
    for message in (
        "CONFigure:VOLTage:DC AUTO , (@101)",
        "INPut:IMPedance:AUTO ON , (@101)",
        "VOLTage:DC:NPLC 1, (@101)",
        "SENSe:ZERO:AUTO ONCE,(@101)",
        "CONFigure:TEMPerature TCouple,K,(@102)",
        "SENSe:TEMPerature:NPLC 1,(@102)",
        "CONFigure:CURRent:DC AUTO,(@121)",
        "ROUTe:SCAN (@121,101,102)",
        "INIT",
    ):
        host.visa.write(message)
    assert host.ask("*OPC?") == "1"
    assert host.numbers("FETCh?") == [1.5, 300, 0.012]
    assert rack.state["errors"] == errors


def test_what_scpi_instrument_control_sends(make_rack):
    host = make_rack(model="daq970a", inputs=INPUTS).connect()
    for node in ("VOLT:AC", "RES", "FRES", "FREQ", "PER", "VOLT:DC"):
        host.do(f"CONF:{node} AUTO,AUTO,(@101)")
    host.do("SAMP:COUN 1", "CONF:CURR:AC AUTO,AUTO,(@121)")
    assert host.number("MEAS:VOLT:DC? 10,AUTO,(@101)") == 1.5
    assert host.error("CALC:LIM:STAT ON,(@101)") == host.error("DATA:DEL NVMEM") == -113


def test_only_a_comma_after_a_channel_is_forgiven(make_rack):
    host = make_rack().connect()
    assert host.error("ROUT:SCAN (@,)") == host.error("ROUT:SCAN (@101,,)") == -102
