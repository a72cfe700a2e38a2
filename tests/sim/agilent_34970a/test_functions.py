"""Current, AC, frequency and period. Expected values are the command reference's, or physics."""

import math

import pytest
from pytest import approx

from tests.sim.harness import OVERLOAD

MAINS = {"ac_volts": 230.0}


def test_currents(make_rack):
    rack = make_rack(slots="auto", inputs={121: {"amps": 0.02}, 122: {"ac_amps": 0.5}})
    host = rack.connect()
    assert host.numbers("MEAS:CURR:DC? 0.1,(@121)") == [0.02]
    assert host.numbers("MEAS:CURR:DC? 0.01,(@121)") == [OVERLOAD]
    assert host.ask("STAT:QUES?;*ESR?;:SYST:ERR?") == '+2;+136;+0,"No error"'
    assert host.number("MEAS:CURR:AC? (@122)") == approx(0.5)
    assert host.number("CURR:AC:RES?") > 0
    assert host.error("CONF:CURR:AC (@101)") == host.error("CONF:VOLT:AC (@121)") == 308
    rack.wire(121, open=True)
    assert host.number("MEAS:CURR:DC? (@121)") == 0


def test_ac_volts_with_a_signal_and_without(make_rack):
    host = make_rack(inputs={101: MAINS, 102: {"shorted": True}}).connect()
    mains, shorted, unwired = host.numbers("MEAS:VOLT:AC? (@101:103)")
    assert mains == approx(230)
    assert 0 < shorted < 1e-4 < unwired < 0.1
    assert host.number("MEAS:VOLT:AC? 100,(@101)") == OVERLOAD
    host.do("CONF:VOLT:AC (@101)", "VOLT:AC:BAND 199")
    assert host.ask("VOLT:AC:BAND?;BAND? MAX") == "20;200"
    host.do("VOLT:AC:BAND 200")
    assert 230 * (1 - 0.0073) < host.number("READ?") < 229.9
    assert host.error("VOLT:AC:NPLC 1") == -113


def test_ac_volts_need_time_to_settle(make_rack):
    host = make_rack(inputs={101: {"volts": 10}, 102: {"shorted": True}, 103: MAINS}).connect()
    assert host.numbers("MEAS:VOLT:AC? (@101,102)")[1] == approx(10 * 0.007, rel=0.05)
    host.do("VOLT:AC:BAND 200")
    assert host.numbers("READ?")[1] == approx(10 * 0.55, rel=0.05)
    host.do("CONF:VOLT:AC (@102,103)", "ROUT:CHAN:DEL 0.05,(@103)")
    assert host.numbers("READ?")[1] < 200


def test_mains_can_pass_for_a_thermocouple(make_rack):
    rack = make_rack(inputs={101: MAINS})
    host = rack.connect()
    peak_volts = 230 * math.sqrt(2)
    host.do("CONF:VOLT:DC (@101)", "TRIG:COUN 40")
    for nplc, rejection_db in ((0.02, 0), (1, 60), (10, 95)):
        host.do(f"VOLT:NPLC {nplc}")
        greatest = max(abs(v) for v in host.numbers("READ?") if abs(v) < OVERLOAD)
        assert 0.7 < greatest / (peak_volts * 10 ** (-rejection_db / 20)) <= 1
    assert rack.state["ohms_into_ac"] == []
    host.do("CONF:TEMP TC,K,(@101)", "TEMP:NPLC 10", "TEMP:TRAN:TC:CHEC ON", "TRIG:COUN 40")
    celsius = host.numbers("READ?")
    assert -250 < min(celsius) < -50 < 100 < max(celsius) < 200  # ±5.8 mV, and the block's 0.9
    host.do("CONF:RES 1e4,(@101)", "RES:OCOM ON", "TRIG:COUN 40")
    ohms = host.numbers("READ?")
    assert min(ohms) < -1000 < 1000 < max(ohms)
    assert rack.state["ohms_into_ac"] == [101]


