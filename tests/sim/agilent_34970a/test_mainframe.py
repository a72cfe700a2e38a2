from datetime import UTC, datetime

import pytest

from tests.support.waiting import wait_for

SLOTS = {100: "34901A", 200: "34907A", 300: "34903A"}
TIMER_SCAN = ("CONF:VOLT (@101,102)", "TRIG:SOUR TIM;TIM 1000;COUN INF", "FORM:READ:CHAN ON")


def test_identities_and_a_swapped_unit(make_rack):
    rack = make_rack(transport="serial", slots={100: "34902A", 300: "34999Z"})
    host = rack.connect()
    assert [host.ask(f"SYST:CTYP? {slot}") for slot in (100, 200, 300)] == [
        "HEWLETT-PACKARD,34902A,0,2.3",
        "HEWLETT-PACKARD,0,0,0",
        "HEWLETT-PACKARD,34999Z,0,2.3",
    ]
    assert (host.error("CONF:VOLT (@117)"), host.error("ROUT:CLOS (@301)")) == (112, 112)
    rack.set(model="34972a", serial="MY49018071")
    assert host.ask("*IDN?;*ESR?") == "Agilent Technologies,34972A,MY49018071,1.16-1.12-02-02;+128"
    assert host.ask('SYST:LANG "34970A";*IDN?') == "HEWLETT-PACKARD,34970A,0,13-2-2"
    rack.set(model="daq970a", slots={100: "DAQM900A"})
    assert host.ask("SYST:CTYP? 1").startswith("Keysight Technologies,DAQM900A,")
    host.do("CONF:RES 1e9,(@120)", "RES:NPLC 0.001")
    assert (host.number("RES:NPLC?"), host.number("ROUT:MON:DATA?")) == (0.001, 9.91e37)


@pytest.mark.parametrize("reset", ["*RST", "SYST:PRES", "SYST:CPON ALL", "INST:DMM OFF"])
def test_resets_drop_every_output(make_rack, reset):
    rack = make_rack(slots=SLOTS)
    host = rack.connect()
    host.do("ROUT:CLOS (@301:303);OPEN (@302)", "SOUR:DIG:DATA:WORD 258,(@201)")
    host.do("SOUR:VOLT 2.5004,(@204)")
    assert host.ask("ROUT:CLOS? (@301,302);:SOUR:VOLT? (@204)") == "1,0;+2.50000000E+00"
    assert (rack.state["closed"], rack.state["ports"]) == ([301, 303], {201: 2, 202: 1})
    host.do(reset)
    assert (rack.state["closed"], rack.state["ports"], rack.state["dacs"]) == ([], {}, {})


def test_reading_a_port_makes_it_an_input(make_rack):
    rack = make_rack(slots=SLOTS, inputs={201: {"byte": 9}, 203: {"count": 70}})
    host = rack.connect()
    assert host.ask("SOUR:DIG:DATA:BYTE 255,(@201);BYTE? (@201)") == "+255"
    assert (host.number("SENS:DIG:DATA:BYTE? (@201)"), rack.state["ports"]) == (9, {})
    host.do("CONF:TOT RRES,(@203)", "ROUT:SCAN (@201,203)", "TRIG:COUN 2")
    assert host.numbers("READ?") == [9, 70, 9, 0]
    assert host.error("SOUR:DIG:DATA:BYTE 1,(@201)") == 301


def test_exclusive_switching_and_relay_counts(make_rack):
    rack = make_rack(slots={100: "34901A", 200: "34905A", 300: "34904A"})
    host = rack.connect()
    host.do("ROUT:CLOS (@211,221,311,348)", "ROUT:CLOS (@212)", "ROUT:CLOS:EXCL (@322)")
    assert (rack.state["closed"], host.error("ROUT:OPEN (@212)")) == ([212, 221, 322], 305)
    host.do("CONF:FRES (@103,104)", "TRIG:COUN 3", "INIT;*WAI")
    assert host.ask("DIAG:REL:CYCL? (@103,113,105,311,193)") == "+3,+3,+0,+1,+0"


def test_a_relay_heats(make_rack):
    heater = {"output": 301, "on": 500, "off": 20, "time_constant": "10 ms"}
    host = make_rack(slots=SLOTS, inputs={101: {"sensor": "K", "heater": heater}}).connect()
    assert host.number("MEAS:TEMP? TC,K,(@101)") == 20
    host.do("ROUT:CLOS (@301)")
    wait_for(lambda: host.number("READ?") > 499)


def test_display_clock_and_stored_states(make_rack):
    rack = make_rack(clock_offset=-3600, dmm=False)
    host = rack.connect()
    shown = datetime.strptime(host.ask("SYST:DATE?;TIME?") + "Z", "%Y,%m,%d;%H,%M,%S.%f%z")
    assert 3599 < (datetime.now(UTC) - shown).total_seconds() < 3660
    assert (host.error("SYST:DATE 2026,2,30"), host.error("CONF:VOLT (@101)")) == (-222, 225)
    assert host.ask("DISP:TEXT 'FURNACE NUMBER 3';TEXT?") == '"FURNACE NUMB"'
    assert host.ask("DISP:TEXT:CLE;:DISP:TEXT?;:INST:DMM:INST?;:SYST:LFR?") == '"";0;+50'
    assert host.number("TRIG:COUN 7;*SAV 1;*RST;*RCL 1;:TRIG:COUN?") == 7


