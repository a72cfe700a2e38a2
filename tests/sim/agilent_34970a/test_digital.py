"""The multifunction module's totalizer and ports."""

import pytest
from pytest import approx

TOP = 67_108_863


@pytest.fixture
def rack(make_rack):
    return make_rack(slots="auto", inputs={303: {"count": 100}, 301: {"byte": 5}})


def test_the_count_wraps_and_says_so_each_time(rack):
    host = rack.connect()
    rack.wire(303, count=TOP)
    assert host.ask("TOT:DATA? (@303);:STAT:QUES:COND?") == "+6.71088630E+07;+0"
    for wraps in (1, 2):
        rack.wire(303, count=wraps * (TOP + 1) + 4)
        assert host.ask("STAT:QUES:COND?;EVEN?;EVEN?") == "+2048;+2048;+0"
        assert host.number("TOT:DATA? (@303)") == 4
    assert host.ask("TOT:CLE:IMM (@303);:STAT:QUES:COND?;*RST;COND?") == "+2048;+0"
    rack.set(unsure={"zeroing_ends_overflow": True})
    rack.wire(303, count=4 * TOP)
    assert host.ask("STAT:QUES:COND?;:TOT:CLE:IMM (@303);:STAT:QUES:COND?") == "+2048;+0"


@pytest.mark.parametrize("message", ["*RST", "SYST:PRES"])
def test_a_reset_zeroes_the_count_and_restores_its_settings(rack, message):
    host = rack.connect()
    host.do("CONF:TOT RRES,(@303)", "TOT:SLOP NEG", "TOT:STOP:IMM", message)
    rack.wire(303, count=107)
    assert host.ask("TOT:DATA? (@303);TYPE? (@303);SLOP? (@303)") == "+7.00000000E+00;READ;POS"


def test_a_power_cut_loses_the_count_and_the_pulses_meanwhile(rack):
    rack.connect().do("CONF:TOT READ,(@303)", "MEM:STAT:REC:AUTO ON")
    rack.set(power=False)
    rack.wire(303, count=150)
    rack.set(power=True)
    rack.wire(303, count=153)
    assert rack.connect().number("READ?") == 3


def test_read_and_reset_is_robbed_by_a_query_but_not_by_the_monitor(rack):
    host = rack.connect()
    host.do("CONF:TOT READ,(@303)", "TRIG:COUN 2")
    assert host.numbers("READ?") == [100, 100]
    host.do("TOT:TYPE RRES", "ROUT:MON (@303);MON:STAT ON")
    assert host.number("ROUT:MON:DATA?") == 100
    assert host.numbers("READ?") == [100, 0]
    host.do("TRIG:SOUR BUS;COUN 1", "INIT")
    rack.wire(303, count=130)
    assert host.error("TOT:TYPE READ") == 261
    assert host.number("TOT:DATA?") == 30
    assert host.number("*TRG;FETC?") == 0


def test_a_stopped_totalizer_misses_pulses(rack):
    host = rack.connect()
    host.do("TOT:STOP:IMM (@303)")
    rack.wire(303, count=120)
    host.do("TOT:STAR:IMM (@303)")
    rack.wire(303, count=121)
    assert host.number("TOT:DATA? (@303)") == 101
    rack.set(unsure={"scan_keeps_count": False})
    assert host.number("MEAS:TOT? READ,(@303)") == 0


def test_a_timer_scan_counts_a_steady_rate(rack):
    rack.wire(303, count_hertz=1000)
    host = rack.connect()
    host.do("CONF:TOT READ,(@303)", "TRIG:SOUR TIM;TIM 0.05;COUN 3", "FORM:READ:TIME ON")
    first, first_s, _, _, last, last_s = host.numbers("READ?")
    assert last - first == approx(1000 * (last_s - first_s), abs=2)
    rack.wire(303, open=True)
    host.do("FORM:READ:TIME OFF")
    assert last <= host.number("TOT:DATA?") == host.numbers("READ?")[-1]


def test_ports_are_read_together_and_become_inputs(make_rack):
    rack = make_rack({"speed": 10}, slots="auto", inputs={301: {"byte": {"steps": [[0, 5]]}}})
    host = rack.connect()
    host.do("SOUR:DIG:DATA:BYTE 9,(@302)")
    assert host.number("DIG:DATA:WORD? (@301)") == 0xFF05
    assert rack.state["ports"] == {}
    host.do("CONF:DIG:BYTE (@301:302)", "FORM:READ:TIME ON;CHAN ON")
    low, low_s, _, high, high_s, _ = host.numbers("READ?")
    assert (low, high, low_s) == (5, 255, high_s)
    assert host.numbers("DIG:DATA:BYTE? (@301)")[::2] == [5, 301]
    assert host.error("DIG:DATA:WORD? (@301)") == 301
    assert host.error("CONF:DIG:BYTE (@303)") == host.error("TOT:DATA? (@301)") == 308
