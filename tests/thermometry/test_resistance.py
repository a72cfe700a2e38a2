import math

import numpy as np
import pytest

from daqd.thermometry import define, sensor
from daqd.thermometry.its90 import SUBRANGES, coefficient_names
from daqd.thermometry.scales import convert_scale
from tests.support.shared import shared_file
from tests.thermometry.examples import reference


def sprt(*ranges, rtpw=1.0):
    return define({"kind": "sprt", "rtpw": rtpw, "ranges": list(ranges)})


def ideal(number):
    return {"subrange": number, **dict.fromkeys(coefficient_names(number), 0.0)}


def test_every_row_of_the_pt100_table():
    t_c, ohms = np.loadtxt(shared_file("reference/pt100-table.csv"), delimiter=",", skiprows=1).T
    assert np.abs(sensor("pt100").signal(t_c) - ohms).max() <= 0.005


def test_every_rtd_curve_meets_its_check_points():
    for name, curve in reference("rtd")["curves"].items():
        unit = define({"kind": "rtd", "curve": name, "r0": 1})
        assert (unit.t_min_c, unit.t_max_c) == (curve["t_min_c"], curve["t_max_c"])
        assert unit.signal(100.0) == pytest.approx(1 + 100 * curve["computed_alpha"], abs=2e-5)
        assert bool(unit.warnings) == (curve["status"] != "confirmed")
        for check in curve["check_points"]:
            t_c, ohms = np.array(check["rows_c_ohm"], dtype=float).T
            rows = t_c <= unit.t_max_c
            misses = np.abs(unit.signal(t_c[rows]) * check["r0_ohm"] - ohms[rows])
            joins_ohms = 0.0012 if name == "ni672" else 1e-5  # its pieces are made to meet
            assert misses.max() <= check["computed_worst_ohm"] + joins_ohms, name


def test_old_curves_are_reported_on_its90():
    t90_c = float(convert_scale(np.array(100.0), "IPTS-68", "ITS-90"))
    assert t90_c == pytest.approx(99.974, abs=0.001)
    assert sensor("pt46-ipts68").temperature(46 * 1.3910) == pytest.approx(t90_c, abs=1e-4)
    assert sensor("cu50-ipts68").temperature(71.40) == pytest.approx(t90_c, abs=0.001)
    old = define({"kind": "rtd", "r0": 100, "a": 3.96847e-3, "b": -5.847e-7, "scale": "IPTS-48"})
    assert old.temperature(139.10) == pytest.approx(100 - 0.026, abs=0.001)


def test_alpha_delta_beta():
    rtd = define({"kind": "rtd", "r0": 100, "alpha": 0.00392, "delta": 1.4971, "beta": 0.1063})
    assert rtd.signal(-100.0) == pytest.approx(59.54294, abs=1e-5)  # Keithley's worked example


def test_rtd_classes_shorts_and_self_heating():
    pt100 = sensor("pt100")
    assert pt100.tolerance(-100).standard_uncertainty_c == pytest.approx(0.8 / 3**0.5)
    film = define({"kind": "rtd", "r0": 100, "class": "a", "element": "film"})
    assert film.tolerance(100).standard_uncertainty_c == pytest.approx(0.35 / 3**0.5)
    assert film.tolerance(400) is None
    shorted = pt100.is_shorted([-0.001, 2.0, 18.0, np.nan, -np.inf])
    assert shorted.tolist() == [True, True, False, False, False]
    assert not sensor("K").is_shorted(0.0)
    assert pt100.self_heating_c(100.0, 1e-3) == pytest.approx(0.05)
    assert pt100.temperature(138.5055, reference_c=math.nan) == pytest.approx(100, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "part", "worst_c"),
    [
        ("ntc2252", "44004", 0.093),
        ("ntc5k", "44007", 0.16),
        ("hp5k", "44007", 0.16),
        ("ntc10k", "44006", 0.05),
        ("ntc10k-44016", "44016", 0.34),
        ("ntc30k", "44008", 0.046),
    ],
)
def test_thermistors_meet_their_tables(name, part, worst_c):
    rows = reference("thermistors")["types"][part]["check_points"][0]["rows_c_ohm"]
    t_c, ohms = np.array(rows, dtype=float).T
    wide = define({"kind": "thermistor", "curve": name, "t_min": -50, "t_max": 160})
    assert np.abs(wide.temperature(ohms) - t_c).max() <= worst_c
    assert sensor(name).signal(25.0) == wide.signal(25.0)


