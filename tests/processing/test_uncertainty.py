"""Expected values are GTC's, from the data sheet's figures and the published curves."""

import math

import numpy as np
import pytest
from GTC import type_b, uncertainty, ureal

from daqd.processing.uncertainty.propagation import Uncertainty
from daqd.state.keys import IDENTITY, SeenIdentity
from daqd.state.memory import Memory
from daqd.thermometry import sensor
from tests.support.furnace import VXI, Furnace, config_of

TOP = 'top = { input = 101, sensor = "K" }'
ZONE = """
far = { input = 103, sensor = "K", reference = "zone" }
zone = { input = 105, sensor = "pt100", unit = "F" }
"""
# Type K from the NIST table: the EMF at 300 and 23 °C, and the slopes there.
EMF_VOLTS, HOT_VOLTS_PER_K, BLOCK_VOLTS_PER_K = 12.209e-3 - 0.919e-3, 41.45e-6, 40.45e-6
A, B = 3.9083e-3, -5.775e-7


def within(bound, value=0.0):
    return ureal(value, type_b.uniform(bound))


def thermocouple(reference, wire=None):
    """Its error at 300 °C: 50 + 40 ppm on 100 mV, 10 ppm of noise, and class 2 wire."""
    volts = within(50e-6 * EMF_VOLTS + 40e-6 * 0.1) + within(10e-6 * 0.1)
    wire = within(2.5) if wire is None else wire
    return (volts + BLOCK_VOLTS_PER_K * reference) / HOT_VOLTS_PER_K + wire


def pt100(t_c, leads=0.0, leads_ohms=0.0):
    """100 + 10 ppm on 1 kΩ, 10 ppm of noise, and class B."""
    true_ohms = 100 * (1 + A * t_c + B * t_c**2)
    ohms = within(1e-4 * (true_ohms + leads_ohms) + 0.01, true_ohms) + within(0.01) + leads
    return (-A + (A**2 - 4 * B * (1 - ohms / 100)) ** 0.5) / (2 * B) + within(0.3 + 0.005 * t_c)


def evaluate(furnace, rows=1):
    furnace.scan(rows)
    block = furnace.block
    made = Uncertainty(furnace.config, block.layout, furnace.memory)
    names = block.layout.channels
    expanded = dict(zip(names, made.expanded(block.raw, block.flags)[-1].tolist(), strict=True))
    budgets = made.budgets(block.raw, block.flags, range(len(names)))
    return expanded, dict(zip(names, budgets, strict=True))


def test_budgets_agree_with_gtc():
    channels = """
other = { input = 102, sensor = "K" }
fine = { input = 204, sensor = "probe", unit = "F", gain = 2.0 }
ice = { input = 106, sensor = "probe", reference = 23.0, reference_uncertainty = 0.5 }
two = { input = 107, sensor = "pt100", wires = 2, lead_ohms = 5.0 }
flow = { input = 108, sensor = "volts", gain = 25.0, offset = -25.0, unit = "l/min" }
rise = { formula = "top - other" }
apart = { formula = "top - fine / 3.6" }
middle = { formula = "mean(top, other)" }
above = { formula = "far - (zone - 32) / 1.8" }
heat = { formula = "flow * (top - 20)" }
[sensors.probe]
kind = "thermocouple"
type = "K"
uncertainty = 0.2
"""
    furnace = Furnace(TOP + ZONE + channels)
    furnace.memory.remember(
        IDENTITY.of("rack"), SeenIdentity("", "", [], {"100": "34901A", "200": "34901A"})
    )
    furnace.celsius[105], furnace.signal = 23.0, {107: 148.5055, 108: 5.0}
    block, zone = within(0.8), pt100(23.0)
    top, other, far = thermocouple(block), thermocouple(block), thermocouple(zone)
    fine = thermocouple(within(0.8), ureal(0, 0.1))  # on another module
    flow = 25 * (within(35e-6 * 5 + 5e-6 * 10, 5.0) + within(10e-6 * 10)) - 25
    expected = {
        "top": top,
        "far": far,
        "zone": 1.8 * zone,
        "other": other,
        "fine": 3.6 * fine,
        "apart": top - fine,
        "ice": thermocouple(ureal(0, 0.25), ureal(0, 0.1)),
        "two": pt100(100.0, within(4.0) + within(1.0), 10.0),
        "flow": flow,
        "rise": top - other,
        "middle": (top + other) / 2,
        "above": far - zone,
        "heat": flow * (top + 280),
    }
    expected = {name: 2 * uncertainty(value) for name, value in expected.items()}
    expanded, budgets = evaluate(furnace)
    assert expanded == pytest.approx(expected, rel=2e-3)
    summaries = {name: budget.summary()["expanded"] for name, budget in budgets.items()}
    assert summaries == pytest.approx(expected, rel=2e-3)
    assert {name for name, budget in budgets.items() if budget.verified} == {"flow"}


