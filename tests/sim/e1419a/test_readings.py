import math

import numpy as np
import pytest
from pytest import approx

from daqd_sim.bench.table import BenchError

K_300_LESS_23_VOLTS = 12.209e-3 - 0.919e-3  # NIST tables
PT100_AT_100C_OHMS = 138.5055
OVEN = """
slots = { 100 = "E1501A", 108 = "E1508A", 132 = "E1505A", 140 = "E1503A" }
[inputs]
"100:101" = { sensor = "K", temperature = 300.0, loop_ohms = 100.0 }
107 = { sensor = "block" }
108 = { sensor = "K", temperature = 300.0, loop_ohms = 100.0 }
104 = { sensor = "pt100", temperature = 100.0, source = 132, lead_ohms = 5.0, thermal_emf = 50e-6 }
133 = { ohms = 100.0, lead_ohms = 5.0 }
140 = { volts = 0.1 }
"""


def test_a_thermocouple_gives_its_emf_against_the_block(module):
    vxi = module(OVEN)
    vxi.define(100)
    assert vxi.scans()[0, 0] == approx(K_300_LESS_23_VOLTS, abs=1e-6)


@pytest.mark.parametrize(("block_c", "volts"), [(0, 1.99), (25, 0.61), (50, 0.22)])
def test_the_thermistor_always_carries_122_microamps(module, block_c, volts):
    vxi = module(f"block = {block_c}\n{OVEN}")
    vxi.define(107)
    assert vxi.scans()[0, 0] == approx(volts, abs=0.005)


def test_its_own_thermometry_needs_the_reference_ahead_in_the_list(module):
    vxi = module(f"block = 40\n{OVEN}")
    vxi.send("SENS:REF THER,5000,(@107)", "FUNC:TEMP TC,K,(@100)", "REF:CHAN (@107),(@100)")
    vxi.define(100, 107)
    assert vxi.scans()[0] == approx([300, 40], abs=1e-3)
    vxi.send("*RST", "FUNC:TEMP TC,K,(@100)", "REF:TEMP 40")
    vxi.define(100)
    assert vxi.scans()[0] == approx([300], abs=1e-3)


def test_a_thermocouple_ahead_of_its_reference_is_wrong_for_the_first_scan(module):
    vxi = module(OVEN)
    vxi.send("SENS:REF THER,5000,(@107)", "FUNC:TEMP TC,K,(@100)")
    vxi.define(100, 107)
    assert vxi.scans(3)[:, 0] == approx([277.7, 300, 300], abs=0.1)


def test_a_patch_and_a_spike_show_from_their_own_scan_on(module):
    vxi = module("inputs.100.volts = 0.5")
    vxi.define(100)
    vxi.send("TRIG:TIM 0.1", "INIT")
    vxi.wait(0.25)
    vxi.patch(inputs={"100": {"volts": 0.25}})
    vxi.wait(0.2)
    assert vxi.drain().tolist() == [0.5, 0.5, 0.25, 0.25]
    vxi.patch(inputs={"101": {"volts": {"base": 0, "spike": 30, "at": 100, "length": 0.2}}})
    vxi.wait(99)
    assert (vxi.errors(), set(vxi.drain())) == ([], {0.25})
    vxi.wait(50)
    assert vxi.errors() == [3020]
    assert vxi.drain()[[0, -1]] == approx([0.25, 0], abs=1e-4)


def test_sources_give_their_true_current_and_leave_the_thermal_emf(module):
    vxi = module(OVEN)
    vxi.define(104)
    assert vxi.scans()[0, 0] == approx(50e-6)
    vxi.send("OUTP:CURR:STAT ON,(@132)")
    assert vxi.scans()[0, 0] == approx(30.518e-6 * PT100_AT_100C_OHMS + 50e-6)
    vxi.send("OUTP:CURR:AMPL 488e-6,(@132)")
    assert vxi.scans()[0, 0] == approx(488.28e-6 * PT100_AT_100C_OHMS + 50e-6)
    vxi.patch(inputs={"104": {"thermal_emf": 0}})
    vxi.send("FUNC:TEMP RTD,85,(@104)")
    assert vxi.scans()[0, 0] == approx(100, abs=1e-3)
    vxi.patch(inputs={"104": {"open": True}})
    assert vxi.scans()[0, 0] == math.inf


def test_two_wires_on_a_source_read_300_ohms_high(module):
    vxi = module(OVEN)
    vxi.send("OUTP:CURR:AMPL MAX,(@133);STAT ON,(@133)", "FUNC:RES MAX,(@133)")
    vxi.define(133)
    assert vxi.scans()[0, 0] == approx(410)


def test_the_range_applies_after_the_gain_and_readings_are_at_the_input(module):
    vxi = module(OVEN)
    vxi.define(140)
    vxi.send("INP:GAIN 8,(@140)", "FUNC:VOLT 0.3,(@140)")
    assert vxi.scans()[0, 0] == approx(0.1)
    vxi.send("FUNC:VOLT 0.25,(@140)")
    assert vxi.scans()[0, 0] == math.inf
    vxi.send("INP:GAIN 64,(@140)", "FUNC:VOLT 0,(@140)")
    assert vxi.refusal("INIT") == 3028


def test_noise_and_steps_follow_the_range(module):
    vxi = module(OVEN, noise=True)
    vxi.send("FUNC:VOLT 4,(@101)")
    vxi.define(100, 101, 108)
    readings = vxi.scans(5000)
    steps = np.array([0.0625, 4, 0.25 / 16]) / 32768
    sigmas = np.hypot(np.array([18e-6, 450e-6, 4.4e-6]) / 3, steps / 12**0.5)
    assert readings.std(axis=0) == approx(sigmas, rel=0.05)
    assert readings.mean(axis=0) == approx(K_300_LESS_23_VOLTS, abs=1e-5)
    assert (readings / steps % 1 == 0).all()