def test_frequency_and_period_read_zero_with_no_signal_to_count(make_rack):
    inputs = {101: MAINS, 102: {"hertz": 12.5}, 103: {"hertz": 1000, "ac_volts": 0.001}}
    rack = make_rack(inputs=inputs)
    host = rack.connect()
    assert host.numbers("MEAS:FREQ? (@101:104)") == [50, 0, 0, 0]
    host.do("CONF:PER (@101:104)", "FREQ:RANG:LOW 10")
    assert host.numbers("READ?") == [0.02, 0.08, 0, 0]
    assert host.ask("FREQ:RANG:LOW? (@101)") == "3.0000000"
    assert host.error("PER:RANG:LOW 3") == -113
    host.do("PER:VOLT:RANG 10,(@101)")
    assert host.numbers("READ?")[0] == OVERLOAD
    rack.set(unsure={"reads_below_limit": True, "period_has_limit": True})
    host.do("PER:RANG:LOW 20")
    assert host.numbers("READ?")[1] == 0.08


def test_the_resolution_chooses_the_gate(make_rack):
    rack = make_rack()
    host = rack.connect()
    gates_s = {"": 1, "1000,0.1,": 0.01, "1000,0.01,": 0.1, "1000,MIN,": 1, "DEF,MAX,": 0.01}
    for parameters, gate_s in gates_s.items():
        assert host.number(f"CONF:FREQ {parameters}(@101);:PER:APER?") == gate_s
    assert host.error("CONF:FREQ 1,(@101)") == host.error("FREQ:APER 2") == -222
    rack.set(unsure={"short_gate_by_default": True})
    assert host.number("CONF:FREQ (@101);:FREQ:APER?") == 0.1


def test_readings_a_second_on_one_channel(make_rack):
    """The figures are the user's guide's, but for the last, which is a delay and a time-out."""
    rack = make_rack(inputs={101: {"ac_volts": 1, "hertz": 1000}})
    host = rack.connect()
    for message, per_s in {
        "CONF:VOLT:AC (@101);:VOLT:AC:BAND 3": 0.14,
        "CONF:VOLT:AC (@101)": 1,
        "CONF:VOLT:AC (@101);:VOLT:AC:BAND 200": 8,
        "CONF:VOLT:AC (@101);:ROUT:CHAN:DEL 0": 100,
        "CONF:FREQ (@101);:FREQ:APER 1": 0.77,
        "CONF:FREQ (@101);:FREQ:APER 0.1": 2.5,
        "CONF:FREQ (@101);:FREQ:APER 0.01": 3.2,
        "CONF:FREQ (@102);:FREQ:RANG:LOW 3": 1 / 1.6,
    }.items():
        before_s = rack.state["measuring_s"]
        host.do(message, "TRIG:COUN 50", "INIT;*WAI")
        assert 50 / (rack.state["measuring_s"] - before_s) == approx(per_s, rel=0.05), message


@pytest.mark.parametrize(("model", "letters"), [("34970a", "34"), ("daq970a", "DAQM")])
def test_modules_are_fitted_to_currents_counts_and_bytes(make_rack, model, letters):
    inputs = {121: {"amps": 0}, 203: {"count_hertz": 5}, 301: {"byte": 255}}
    host = make_rack(model=model, slots="auto", inputs=inputs).connect()
    names = [host.ask(f"SYST:CTYP? {slot}").split(",")[1] for slot in (100, 200, 300)]
    assert names == [f"{letters}901A", f"{letters}907A", f"{letters}907A"]


def test_a_transmitter_with_no_shunt_drives_a_current_channel(make_rack):
    loop = {"kind": "transmitter", "at_4ma": 0, "at_20ma": 200}
    wired = {"sensor": "loop", "temperature": 50}
    rack = make_rack({"sensors": {"loop": loop}}, slots="auto", inputs={121: wired})
    host = rack.connect()
    assert host.number("MEAS:CURR:DC? 0.1,(@121)") == approx(0.008)
    rack.wire(121, open=True)
    assert host.number("READ?") == 0