def test_a_reference_in_another_scan_brings_its_budget():
    other = '[scans.box]\ninstrument = "rack"\nevery = "10 s"\n[scans.box.channels]\n'
    config = config_of(ZONE.replace("\nzone", f"\n{other}zone"))
    made = Uncertainty(config, config.scans["oven"].layout, Memory({}))
    raw = np.array([[EMF_VOLTS, 23.0]], np.float32)
    expanded = made.expanded(raw, np.zeros(raw.shape, np.uint8))
    assert expanded[0, 0] == pytest.approx(2 * uncertainty(thermocouple(pt100(23.0))), rel=1e-3)


def test_a_buffered_reading_counts_its_block_once():
    config = config_of(TOP, "buffered = true")
    made = Uncertainty(config, config.scans["oven"].layout, Memory({}))
    raw = np.array([[300.0, 23.0], [300.0, np.nan]], np.float32)
    error = within(0.2) + within(0.05) + within(0.8) * BLOCK_VOLTS_PER_K / HOT_VOLTS_PER_K
    expanded = made.expanded(raw, np.array([[0, 0], [0, 4]], np.uint8))
    assert expanded[:, 0] == pytest.approx([2 * uncertainty(error + within(2.5))] * 2, rel=1e-3)


def test_no_figure_is_given_without_a_value_or_with_a_term_unknown():
    furnace = Furnace(TOP + ZONE.replace("pt100", "ntc10k"))
    furnace.celsius[105], furnace.open = 23.0, {101}
    expanded, budgets = evaluate(furnace)
    assert all(map(math.isnan, expanded.values()))
    assert budgets["top"] is None
    summary = budgets["far"].summary()
    assert summary["expanded"] is None
    assert summary["at_least"] > 2 * 2.5 / math.sqrt(3)
    assert summary["unknown"] == ("zone: the sensor has no class or certificate at 23 °C",)


def test_long_blocks_agree_with_single_budgets_across_ranges_and_class_limits():
    furnace = Furnace(TOP + '\nv = { input = 102, sensor = "volts" }', instrument=VXI, every="2 ms")
    furnace.celsius[101] = np.linspace(-95, 1305, 60)
    furnace.signal[102] = np.geomspace(1e-6, 15, 60) * np.resize([1, -1], 60)
    furnace.scan(60)
    raw, flags = furnace.block.raw, furnace.block.flags
    made = Uncertainty(furnace.config, furnace.block.layout, furnace.memory)
    found = np.vstack([made.expanded(raw[i : i + 20], flags[i : i + 20]) for i in (0, 20, 40)])
    rows = (made.budgets(raw[: i + 1], flags[: i + 1], [0, 1]) for i in range(60))
    exact = np.array([[budget.summary()["expanded"] for budget in row] for row in rows], float)
    np.testing.assert_allclose(found, exact, rtol=3e-3)
    in_class = (furnace.celsius[101] >= -40) & (furnace.celsius[101] <= 1200)
    assert np.isfinite(found[:, 0]).tolist() == in_class.tolist()


def test_the_plug_ons_last_seen_decide_the_specification():
    noise = {}
    for model in ("E1501A", "E1509A"):
        furnace = Furnace(TOP.replace("101", "108"), instrument=VXI, every="2 ms")
        furnace.memory.remember(
            IDENTITY.of("rack"), SeenIdentity("", "", [], {"100": "E1501A", "108": model})
        )
        terms = {term.name: term for term in evaluate(furnace)[1]["top"].terms}
        noise[model] = terms["top: noise (3σ)"].standard
    assert noise["E1509A"] < noise["E1501A"] / 2
    ohms_per_k = abs(sensor("hp5k").sensitivity(23.0))
    ratio = BLOCK_VOLTS_PER_K / HOT_VOLTS_PER_K
    (gain,) = (term for name, term in terms.items() if name.startswith("block: gain"))
    assert gain.sensitivity == pytest.approx(-ratio / ohms_per_k, rel=2e-3)


@pytest.mark.parametrize(
    ("line", "keys", "ohms", "amps"),
    [
        ('sensor = "pt100"', {}, 110, 1e-3),
        ('sensor = "pt1000"', {}, 1100, 100e-6),
        ('sensor = "ntc10k"', {}, 30e3, 10e-6),
        ('sensor = "pt100", source = 132', {"instrument": VXI}, 110, 488.28e-6),
    ],
)
def test_the_test_current_is_the_data_sheet_s(line, keys, ohms, amps):
    config = config_of(f"bath = {{ input = 108, {line} }}", **keys)
    assert (
        Uncertainty(config, config.scans["oven"].layout, Memory({})).meter.test_amps(0, ohms)
        == amps
    )


def test_it_is_published_only_where_asked_and_every_ten_seconds():
    furnace = Furnace(TOP, "uncertainty = true", every="1 s")
    furnace.scan()
    first = furnace.retained("uncertainty/top")
    assert first["expanded"] == pytest.approx(2 * uncertainty(thermocouple(within(0.8))), rel=1e-3)
    assert (first["k"], first["unit"], first["verified"]) == (2, "C", False)
    furnace.open = {101}
    furnace.run(9)
    assert furnace.retained("uncertainty/top") == first
    furnace.scan()
    assert furnace.retained("uncertainty/top")["expanded"] is None
    furnace.reload(config_of(TOP))
    furnace.scan()
    assert furnace.retained("uncertainty/top") is None
