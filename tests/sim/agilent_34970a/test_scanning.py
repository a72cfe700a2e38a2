import re

import pytest
from pytest import approx

from tests.sim.harness import K300
from tests.support.waiting import wait_for

VOLTS = {101: {"volts": 1.0}, 102: {"volts": 2.0}, 103: {"volts": 3.0}}


def test_reading_memory(make_rack):
    host = make_rack(inputs=VOLTS).connect()
    assert (host.error("INIT"), host.error("FETC?"), host.ask("R?")) == (113, -230, "#10")
    host.do("CONF:VOLT (@103,101,102)", "TRIG:COUN 2", "INIT")
    assert host.numbers("FETC?") == host.numbers("FETC?") == [1, 2, 3, 1, 2, 3]
    assert host.numbers("DATA:LAST? 2,(@102)") == [2, 2]
    assert host.ask("R? 2") == "#231+1.00000000E+00,+2.00000000E+00"
    assert host.numbers("DATA:REM? 2") == [3, 1]
    assert (host.error("DATA:REM? 3"), host.ask("DATA:POIN?")) == (-222, "+2")


@pytest.mark.parametrize("change", ["VOLT:NPLC 2", "TRIG:COUN 2", "CONF:RES (@102)", "SYST:PRES"])
def test_any_change_erases_memory(make_rack, change):
    host = make_rack().connect()
    host.do("CONF:VOLT (@101)", "INIT;*WAI", "FORM:READ:TIME ON")
    assert host.ask(f"DATA:POIN?;:{change};:DATA:POIN?") == "+1;+0"


@pytest.mark.parametrize(("model", "stored"), [("34970a", 0), ("34972a", 1)])
def test_read_stores_only_on_the_newer_model(make_rack, model, stored):
    host = make_rack(model=model, inputs=VOLTS).connect()
    assert (host.number("MEAS:VOLT? (@102)"), host.number("DATA:POIN?")) == (2, stored)


def test_formats_apply_at_read_out(make_rack):
    host = make_rack({"speed": 100}, inputs={101: K300}).connect()
    host.do("SYST:DATE 2009,07,26;TIME 22,03,10", "CONF:TEMP TC,K,(@101)", "INIT;*WAI")
    host.do("FORM:READ:UNIT ON;TIME ON;CHAN ON;ALAR ON")
    assert host.ask("FETC?") == "+3.00000000E+02 C,000000000.000,101,0"
    host.do("FORM:READ:TIME:TYPE ABS")
    moment = r"2009,07,26,22,03,\d\d\.\d{3}"
    assert re.fullmatch(rf"\+3.00000000E\+02 C,{moment},101,0", host.ask("FETC?"))
    assert re.fullmatch(moment, host.ask("SYST:TIME:SCAN?"))


def test_the_timer_keeps_real_time_at_any_speed_on_its_own_time_base(make_rack):
    ramp = {"volts": {"from": 0, "to": 100, "over": 100}}
    host = make_rack(time_base_ppm=1e5, inputs={101: ramp}).connect()
    host.do("CONF:VOLT (@101)", "TRIG:SOUR TIM;TIM 0.055;COUN 3", "FORM:READ:TIME ON")
    fields = host.numbers("READ?")
    assert fields[1::2] == [0, 0.055, 0.11]
    assert fields[4] - fields[0] == approx(0.1, abs=1e-4)


def test_too_short_a_period_scans_flat_out(make_rack):
    host = make_rack({"speed": 1}).connect()
    host.do("CONF:VOLT (@101,102);:TRIG:SOUR TIM;TIM 0.001;COUN 2;:FORM:READ:TIME ON")
    assert host.numbers("READ?")[1::2] == [0.017, 0.074, 0.131, 0.188]


def test_full_memory_overwrites_the_oldest_and_says_so(make_rack):
    host = make_rack(memory=4, inputs=VOLTS).connect()
    host.do("CONF:VOLT (@101:103)", "TRIG:COUN 2", "INIT;*WAI")
    assert host.numbers("DATA:REM? 4") == [3, 1, 2, 3]
    assert host.ask("STAT:QUES:EVEN?;EVEN?;COND?") == "+4096;+0;+4096"
    assert host.ask("TRIG:COUN 1;:STAT:QUES:COND?") == "+0"


