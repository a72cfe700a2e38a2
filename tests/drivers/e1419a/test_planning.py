"""What the driver says without an instrument."""

import subprocess
import sys

import pytest
from pydantic import ValidationError

from daqd_drivers.e1419a.plugons import recognise
from daqd_drivers.plan import Column, Input, Quantity
from tests.drivers.e1419a.rig import driver, plan, pt100, thermocouple, volts

ALL = [volts(n) for n in range(100, 164)]


def test_planning_does_not_import_pyvisa():
    script = (
        "import sys; from tests.drivers.e1419a.rig import *\n"
        "d, p = driver(), plan(thermocouple(100))\n"
        "d.objections([p]), d.columns(p), d.estimate(p), d.limits(p, 0, 0.01, {})\n"
        "sys.exit('pyvisa' in sys.modules)"
    )
    root = __file__.rpartition("tests")[0]
    assert subprocess.run([sys.executable, "-c", script], cwd=root).returncode == 0


def test_all_channels_fit_in_the_shortest_period():
    full = plan(*ALL, every=0.0012)
    assert driver().objections([full]) == []
    assert driver().estimate(full).scan_s == 0.0012
    assert driver(sample_interval="20 us").estimate(full).scan_s == 0.0018


def test_the_block_follows_the_inputs_that_need_it():
    scan = plan(thermocouple(100, needs_block=True), thermocouple(101), pt100(108))
    assert driver(block={"input": 107}).columns(scan) == (
        Column(Quantity.VOLTS, 100, block=3),
        Column(Quantity.VOLTS, 101),
        Column(Quantity.OHMS, 108),
        Column(Quantity.BLOCK_OHMS, 107),
    )
    assert len(driver(block={"input": 107}).columns(plan(thermocouple(101)))) == 1


@pytest.mark.parametrize(
    ("plans", "options", "key", "words"),
    [
        ([plan(volts(100), every=0.00125)], {}, "every", '"1.2 ms" or "1.3 ms"'),
        ([plan(volts(100), every=10.00005)], {}, "every", '"10 s" or "10.0001 s"'),
        ([plan(volts(100), every=6.5537)], {}, "every", '"6.6 s"'),
        (
            [plan(*ALL[:32], every=0.002), plan(*ALL[32:], every=0.003, name="b")],
            {},
            "every",
            "share",
        ),
        ([plan(volts(100), buffered=True)], {}, "buffered", "cannot keep"),
        ([plan(volts(100, nplc=1))], {}, "nplc", "does not integrate"),
        ([plan(volts(164))], {}, "input", "100 to 163"),
        ([plan(volts(100, range=0.0))], {}, "range", "above zero"),
        ([plan(volts(100, source=132))], {}, "source", "only a resistance"),
        ([plan(thermocouple(100, needs_block=True))], {}, None, "block = { input = 107 }"),
        ([plan(volts(107))], {"block": {"input": 107}}, "input", "thermistor"),
        ([plan(pt100(108, source=None))], {}, "source", "source = 132"),
        ([plan(pt100(132))], {}, "source", "300 Ω"),
        ([plan(pt100(108), offset_check_s=0.0)], {}, "offset_check", '"10 min"'),
        ([plan(thermocouple(100), open_check_s=0.1)], {}, "open_check", "stops the scan"),
        ([plan(volts(100)), plan(volts(100, range=1.0), name="b")], {}, "input", "otherwise"),
        ([plan(volts(100, range=2.0))], {"plugons": {"100": "E1508A"}}, "range", "at most 1 V"),
        (
            [plan(volts(100, amplifier_gain=8))],
            {"plugons": {"100": "E1501A"}},
            "amplifier_gain",
            "of 1,",
        ),
        (
            [plan(volts(132, filter_hz=7))],
            {"plugons": {"132": "E1503A"}},
            "filter_hz",
            "2 Hz or 10",
        ),
        ([plan(pt100(108))], {"plugons": {"132": "E1501A"}}, "source", "no current source"),
        ([plan(thermocouple(100))], {"plugons": {"100": "E1513A"}}, "input", "cannot detect"),
        (
            [plan(thermocouple(100, needs_block=True))],
            {"block": {"input": 107}, "plugons": {"100": "e1508a"}},
            "block",
            "gain of 16",
        ),
    ],
)
def test_objections_name_the_key_and_the_remedy(plans, options, key, words):
    (objection,) = driver(**options).objections(plans)
    assert objection.key == key
    assert words in objection.message


