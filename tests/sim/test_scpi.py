import pytest
from hypothesis import given
from hypothesis import strategies as st

from daqd_sim.scpi import ScpiError
from daqd_sim.scpi.framing import Framer
from daqd_sim.scpi.syntax import parse


def param(text):
    (command,) = parse(b"X " + text)
    return command.params[0]


def test_a_chain_keeps_its_path_past_common_commands():
    commands = parse(b"trig:sour tim; coun 3;*CLS;TIM?;:form:read:time on;")
    assert [":".join(command.nodes) for command in commands] == [
        "TRIG:SOUR",
        "TRIG:COUN",
        "*CLS",
        "TRIG:TIM",
        "FORM:READ:TIME",
    ]


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        (b"+.5", "", 0.5),
        (b"1.e2", "", 100),
        (b"100 mV", "V", 0.1),
        (b"10KOHM", "OHM", 1e4),
        (b"1 MOHM", "OHM", 1e6),
        (b"250ms", "S", 0.25),
        (b"#HFF", "", 255),
        (b"#b101", "", 5),
        (b"minimum", "", -1),
        (b"MAX", "", 1e7),
        (b"Def", "", 7),
    ],
)
def test_numbers(text, unit, value):
    assert param(text).number(-1, 1e7, default=7, unit=unit) == value


def test_strings_lists_and_blocks():
    assert param(b"'it''s; \"so\"'").string() == 'it\'s; "so"'
    assert param(b"(@101:103, 205)").channels().spans == ((101, 103), (205, 205))
    assert param(b"#15a;\n\x00'").block() == b"a;\n\x00'"
    assert param(b"#0a;b").block() == b"a;b"


@given(st.binary(max_size=40), st.integers(1, 9))
def test_a_block_arrives_whole_however_it_is_cut(data, size):
    first = b"A '#9',#2%02d" % len(data) + data
    stream, framer = first + b"\nB\n", Framer(has_end=False)
    pieces = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert [message for piece in pieces for message in framer.feed(piece)] == [first, b"B"]


def test_on_gpib_an_indefinite_block_lasts_until_end():
    framer = Framer(has_end=True)
    assert framer.feed(b"A #0x\ny") == []
    assert framer.feed(b"z\n", end=True) == [b"A #0x\nyz"]
    assert framer.feed(b"*IDN?", end=True) == [b"*IDN?"]


@given(st.text("AB:;,?*#'\"(@)019.E+ \xff", max_size=30))
def test_any_message_is_parsed_or_a_command_error(text):
    try:
        commands = list(parse(text.encode("latin-1")))
    except ScpiError as error:
        assert error.ends_message
    else:
        assert all(command.nodes for command in commands)


def test_every_spelling_reaches_the_same_setting(make_rack):
    host = make_rack().connect()
    host.do("configure:voltage:dc (@101)", ":SENSe:VOLT:DC:NPLCycles 10 , (@101)")
    for query in ("VOLT:NPLC?", "sens:voltage:dc:nplc? (@101)", ":Volt:Nplcycles?(@101)"):
        assert host.ask(query) == "+1.00000000E+01"
    assert host.ask("TRIG:COUN?;SOUR?;*OPC?;:VOLT:NPLC? MAX") == (
        "+1.00000000E+00;IMM;1;+2.00000000E+02"
    )


def test_refusals_have_their_numbers(make_rack):
    host = make_rack().connect()
    host.do("CONF:RES (@101)")
    expected = {
        "RES:OCOMP ON,(@101)": -113,
        "TEMP:TRAN:TC:RJUN:FIX 0,(@101)": -113,
        "TRIG:SOUR IMM;FORM:READ:TIME ON": -113,
        "CONFIG:RES (@101)": -113,
        "CONF:VOLT 10 (@101)": -103,
        "ROUT:SCAN (@105-108)": -102,
        "TRIG:COUN": -109,
        "CONF:VOLT 10": -109,
        "*RST 1": -108,
        "CONF:VOLT 1,MAX,3,(@101)": -108,
        "TRIG:COUN 50001": -222,
        "TRIG:COUN 1e999": -123,
        "TRIG:SOUR NEVER": -224,
        "TRIG:TIM 1 V": -131,
        "DISP:TEXT 'open": -151,
        "DISP:TEXT hello": -148,
        "TRIG:C$UN 1": -101,
    }
    assert {message: host.error(message) for message in expected} == expected


def test_a_command_error_ends_the_message_and_an_execution_error_does_not(make_rack):
    host = make_rack().connect()
    assert host.error("TRIG:COUN 2;NONSENSE;COUN 3") == -113
    assert host.number("TRIG:COUN?") == 2
    assert host.error("TRIG:COUN 0;COUN 4") == -222
    assert host.number("TRIG:COUN?") == 4


@pytest.mark.parametrize(("model", "depth"), [("34970a", 10), ("34972a", 20)])
def test_the_error_queue_overflows(make_rack, model, depth):
    host = make_rack(model=model).connect()
    host.visa.write("\n".join(["BAD"] * 25 + ["*RST"]))
    assert [host.ask("SYST:ERR?") for _ in range(depth + 1)] == [
        *['-113,"Undefined header"'] * (depth - 1),
        '-350,"Error queue overflow"',
        '+0,"No error"',
    ]


def test_status_registers(make_rack):
    host = make_rack().connect()
    assert [host.ask("*ESR?"), host.ask("*ESR?")] == ["+128", "+0"]
    host.visa.write("*ESE 32;*SRE 32;BAD")
    assert host.number("*STB?") == 4 + 32 + 64
    assert host.ask("*CLS;*STB?") == "+0"
    host.do("CONF:RES (@101)", "STAT:QUES:ENAB 512", "TRIG:SOUR BUS", "INIT;*OPC")
    assert host.ask("*ESR?") == "+0"
    assert host.ask("*TRG;*WAI;*STB?;*ESR?;:STAT:QUES?;:STAT:OPER:EVEN?") == "+8;+9;+512;+16"
