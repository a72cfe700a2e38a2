"""Every curve against the values in published.toml. Nothing here needs ../shared."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from daqd.thermometry import define, sensor
from daqd.thermometry.catalogue import built_in_specs
from daqd.thermometry.scales import convert_scale

TABLES = tomllib.loads(Path(__file__).with_name("published.toml").read_text(encoding="utf-8"))
# These are their own definition: °C, and volts.
NOMINAL = {
    "10mV/K": [(0, 2.7315), (25, 2.9815), (100, 3.7315)],
    "10mV/C": [(0, 0), (25, 0.25), (100, 1)],
}


def columns(table):
    return np.array(table.get("published") or table["calculated"], dtype=float).T


def on_its90(table):
    t_c, signal = columns(table)
    return convert_scale(t_c, table.get("scale", "ITS-90"), "ITS-90"), signal


def each_sensor(kind):
    cases = [pytest.param(name, one, id=name) for one in TABLES[kind] for name in one["sensors"]]
    return pytest.mark.parametrize(("name", "table"), cases)


def test_no_built_in_sensor_is_left_out():
    kinds = "thermocouple", "rtd", "thermistor"
    checked = {name for kind in kinds for table in TABLES[kind] for name in table["sensors"]}
    assert checked | set(NOMINAL) == set(built_in_specs())


@each_sensor("thermocouple")
def test_thermocouples(name, table):
    t_c, emf_mv = on_its90(table)
    assert sensor(name).signal(t_c) * 1e3 == pytest.approx(emf_mv, abs=table["within"])


@each_sensor("rtd")
def test_resistance_thermometers(name, table):
    t_c, ohms = on_its90(table)
    size = table["sensors"][name] / table["r0"]
    assert sensor(name).signal(t_c) / size == pytest.approx(ohms, abs=table["within"])


@each_sensor("thermistor")
def test_thermistors(name, table):
    t_c, ohms = columns(table)
    # The table's end rows may convert to just outside the built-in range.
    wide = define(built_in_specs()[name] | {"t_min": -50, "t_max": 160})
    assert wide.temperature(ohms) == pytest.approx(t_c, abs=table["within"])


@pytest.mark.parametrize("name", NOMINAL)
def test_ic_sensors(name):
    t_c, volts = np.array(NOMINAL[name]).T
    assert sensor(name).signal(t_c) == pytest.approx(volts)


@pytest.mark.parametrize("table", TABLES["scale_difference"], ids=lambda table: table["scale"])
def test_scale_differences(table):
    t90_c, difference_k = columns(table)
    old_c = convert_scale(t90_c, "ITS-90", table["scale"])
    assert t90_c - old_c == pytest.approx(difference_k, abs=table["within"])


def test_the_difference_between_the_old_scales():
    t68_c, difference_k = columns(TABLES["t68_minus_t48"])
    t48_c = convert_scale(t68_c, "IPTS-68", "IPTS-48")
    assert t68_c - t48_c == pytest.approx(difference_k, abs=0.001)


def test_the_its90_reference_functions_at_the_fixed_points():
    below = {"subrange": 1, **dict.fromkeys(["a", "b", "c1", "c2", "c3", "c4", "c5"], 0.0)}
    above = {"subrange": 6, **dict.fromkeys("abcd", 0.0)}
    ideal = define({"kind": "sprt", "rtpw": 1.0, "ranges": [below, above]})
    t_c, ratio = columns(TABLES["fixed_points"])
    assert ideal.temperature(ratio) == pytest.approx(t_c, abs=1e-5)


@pytest.mark.parametrize("table", TABLES["certificate"])
def test_sprt_certificates(table):
    sprt = define({"kind": "sprt", "rtpw": table["rtpw"], "ranges": [table["range"]]})
    t_c, signal = columns(table)
    assert sprt.temperature(signal) == pytest.approx(t_c, abs=1.2e-5)


@pytest.mark.parametrize("table", TABLES["vapour_pressure"], ids=lambda table: table["isotope"])
def test_helium_vapour_pressure(table):
    helium = define({"kind": "vapour_pressure", "isotope": table["isotope"], "pa_per_volt": 1e4})
    t_k, pressure_pa = columns(table)
    assert helium.temperature(pressure_pa / 1e4) + 273.15 == pytest.approx(t_k, abs=1e-4)


def limits_c(spec, t_c):
    made = define(spec)
    return [made.tolerance(one).standard_uncertainty_c * 3**0.5 for one in t_c]


@pytest.mark.parametrize("table", TABLES["thermocouple_class"])
def test_thermocouple_classes(table):
    t_c, limit_c = columns(table)
    for letter in table["types"]:
        spec = {"kind": "thermocouple", "type": letter, "class": table["class"]}
        assert limits_c(spec, t_c) == pytest.approx(limit_c), letter


@pytest.mark.parametrize("table", TABLES["rtd_class"])
def test_platinum_classes(table):
    spec = {"kind": "rtd", "r0": 100, "class": table["class"], "element": table["element"]}
    t_c, limit_c = columns(table)
    assert limits_c(spec, t_c) == pytest.approx(limit_c)
    assert [define(spec).tolerance(one) for one in (t_c[0] - 1, t_c[-1] + 1)] == [None, None]