@pytest.mark.parametrize("every", [0.0002, 0.0333, 1.0007, 10.0, 86400.0])
def test_periods_that_are_accepted(every):
    assert driver().objections([plan(pt100(108), every=every)]) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"plugons": {"101": "E1501A"}}, "first channel"),
        ({"plugons": {"100": "E9999"}}, "E1501A"),
        ({"calibrate": "always"}, '"start"'),
        ({"zero": "1 s"}, "shortest"),
        ({"sample_interval": "11 us"}, "2.5 us"),
        ({"block": {"input": 99}}, "100"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValidationError, match=words):
        driver(**options)


@pytest.mark.parametrize(
    ("reply", "model"),
    [
        ("HEWLETT-PACKARD,E1413 Opt 15 8-Channel Current Source SCP,0,0", "E1505A"),
        ("HEWLETT-PACKARD,E1502 8-Channel Fixed Filter SCP,0,0", "E1502A"),
        ("HEWLETT-PACKARD,E1536A Isolated Digital I/O SCP,0,0", "E1536A"),
        ("0,No SCP at this Address,0,0", None),
        ("ACME,Widget,0,0", "ACME,Widget,0,0"),
    ],
)
def test_plugon_names(reply, model):
    assert recognise(reply) == model


def test_notes_give_the_costs():
    def notes(*inputs, **keys):
        return "\n".join(driver().estimate(plan(*inputs, **keys)).notes)

    assert "20 µV per 100 Ω of loop (0.5 K on type K)" in notes(thermocouple(100))
    assert "75 s if it is filtered (2.08 %" in notes(thermocouple(100), open_check_s=3600.0)
    assert "believable" in notes(thermocouple(100), open_check_s=None)
    assert "every 10 min; it costs one gap" in notes(pt100(108))
    assert "none is lost" in notes(pt100(108), every=10.0)


def limits(each, value, model="E1501A", **keys):
    found = driver().limits(plan(each, **keys), 0, value, {each.number // 100 * 100: model})
    assert not any(limit.verified for limit in found)
    return {limit.name.split()[0]: limit.bound for limit in found}


def test_limits_follow_the_plugon_and_the_range():
    direct = limits(thermocouple(100), 0.01)
    assert direct["gain"] == pytest.approx(1e-6)
    assert (direct["offset"], direct["noise"]) == pytest.approx((5.3e-6, 18e-6))
    assert direct["open-detection"] == pytest.approx(20e-6)
    assert "open-detection" not in limits(thermocouple(100), 0.01, open_check_s=None)
    assert limits(thermocouple(100), 0.01, "E1508A")["offset"] == pytest.approx(4.9e-6)
    autoranged = limits(volts(100), -3.0)
    assert (autoranged["offset"], autoranged["autorange"]) == pytest.approx((122e-6, 800e-6))


def test_limits_of_a_resistance_are_in_ohms():
    rtd = limits(pt100(100), 100.0)
    assert rtd["offset"] == pytest.approx(10.3e-6 / 488.28e-6)
    assert rtd["current"] == pytest.approx(100 * 60e-9 / 488.28e-6)
    thermistor = limits(Input(100, "ntc", "ohms4", 300e3, source=132), 10e3)
    assert thermistor["current"] == pytest.approx(10e3 * 9e-9 / 30.518e-6)