def test_bus_triggers(make_rack):
    rack = make_rack(inputs=VOLTS)
    host = rack.connect()
    host.do("CONF:VOLT (@101)", "TRIG:SOUR BUS;COUN 2")
    assert (host.error("*TRG"), host.error("READ?")) == (-211, -214)
    host.do("INIT", "*TRG")
    wait_for(lambda: rack.state["scans"] == 1)
    assert host.ask("STAT:OPER:COND?") == "+16"
    assert host.numbers("*TRG;FETC?") == [1, 1]


def test_external_and_alarm_triggers(make_rack):
    rack = make_rack(inputs=VOLTS)
    host = rack.connect()
    host.do("CONF:VOLT (@101,102)", "TRIG:SOUR EXT", "INIT")
    assert (host.error("*TRG"), rack.state["scans"]) == (-211, 0)
    rack.set(trigger=True)
    assert host.numbers("FETC?") == [1, 2]
    host.do("CALC:LIM:UPP 5,(@102);UPP:STAT ON,(@102)", "ROUT:MON (@102);MON:STAT ON")
    host.do("TRIG:SOUR ALARM1", "INIT")
    rack.wire(102, volts={"steps": [[0, 2], [0.15, 6]]})
    assert host.numbers("FETC?") == [1, 6]


def test_what_a_running_scan_refuses_and_allows(make_rack):
    rack = make_rack(slots={100: "34901A", 200: "34907A", 300: "34903A"}, inputs=VOLTS)
    host = rack.connect()
    host.do("CONF:VOLT (@101,102)", "TRIG:SOUR TIM;TIM 1000;COUN INF", "INIT")
    refused = ["CONF:RES (@103)", "VOLT:NPLC 2", "TRIG:TIM 1", "ROUT:SCAN (@)", "READ?"]
    refused += ["SYST:TIME 1,2,3", "SYST:CPON 100", "FORM:READ:CHAN ON", "SYST:REM"]
    assert {host.error(message) for message in refused} == {261}
    assert (host.error("INIT"), host.error("ROUT:CLOS (@105)")) == (-213, 301)
    host.do("ROUT:CLOS (@301)", "SOUR:DIG:DATA:BYTE 5,(@201)", "ROUT:MON (@102);MON:STAT ON")
    assert host.ask("ROUT:MON:DATA?;:TRIG:COUN?") == "+2.00000000E+00;+9.90000000E+37"
    rack.set(unsure={"format_while_scanning": True})
    wait_for(lambda: rack.state["scans"])
    host.do("FORM:READ:CHAN ON", "ABOR")
    assert host.numbers("FETC?") == [1, 101, 2, 102]


def test_scaling_limits_and_statistics(make_rack):
    rack = make_rack(inputs=VOLTS)
    host = rack.connect()
    host.do("CONF:VOLT (@101)", "CALC:SCAL:GAIN 10;OFFS -5;UNIT 'PSI';STAT ON", "TRIG:COUN 3")
    host.do("CALC:LIM:UPP 20;UPP:STAT ON", "OUTP:ALAR2:SOUR (@101)", "FORM:READ:ALAR ON")
    rack.set(after_sweeps={"count": 1, "patch": {"inputs": {101: {"volts": 4}}}})
    assert host.numbers("INIT;FETC?") == [5, 0, 35, 2, 35, 2]
    replies = host.ask("CALC:AVER:MIN?;MAX?;AVER?;PTP?;COUN?").split(";")
    assert list(map(float, replies)) == [5, 35, 25, 30, 3]
    assert host.ask("STAT:ALAR:EVEN?") == "+18"
    assert re.fullmatch(r"\+3.50000000E\+01 PSI,[\d,.]+,101,2,2", host.ask("SYST:ALAR?"))
    assert host.ask("STAT:ALAR:COND?") == "+0"
