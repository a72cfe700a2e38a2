import pytest
from pytest import approx

SLOTS = 'slots = { 100 = "E1501A", 108 = "E1502A", 132 = "E1505A", 140 = "E1503A" }'
SETUP_CHANGED = 8192


@pytest.mark.parametrize(
    "command",
    [
        "SAMP:TIM 20e-6",
        "SENS:CHAN:SETT 2,(@100)",
        "ALG:DEF 'ALG2','writefifo(1);'",
        "ALG:UPD:WIND 5",
        "ALG:OUTP:DEL 0",
        "TRIG:SOUR BUS",
        "TRIG:TIM 1",
        "TRIG:COUN 1",
        "INP:GAIN 8,(@140)",
        "INP:FILT OFF,(@140)",
        "INP:FILT:FREQ 10,(@140)",
        "FUNC:VOLT AUTO,(@100)",
        "REF THER,5000,(@100)",
        "OUTP:CURR:AMPL 488e-6,(@132)",
        "OUTP:CURR:STAT ON,(@132)",
        "DIAG:OTD ON,(@100)",
        "DATA:FIFO:MODE OVER",
        "DATA:FIFO:RES",
        "*CAL?",
        "CAL:ZERO?",
        "CAL:TARE (@100)",
    ],
)
def test_refused_while_running_and_accepted_when_idle(module, command):
    vxi = module(SLOTS)
    vxi.send("INIT")
    assert vxi.refusal(command) == 3000
    vxi.send("ABOR", command)


@pytest.mark.parametrize(
    ("command", "number"),
    [
        ("ROUT:SEQ:DEF (@100)", -113),
        ("FUNC:VOLT 17,(@100)", -222),
        ("FUNC:VOLT AUTO,(@101:100)", 2001),
        ("FUNC:VOLT AUTO,(@164)", 2001),
        ("FUNC:VOLT AUTO,(@116)", 3007),
        ("FUNC:RES 122e-6,(@100)", -224),
        ("INP:GAIN 8,(@100)", 3007),
        ("INP:GAIN 16,(@140)", -224),
        ("OUTP:CURR:STAT ON,(@100)", 3007),
        ("DIAG:OTD ON,(@132)", 3007),
        ("SYST:CTYP? (@100,108)", -223),
        ("TRIG:TIM 6.6", -222),
        ("TRIG:COUN 65536", -222),
        ("DATA:FIFO:PART? 0", -222),
        ("DATA:CVT? (@9)", 2001),
        ("FORM REAL,16", -224),
        ("INIT;INIT", -213),
        ("ALG:DEF 'ALG33','writefifo(1);'", -224),
        ("ALG:DEF 'ALG1','writefifo(I116);'", -285),
        ("ALG:DEF 'ALG1',#213writefifo(1);", -161),
        ("ALG:DEF 'ALG1',2,'writefifo(1);'", 3085),
    ],
)
def test_refusals(module, command, number):
    assert module(SLOTS).refusal(command) == number


def test_identity_and_reset_state(module):
    vxi = module(SLOTS)
    assert vxi.ask("*IDN?").startswith("HEWLETT-PACKARD,E1419A,0,")
    assert vxi.ask("SYST:CTYP? (@116)") == "0,No SCP at this Address,0,0"
    vxi.raw("FORM REAL;:TRIG:SOUR BUS;COUN 3;:OUTP:CURR:STAT ON,(@132);:DIAG:OTD ON,(@100);NO")
    vxi.send("*RST")
    reply = vxi.ask("FORM?;TRIG:SOUR?;COUN?;:OUTP:CURR:STAT? (@132);:DIAG:OTD? (@100)")
    assert reply == "ASC, +7;TIM;+0;0;+0"


def test_a_name_is_defined_once_per_reset(module):
    vxi = module()
    definition = "ALG:DEF 'ALG1',#215writefifo(1);\n\0"
    vxi.send(definition)
    assert "Algorithm already defined" in vxi.ask(f"{definition};:SYST:ERR?")
    vxi.send("*RST", definition)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("ASC", b"+1.3250000E+001,+9.9000000E+037,-9.9000000E+037,+9.9100000E+037"),
        ("REAL", b"#216" + bytes.fromhex("41540000 7F800000 FF800000 7FFFFFFF")),
        (
            "REAL,64",
            b"#232"
            + bytes.fromhex("402A800000000000 7FF0000000000000 FFF0000000000000 7FFFFFFFFFFFFFFF"),
        ),
        (
            "PACK",
            b"#232"
            + bytes.fromhex("402A800000000000 47D29EAD3677AF6F C7D29EAD3677AF6F 47D2A37DCED46143"),
        ),
        ("REAL;:DIAG:IEEE OFF", b"#216" + bytes.fromhex("41540000 7E94F56A FE94F56A 7E951BEE")),
    ],
)
def test_formats_of_a_value_both_overloads_and_no_reading(module, form, expected):
    vxi = module("inputs = { 100.volts = 13.25, 101.volts = 16.5, 102.volts = -16.5 }")
    vxi.send("ALG:DEF 'ALG1','writeboth(I100,10); writecvt(I101,11); writecvt(I102,12);'")
    assert vxi.scans().tolist() == [[13.25]]
    assert vxi.raw(f"FORM {form};:DATA:CVT? (@10:13)") == expected


def test_calibration_takes_minutes_and_holds_until_the_setup_changes(module):
    vxi = module(SLOTS)
    assert int(vxi.ask("STAT:QUES:COND?")) == SETUP_CHANGED
    before_s = vxi.state()["busy_s"]
    assert vxi.ask("*CAL?;STAT:QUES:COND?") == "+0;+0"
    assert vxi.state()["busy_s"] - before_s == approx(180 + 2 * 90, abs=0.1)
    vxi.send("INIT", "ABOR", "INP:GAIN 8,(@140)")
    assert int(vxi.ask("STAT:QUES:COND?")) == SETUP_CHANGED
    assert vxi.refusal("INIT") == -221
    assert vxi.state()["running"]


def test_a_failed_calibration_says_so(module):
    vxi = module("calibration_fails = true")
    assert vxi.ask("CAL:SET;SET?;ZERO?;:STAT:QUES:COND?") == f"-1;-1;+{SETUP_CHANGED}"
    assert vxi.errors() == [3026, 3026]
