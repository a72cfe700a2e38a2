import csv

import numpy as np
import pytest

from daqd.thermometry import define, sensor
from daqd.thermometry.scales import convert_scale
from tests.support.shared import shared_file
from tests.thermometry.examples import reference


def table(name, which):
    rows = csv.reader(shared_file(f"reference/{name}.csv").read_text().splitlines())
    return np.array([row[1:] for row in rows if row[0] == which], dtype=float).T


@pytest.mark.parametrize("letter", "BEJKNRST")
def test_every_row_of_the_nist_tables(letter):
    t_c, emf_mv = table("nist-thermocouple-tables", letter)
    assert np.abs(sensor(letter).signal(t_c) * 1e3 - emf_mv).max() <= 0.0005001


@pytest.mark.parametrize("letter", "BEJKNRST")
def test_the_inverse_undoes_the_published_function(letter):
    for piece in reference("nist-thermocouple-coefficients")["types"][letter]["forward"]:
        t_c = np.linspace(max(piece["t_min_c"], sensor(letter).t_min_c), piece["t_max_c"], 30001)
        emf_mv = np.polynomial.polynomial.polyval(t_c, piece["c"])
        if bump := piece.get("exponential"):
            emf_mv += bump["a0"] * np.exp(bump["a1"] * (t_c - bump["a2"]) ** 2)
        assert np.abs(sensor(letter).temperature(emf_mv / 1e3) - t_c).max() < 1e-4


def test_the_other_types_meet_their_check_points():
    for name, published in reference("other-thermocouples")["types"].items():
        for check in published["check_points"]:
            t_c, emf_mv = np.array(check["rows_c_mv"], dtype=float).T
            t90_c = convert_scale(t_c, published["scale"], "ITS-90")
            constant_mv = 0.00072 if name.startswith("A-") else 0.00006
            misses_mv = np.abs(sensor(name).signal(t90_c) * 1e3 - emf_mv)
            assert misses_mv.max() <= 1.02 * check["computed_worst_mv"] + constant_mv, name


@pytest.mark.parametrize("name", "CG")
def test_curves_from_two_scales_agree_on_its90(name):
    t_c = np.linspace(0, 2300, 200)
    assert sensor(f"{name}-IPTS68").signal(t_c) == pytest.approx(
        sensor(name).signal(t_c), abs=1.1e-6
    )


@pytest.mark.parametrize("name", ["LL", "LB-3", "EU-2", "EA-2"])
def test_legacy_curves_pass_through_their_tables(name):
    t68_c, emf_mv = table("legacy-thermocouples", name)
    t90_c = convert_scale(t68_c, "IPTS-68", "ITS-90")
    assert sensor(name).signal(t90_c) * 1e3 == pytest.approx(emf_mv, abs=1e-9)


def test_compensation_is_summed_in_volts_and_broadcasts():
    # NIST: 12.209 mV at 300 °C, 0.919 mV at 23 °C and 1.612 mV at 40 °C.
    volts = np.array([[12.209 - 0.919] * 3, [12.209 - 1.612] * 3], dtype=np.float32) / 1000
    assert sensor("k").temperature(volts, [[23.0], [40.0]]) == pytest.approx(300, abs=0.025)
    assert np.isnan(sensor("k").temperature(0.001, [np.nan, 2000.0])).all()


def test_type_b_takes_a_cold_reference_but_reports_no_cold_tip():
    b = sensor("B")
    assert b.temperature(4.834e-3 + 0.003e-3, reference_c=21.0) == pytest.approx(1000, abs=0.1)
    assert np.isnan(b.temperature(0.0, reference_c=23.0))


def test_a_narrowed_range_still_takes_its_reference():
    cold = define({"kind": "thermocouple", "type": "T", "t_max": -100.0})
    assert cold.temperature(-5.603e-3 - 0.992e-3, 25.0) == pytest.approx(-200, abs=0.07)
    assert np.isnan(cold.temperature(0.0, 25.0))


def test_corrections_are_added_to_the_indicated_temperature():
    rows = [[600.0, 1.0], [200.0, -0.4]]
    probe = define({"kind": "thermocouple", "type": "K", "corrections": rows})
    indicated_c = np.array([0, 100.2, 200.4, 399.7, 599, 899])
    true_c = probe.temperature(sensor("K").signal(indicated_c))
    assert true_c == pytest.approx([0, 100, 200, 400, 600, 900], abs=1e-4)
    assert probe.correction_c(true_c) == pytest.approx(true_c - indicated_c, abs=1e-4)
    assert probe.temperature(0.0, reference_c=30.0) == pytest.approx(30, abs=1e-4)
    assert sensor("K").correction_c(100.0) == 0


def test_sensitivities_and_damage_limits():
    microvolts = {letter: round(sensor(letter).sensitivity(25.0) * 1e6) for letter in "EJTRS"}
    assert microvolts == {"E": 61, "J": 52, "T": 41, "R": 6, "S": 6}
    assert [sensor(letter).damage_limit_c for letter in "JSK"] == [760, 1300, None]


@pytest.mark.parametrize(
    ("spec", "t_c", "limit_c", "verified"),
    [
        ({"type": "K"}, 100, 2.5, True),
        ({"type": "K"}, 1000, 7.5, True),
        ({"type": "K", "class": 1}, 1000, 4.0, True),
        ({"type": "S", "class": "1"}, 1300, 1.6, True),
        ({"type": "K", "class": "standard"}, -150, 3.0, False),
    ],
)
def test_class_limits_are_rectangular(spec, t_c, limit_c, verified):
    tolerance = define({"kind": "thermocouple", **spec}).tolerance(t_c)
    assert tolerance.standard_uncertainty_c == pytest.approx(limit_c / 3**0.5)
    assert tolerance.verified == verified


def test_a_certificate_replaces_the_class():
    probe = define({"kind": "thermocouple", "type": "K", "uncertainty": 0.5})
    assert probe.tolerance(-100).standard_uncertainty_c == 0.25
    assert sensor("K").tolerance(-100) is None