def test_the_beta_form():
    bead = define({"kind": "thermistor", "r25": 1e4, "beta": 3950})
    assert bead.temperature(1e4 * math.exp(3950 * (1 / 358.15 - 1 / 298.15))) == pytest.approx(85)


def test_a_negative_cubic_term_gives_an_open_circuit_no_temperature():
    odd = define({"kind": "thermistor", "a": 1e-3, "b": 2.9e-4, "c": -2e-7})
    assert odd.temperature(odd.signal(30.0)) == pytest.approx(30)
    assert np.isnan(odd.temperature(np.geomspace(1e7, 1e20, 200))).all()


def test_every_fixed_point_comes_back_within_a_hundredth_of_a_millikelvin():
    points = [p for p in reference("its90")["fixed_points"]["points"] if p["wr"]]
    found_c = sprt(ideal(1), ideal(6)).temperature([p["wr"] for p in points])
    assert found_c == pytest.approx([p["t90_c"] for p in points], abs=1e-5)


def test_worked_certificates():
    for example in reference("its90")["worked_examples"]:
        given = {"subrange": example["subrange"], **example["coefficients"]}
        thermometer = sprt(given, rtpw=example.get("r_tpw_ohm", 1.0))
        t_c, signal = np.array(example["rows"]).T
        assert thermometer.temperature(signal) == pytest.approx(t_c, abs=1.2e-5)
        assert thermometer.warnings == ()


def test_subranges_cover_what_the_scale_says():
    for published in reference("its90")["subranges"]["ranges"]:
        thermometer = sprt(ideal(published["nist_number"]))
        ends_k = [thermometer.t_min_c + 273.15, thermometer.t_max_c + 273.15]
        assert ends_k == pytest.approx([published["t90_min_k"], published["t90_max_k"]])
    assert len(SUBRANGES) == 11


@pytest.mark.parametrize(
    ("number", "name", "size", "w", "term"),
    [
        (1, "c1", 1e-7, 0.01, math.log(0.01) ** 3),
        (1, "c5", -1e-10, 0.002, math.log(0.002) ** 7),
        (2, "c1", 1e-5, 0.05, math.log(0.05)),
        (2, "c3", 1e-6, 0.05, math.log(0.05) ** 3),
        (3, "c1", 1e-5, 0.2, math.log(0.2) ** 2),
        (6, "d", 1e-4, 4.0, (4.0 - 3.3760086) ** 2),
        (6, "d", 1e-4, 3.0, 0),
        (9, "b", 1e-4, 1.5, 0.25),
        (11, "a", 1e-4, 1.1, 0.1),
    ],
)
def test_deviation_terms(number, name, size, w, term):
    thermometer = sprt(ideal(number) | {name: size})
    t_c = sprt(ideal(number)).temperature(w - size * term)
    assert thermometer.temperature(w) == pytest.approx(t_c, abs=1e-5)
    assert thermometer.signal(t_c) == pytest.approx(w, abs=1e-8)


def test_each_side_of_the_water_point_has_its_own_subrange():
    below, above = {"subrange": 5, "a": -3e-4, "b": 0}, {"subrange": 10, "a": -1e-4}
    both = sprt(above, below)
    assert both.temperature(0.9) == sprt(below).temperature(0.9)
    assert both.temperature(1.1) == sprt(above).temperature(1.1)


def test_an_impure_thermometer_draws_a_warning():
    assert "gallium" in sprt({"subrange": 11, "a": -7e-4}).warnings[0]
    assert "mercury" in sprt({"subrange": 4, "a": -7e-4, "b": 0}).warnings[0]
    assert "silver" in sprt(ideal(6) | {"b": -3e-4}).warnings[0]
    assert not sprt({"subrange": 4, "a": -7e-4, "b": 0}, {"subrange": 11, "a": -5e-4}).warnings