def test_choosing_the_other_interface_cuts_this_one_off(make_rack):
    host = make_rack(transport="serial").connect()
    host.do("SYST:INT RS232", "SYST:REM")
    assert host.is_silent("SYST:INT GPIB\n*IDN?")


def test_over_gpib_the_remote_commands_are_refused(make_rack):
    host = make_rack(transport="vxi11").connect()
    assert [host.error(f"SYST:{node}") for node in ("REM", "RWL", "LOC")] == [514] * 3


def scanning_rack(make_rack, recall, **keys):
    rack = make_rack(transport="serial", slots=SLOTS, **keys)
    host = rack.connect()
    host.do("*CLS", f"MEM:STAT:REC:AUTO {recall}", "ROUT:CLOS (@301)", *TIMER_SCAN, "INIT")
    wait_for(lambda: rack.state["scans"])
    return rack, host


def test_without_recall_power_on_is_a_reset(make_rack):
    rack, host = scanning_rack(make_rack, "OFF")
    rack.set(power=False)
    assert rack.state["closed"] == [301]
    rack.set(power=True)
    assert host.ask("*ESR?;:ROUT:SCAN?;:DATA:POIN?;:ROUT:CLOS? (@301)") == "+128;#13(@);+0;0"


def test_with_recall_the_scan_resumes(make_rack):
    rack, host = scanning_rack(make_rack, "ON")
    started = host.ask("SYST:TIME:SCAN?")
    rack.power_cycle()
    wait_for(lambda: rack.state["scans"] == 2)
    assert host.ask("*ESR?;:STAT:OPER:COND?;:DATA:POIN?;:FORM:READ:CHAN?") == "+128;+16;+4;0"
    assert host.ask("SYST:TIME:SCAN?") > started
    assert rack.state["closed"] == [301]


def test_a_power_cut_drops_the_unfinished_sweep(make_rack):
    rack = make_rack({"speed": 1})
    rack.connect().do("CONF:VOLT (@101,102);:ROUT:CHAN:DEL 60,(@102);:INIT")
    wait_for(lambda: rack.state["stored"] == 1)
    rack.set(power=False)
    assert rack.state["stored"] == 0


def test_a_moved_module_stops_the_resumption(make_rack):
    rack, host = scanning_rack(make_rack, "ON")
    rack.set(slots={300: None})
    assert host.ask("STAT:OPER:COND?;:SYST:ERR?") == '+0;+0,"No error"'


def test_a_flat_battery_loses_state_readings_and_clock(make_rack):
    rack, host = scanning_rack(make_rack, "ON", battery=False)
    rack.power_cycle()
    assert [host.error("") for _ in range(4)] == [202, 203, 204, 0]
    assert host.ask("DATA:POIN?;:STAT:OPER:COND?;:SYST:DATE?") == "+0;+0;2000,01,01"


def test_module_labels_and_the_power_on_masks(make_rack):
    rack = make_rack(transport="serial")
    host = rack.connect()
    assert host.ask("diag:peek:slot:data? 100;*PSC?") == '"";1'
    assert host.error('DIAG:POKE:SLOT:DATA 100,"mine"') == 702
    for clears, masks in (0, "+16;+32"), (1, "+0;+0"):
        host.do(f"*ESE 16;*SRE 32;*PSC {clears}")
        rack.set(power=False)
        rack.set(power=True)
        assert host.ask("*ESE?;*SRE?") == masks


def test_a_null_takes_the_present_reading_off(make_rack):
    host = make_rack(inputs={101: {"volts": 1.25}}).connect()
    host.do("CONF:VOLT 10,(@101)", "CALC:SCAL:GAIN 2;STAT ON;OFFS:NULL")
    assert (host.number("CALC:SCAL:OFFS?"), host.number("READ?")) == (-2.5, 0)
    host.do("CONF:VOLT 0.1,(@101)")
    assert host.error("CALC:SCAL:OFFS:NULL (@101)") == 540


def test_external_scanning_is_set_up_only_without_the_multimeter(make_rack):
    host = make_rack().connect()
    assert host.error("ROUT:CHAN:FWIR ON,(@103)") == host.error("ROUT:CHAN:ADV:SOUR BUS") == 226
    host.do("INST:DMM OFF", "ROUT:CHAN:FWIR ON,(@103,105)", "TRIG:SOUR BUS")
    assert host.ask("ROUT:CHAN:FWIR? (@103:105);ADV:SOUR?") == "1,0,1;EXT"
    assert host.error("ROUT:CHAN:FWIR ON,(@113)") == 308
    assert host.error("ROUT:CHAN:ADV:SOUR BUS") == 223
    assert host.ask("TRIG:SOUR?") == "IMM"


def test_a_stuck_relay_keeps_its_heater_on_through_everything(make_rack):
    heater = {"output": 301, "on": 100, "off": 20, "time_constant": "1 us"}
    rack = make_rack(
        slots="auto", outputs=[301, 302], inputs={101: {"sensor": "K", "heater": heater}}
    )
    host = rack.connect()
    host.do("ROUT:CLOS (@301)")
    rack.set(stuck=[301, 302])
    host.do("ROUT:OPEN (@301)", "ROUT:CLOS:EXCL (@302)", "SYST:CPON 300", "*RST")
    assert rack.state["closed"] == [301]
    assert host.number("MEAS:TEMP? TC,K,(@101)") == 100
    rack.set(stuck=[])
    assert host.number("ROUT:OPEN (@301);:MEAS:TEMP? TC,K,(@101)") == 20
