"""The inputs of the digital plug-ons, and hum on analog ones."""

import numpy as np
import pytest

SLOTS = """
slots = { 100 = "E1501A", 132 = "E1533A", 140 = "E1534A", 148 = "E1536A", 156 = "E1538A" }
[inputs]
"""


def test_levels_are_read_by_port_line_and_bit(module):
    vxi = module(SLOTS + "132 = { byte = 0xA4 }\n140 = { byte = 0 }\n148 = { open = true }")
    vxi.send("INP:POL INV,(@142)")
    reads = ("I132", "I132.B2", "I132.B3", "I133", "I140", "I141", "I142", "I148")
    vxi.send(f"ALG:DEF 'ALG1','{''.join(f'writefifo({each});' for each in reads)}'")
    assert vxi.scans().tolist() == [[0xA4, 1, 0, 255, 0, 1, 0, 0]]
    assert vxi.ask("INP:POL? (@142);*RST;:INP:POL? (@142)") == "INV;NORM"


def test_a_counter_is_zeroed_at_init_and_has_24_bits(module):
    vxi = module(SLOTS + "140 = { count = 77 }\n156 = { count_hertz = 1000.0 }")
    vxi.send("FUNC:TOT (@140,156)", "TOT:RES:MODE TRIG,(@156)", "TRIG:TIM 1")
    vxi.define(140, 156)
    vxi.send("INIT")
    vxi.wait(1.5)
    vxi.patch(inputs={"140": {"count": 77 + 2**24 + 5}})
    vxi.wait(1)
    total, per_trigger = vxi.drain().reshape(-1, 2).T
    assert total.tolist() == [0, 5]
    assert per_trigger[1] == pytest.approx(1000, abs=1)
    vxi.send("ABOR")
    assert vxi.scans()[0, 0] == 0


def test_a_frequency_needs_an_aperture_with_a_cycle_in_it(module):
    vxi = module(SLOTS + "140 = { hertz = 50.0 }\n141 = { hertz = 2.0 }")
    vxi.send("FUNC:FREQ (@140:142)", "FREQ:APER 0.25,(@140:142)")
    vxi.define(140, 141, 142)
    assert vxi.scans(3, 0.1).tolist() == [[0, 0, 0], [0, 0, 0], [50, 0, 0]]


def test_what_a_plug_on_cannot_do_is_refused(module):
    vxi = module(SLOTS + "148 = { byte = 1 }")
    assert vxi.ask("INP:THR:LEV? (@148);LEV? (@149)") == "+5;+0"
    for message, number in {
        "FUNC:TOT (@132)": 3007,
        "FUNC:FREQ (@148)": 3007,
        "FUNC:COND (@134)": 3007,
        "FUNC:VOLT (@140)": 3007,
        "FUNC:TOT (@156)": 3107,
        "INP:POL INV,(@149)": 3107,
        "FREQ:APER 2,(@140)": -222,
        "ALG:DEF 'ALG1','writefifo(I149);'": -285,
        "ALG:DEF 'ALG1','O148 = 1;'": -285,
    }.items():
        assert vxi.refusal(message) == number, message
    vxi.send("INIT")
    assert vxi.refusal("FUNC:TOT (@140)") == 3000


def test_auto_fits_ports_and_counters(module):
    vxi = module(
        'slots = "auto"\n[inputs]\n132 = { byte = 3 }\n143 = { byte = 1 }\n'
        "148 = { count_hertz = 1.0 }\n156 = { hertz = 5.0 }"
    )
    models = [vxi.ask(f"SYST:CTYP? (@{n})").split(",")[1][:6] for n in (132, 140, 148, 156)]
    assert models == ["E1533A", "E1534A", "E1534A", "E1534A"]


def test_hum_passes_a_filter_in_part_and_mains_is_an_overvoltage(module):
    vxi = module(
        'slots = { 100 = "E1501A", 108 = "E1502A" }\n[inputs]\n'
        "100 = { ac_volts = 1.0 }\n108 = { ac_volts = 1.0 }"
    )
    vxi.define(100, 108)
    assert vxi.scans(100, 0.001).std(axis=0) == pytest.approx([1, 7 / np.hypot(7, 50)], rel=1e-3)
    vxi.patch(inputs={"100": {"ac_volts": 230.0}})
    assert vxi.errors() == [3020]
