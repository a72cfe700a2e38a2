import csv
import statistics

import pytest
from pytest import approx

from tests.sim.harness import K300, OVERLOAD, TYPE_K
from tests.support.shared import shared_file

PT100 = {"ohms": 138.5055, "lead_ohms": 5.0, "thermal_emf": 50e-6}  # 100 °C by IEC 60751


def test_every_thermocouple_type_against_the_nist_tables(make_rack):
    with shared_file("reference/nist-thermocouple-tables.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["t90_c"] == "400" and row["type"] != "T"]
    assert len(rows) == 7
    inputs = {101 + n: {"volts": float(row["emf_mv"]) / 1000} for n, row in enumerate(rows)}
    host = make_rack(inputs=inputs).connect()
    for number, row in zip(inputs, rows, strict=True):
        host.do(f"CONF:TEMP TC,{row['type']},(@{number})", "TEMP:TRAN:TC:RJUN:TYPE FIX")
        assert host.number("READ?") == approx(400, abs=0.15)


def test_reference_junctions_and_units(make_rack):
    inputs = {101: {"sensor": "pt100", "temperature": 40}, 102: K300, 103: {"shorted": True}}
    host = make_rack(block=40, inputs=inputs).connect()
    assert host.numbers("MEAS:TEMP? TC,K,(@102:103)") == approx([300, 40], abs=0.1)
    host.do("ROUT:SCAN (@102,103)", "TEMP:TRAN:TC:RJUN:TYPE FIX;:TEMP:TRAN:TC:RJUN 25")
    assert host.numbers("READ?") == approx([285.2, 25], abs=0.05)  # 11.597 mV in the table
    assert host.error("TEMP:TRAN:TC:RJUN:TYPE EXT") == -221
    host.do('FUNC "TEMP",(@101)', "TEMP:TRAN:TYPE FRTD,(@101)", "TEMP:TRAN:TC:RJUN:TYPE EXT")
    host.do("UNIT:TEMP F,(@102);TEMP K,(@103)")
    assert host.numbers("READ?") == [572, 313.15]


def test_only_the_open_check_finds_an_open_thermocouple(make_rack):
    inputs = {101: K300, 103: K300 | {"loop_ohms": 5100}}
    host = make_rack(inputs=inputs, unsure={"open_inputs_still": True}).connect()
    assert host.numbers("MEAS:TEMP? TC,K,(@101:103)") == approx([300, 23, 300], abs=0.1)
    host.do("TEMP:TRAN:TC:CHEC ON,(@101:103)")
    assert host.ask("READ?") == "+3.00000000E+02,+9.90000000E+37,+9.90000000E+37"
    assert host.ask("STAT:QUES:EVEN?") == "+1024"


def test_at_high_impedance_an_open_input_drifts_down_from_the_last_channels_charge(make_rack):
    host = make_rack(inputs={101: {"volts": 0.05}}).connect()
    host.do("CONF:VOLT 0.1,(@101,102)", "INP:IMP:AUTO ON")
    assert 0.04 < host.numbers("READ?")[1] < 0.05
    host.do("ROUT:SCAN (@102)", "TRIG:COUN 60")
    assert host.numbers("READ?")[-1] == -OVERLOAD


def test_an_unchecked_open_input_wanders(make_rack):
    rack = make_rack()
    host = rack.connect()
    host.do("CONF:TEMP TC,K,(@101)", "TRIG:COUN 200")
    readings = host.numbers("READ?")
    temperatures = [value for value in readings if value != -OVERLOAD]
    assert 10 < len(temperatures) < 100
    assert min(temperatures) < -100 < 23 < max(temperatures)
    host.do("TEMP:TRAN:TC:CHEC ON")
    assert set(host.numbers("READ?")) == {OVERLOAD}
    rack.set(unsure={"open_check_positive": False})
    assert -OVERLOAD in host.numbers("READ?")
    host.do("CONF:VOLT 0.1,(@101)", "TRIG:COUN 200")
    assert 100e-6 < max(map(abs, host.numbers("READ?"))) <= 30e-12 * 10e6


def test_the_meters_own_relays_count_each_open_check(make_rack):
    rack = make_rack(inputs={"101:105": K300})
    host = rack.connect()
    host.do("CONF:TEMP TC,K,(@101:105)", "TRIG:COUN 2", "INIT;*WAI")
    assert host.ask("DIAG:DMM:CYCL?") == "+0,+0,+0"
    host.do("TEMP:TRAN:TC:CHEC ON", "INIT;*WAI")
    assert host.ask("DIAG:DMM:CYCL?") == "+10,+0,+10"
    rack.set(unsure={"open_check_moves_relays": False})
    host.do("INIT;*WAI", "CONF:RES (@101:105)", "INIT;*WAI")
    assert host.ask("DIAG:DMM:CYCL?") == "+11,+0,+11"
    rack.set(dmm=False)
    assert host.error("DIAG:DMM:CYCL?") == 225


@pytest.mark.parametrize(
    ("messages", "value"),
    [
        (["CONF:RES 1000,(@101)"], 148.5555),
        (["CONF:FRES 1000,(@101)"], 138.5555),
        (["CONF:FRES 1e4,(@101)"], 139.0055),
        (["CONF:FRES AUTO,(@101)", "FRES:OCOM ON"], 138.5055),
        (["CONF:FRES 1e5,(@101)", "FRES:OCOM ON"], 143.5055),
        (["CONF:FRES 100,(@101)"], OVERLOAD),
        (["CONF:TEMP FRTD,85,(@101)", "TEMP:TRAN:FRTD:OCOM ON"], 100),
        (["CONF:RES 1e4,(@102)"], 40 + (TYPE_K[300] - TYPE_K[23]) / 100e-6),
        (["CONF:RES 1e4,(@102)", "RES:OCOM ON"], 40),
        (["CONF:TEMP THER,5000,(@103)"], 25),
        (["CONF:CURR (@121)"], 0.012),
        (["CONF:PER (@104)"], 0.02),
    ],
)
def test_leads_thermal_emf_and_offset_compensation(make_rack, messages, value):
    inputs = {101: PT100, 102: K300, 103: {"ohms": 5000}, 104: {"hertz": 50}, 121: {"amps": 0.012}}
    host = make_rack(inputs=inputs).connect()
    host.do(*messages)
    assert host.number("READ?") == approx(value, abs=0.02 if value > 1 else 1e-9)


def test_overloads_have_a_sign(make_rack):
    volts = [0.119, 0.121, -0.121, 301]
    host = make_rack(inputs={101 + n: {"volts": v} for n, v in enumerate(volts)}).connect()
    assert host.numbers("MEAS:VOLT? 0.1,(@101:104)") == [0.119, OVERLOAD, -OVERLOAD, OVERLOAD]
    assert host.numbers("MEAS:VOLT? (@101:104)") == [0.119, 0.121, -0.121, OVERLOAD]
    assert host.numbers("MEAS:TEMP? TC,K,(@101,103)") == [OVERLOAD, -OVERLOAD]


def test_noise_is_seeded_and_falls_with_integration(make_rack):
    def readings(nplc):
        host = make_rack({"noise": True}, inputs={101: {"volts": 0.01}}).connect()
        host.do("CONF:VOLT 0.1,(@101)", f"VOLT:NPLC {nplc}", "TRIG:COUN 50")
        return host.numbers("READ?")

    assert readings(1) == readings(1) == approx([0.01] * 50, abs=2e-6)
    assert 0 < statistics.stdev(readings(10)) < statistics.stdev(readings(0.02)) / 50


def test_the_block_temperature_is_strict_and_stale_unless_told_otherwise(make_rack):
    rack = make_rack()
    host = rack.connect()
    rack.set(block=30, block_gradient=1.9)
    assert host.error("TEMP:RJUN? (@101)") == 308
    host.do("CONF:TEMP TC,K,(@101,102,120)")
    assert host.numbers("TEMP:RJUN?") == [23, 23, 23]
    host.do("INIT;*WAI")
    assert host.numbers("TEMP:RJUN?") == [29.05, 29.15, 30.95]
    host.do("TRIG:SOUR BUS", "INIT")
    assert host.error("TEMP:RJUN?") == 261
    rack.set(rjun="lenient", block=40, block_gradient=None, block_error=0.5)
    assert host.number("TEMP:RJUN? (@105)") == 40.5


def test_the_reported_junction_can_differ_from_the_one_in_use(make_rack):
    host = make_rack(rjun={"error": 5}, inputs={101: {"shorted": True}}).connect()
    assert host.number("MEAS:TEMP? TC,K,(@101)") == 23
    assert host.number("TEMP:RJUN?") == 28


def test_configure_resets_the_channel_the_list_the_trigger_and_the_format(make_rack):
    host = make_rack().connect()
    host.do("CONF:RES (@101,102)", "RES:OCOM ON;NPLC 0.2", "TRIG:COUN 5", "FORM:READ:CHAN ON")
    assert host.ask("ZERO:AUTO?") == "0,0"
    host.do("CONF:RES 1000,0.001,(@102)")
    assert host.ask("ROUT:SCAN?;:RES:OCOM? (@101,102);:FORM:READ:CHAN?") == "#16(@102);1,0;0"
    assert [host.number(q) for q in ("TRIG:COUN?", "TRIG:TIM?", "RES:NPLC?")] == [1, 1, 10]
    assert host.ask("CONF?") == '"RES +1.000000E+03,+1.000000E-03"'
    host.do('SENSE:FUNCTION "VOLTAGE:DC", (@101)')
    assert host.ask("FUNC? (@101,102);:ROUT:SCAN?") == '"VOLT","RES";#16(@102)'


def test_channels_that_cannot_do_it_are_refused(make_rack):
    host = make_rack(slots={100: "34901A", 200: "34908A", 300: "34903A"}).connect()
    host.do("CONF:FRES (@101)")
    expected = {
        "CONF:VOLT (@401)": 111,
        "CONF:VOLT (@120:123)": 112,
        "CONF:VOLT (@111)": 306,
        "ROUT:SCAN (@101,111)": 306,
        "CONF:FRES (@112)": 308,
        "CONF:FRES (@201)": 308,
        "CONF:VOLT (@121)": 308,
        "ROUT:SCAN (@301)": 308,
        "VOLT:NPLC 2,(@101)": 308,
        "TEMP:TRAN:TC:CHEC ON,(@102)": 308,
        "CONF:VOLT AUTO,0.001,(@102)": -221,
        "CONF:VOLT 10,1e-9,(@102)": 532,
        "CONF:VOLT 301,(@102)": -222,
        "CONF:TEMP TC,C,(@102)": -224,
    }
    assert {message: host.error(message) for message in expected} == expected
    host.do("CONF:VOLT (@110:112,120:201)")
    assert host.ask("ROUT:SCAN?") == "#218(@110,112,120,201)"


@pytest.mark.parametrize(
    ("card", "mains_hz", "setting", "per_s"),
    [
        ("34901A", 60, "NPLC 0.2", 49),
        ("34901A", 50, "NPLC 1", 18),
        ("34901A", 60, "NPLC 1;:ZERO:AUTO OFF", 30),
        ("34902A", 50, "NPLC 2", 12),
        ("34908A", 60, "NPLC 10", 2.8),
    ],
)
def test_scan_rates(make_rack, card, mains_hz, setting, per_s):
    rack = make_rack(slots={100: card}, mains_hz=mains_hz)
    rack.connect().do("CONF:VOLT (@101:110)", f"VOLT:{setting}", "INIT;*WAI")
    assert 10 / rack.state["measuring_s"] == approx(per_s, rel=0.03)