def test_a_filter_takes_a_step_slowly(module):
    vxi = module(OVEN)
    vxi.define(140)
    vxi.patch(inputs={"140": {"volts": 1.1}})
    time_constant_s = 1 / (2 * math.pi * 2)
    expected = 1.1 - np.exp(-0.01 * np.arange(1, 201) / time_constant_s)
    assert vxi.scans(200)[:, 0] == approx(expected, abs=1e-6)


def test_a_ramp_is_sampled_at_each_channels_place_in_the_list(module):
    vxi = module('inputs."100:101".volts = { from = 0.0, to = 10.0, over = 10.0 }')
    vxi.send("SAMP:TIM 1e-3")
    vxi.define(101, 100)
    readings = vxi.scans(5, period_s=0.1)
    assert np.diff(readings[:, 0]) == approx(0.1, abs=1e-6)
    assert readings[:, 0] - readings[:, 1] == approx(1e-3, abs=1e-6)


def test_open_detection_disturbs_the_whole_plug_on_and_finds_opens(module):
    vxi = module(OVEN)
    vxi.define(101, 102, 108)
    sound, floating, other = vxi.scans()[0]
    assert abs(floating) < 1e-4
    vxi.send("DIAG:OTD ON,(@100)")
    assert [vxi.ask(f"DIAG:OTD? (@{n})") for n in (107, 108)] == ["+1", "+0"]
    assert vxi.scans()[0] == approx([sound + 20e-6, math.inf, other], abs=1e-8)
    vxi.send("DIAG:OTD OFF,(@103)")
    assert vxi.scans()[0].tolist() == [sound, floating, other]


def test_behind_a_filter_open_detection_needs_15_s_and_a_minute_to_fade(module):
    vxi = module(OVEN)
    vxi.define(108, 109)
    sound = vxi.scans()[0, 0]
    vxi.send("DIAG:OTD ON,(@108)")
    assert np.isinf(vxi.scans(15, period_s=1)[:, 1]).tolist() == [False] * 14 + [True]
    vxi.patch(inputs={"108": {"open": True}})
    assert np.isinf(vxi.scans(15, period_s=1)[:, 0]).tolist() == [False] * 14 + [True]
    vxi.patch(inputs={"108": {"open": False}})
    vxi.send("DIAG:OTD OFF,(@108)")
    error_volts = vxi.scans(60, period_s=1)[:, 0] - sound
    assert error_volts[0] > 10e-6
    assert error_volts[-1] == 0


def test_an_overvoltage_opens_the_relays_until_reset(module):
    vxi = module(OVEN)
    vxi.define(100)
    vxi.patch(inputs={"102": {"volts": 24.0}})
    vxi.patch(inputs={"102": {"volts": 1.0}})
    assert vxi.errors() == [3020]
    vxi.send("*CLS")
    assert int(vxi.ask("STAT:QUES:COND?")) & 2048
    assert abs(vxi.scans()[0, 0]) < 1e-4
    vxi.send("*RST")
    vxi.define(100)
    assert not int(vxi.ask("STAT:QUES:COND?")) & 2048
    assert vxi.scans()[0, 0] == approx(K_300_LESS_23_VOLTS, abs=1e-6)


def test_a_tare_survives_reset_and_a_power_cut_only_if_stored(module):
    vxi = module(OVEN)

    def reading_after(*, power_cut):
        if power_cut:
            vxi.patch(power=False)
            vxi.patch(power=True)
        vxi.send("*RST")
        vxi.define(140)
        return vxi.scans()[0, 0]

    assert vxi.ask("CAL:TARE (@140);TARE?") == "+0"
    assert reading_after(power_cut=False) == 0
    assert reading_after(power_cut=True) == approx(0.1)
    vxi.send("CAL:TARE (@140)", "CAL:STOR TARE")
    assert reading_after(power_cut=True) == 0
    assert vxi.state()["flash_writes"] == 1


def test_auto_slots_fit_what_the_inputs_need(module):
    vxi = module("""
        slots = "auto"
        [inputs]
        100 = { ohms = 100.0, source = 132 }
        108 = { volts = 0.0, amplifier_gain = 16 }
        116 = { volts = 0.0, filter_hz = 7 }
        140 = { volts = 0.0, amplifier_gain = 8, filter_hz = 10 }
        152 = { ohms = 100.0, source = 148 }
    """)
    names = ["Opt 11", "Opt 18", "E1502", "Opt 11", "Opt 15", "Opt 13", "E1518A", "Opt 11"]
    for first, name in zip(range(100, 164, 8), names, strict=True):
        assert name in vxi.ask(f"SYST:CTYP? (@{first})")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('slots = { 100 = "E1505A" }', "slots.100: an E1505A fits only from 132 up"),
        ('slots = { 100 = "E1501" }', "did you mean E1501A"),
        ("inputs.164 = { volts = 1.0 }", "inputs.164: no plug-on has an input there"),
        ("inputs.100 = { ohms = 1.0, source = 132 }", "no plug-on has a current source at 132"),
        ("miss_trigger = -1", "miss_trigger: expected a whole number"),
    ],
)
def test_an_impossible_bench_is_refused(module, keys, complaint):
    with pytest.raises(BenchError, match=complaint):
        module(keys)
