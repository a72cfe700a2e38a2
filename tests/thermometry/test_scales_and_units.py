import numpy as np
import pytest

from daqd.thermometry.scales import convert_scale
from daqd.thermometry.units import degrees_per_kelvin, from_celsius, read_unit, to_celsius
from tests.thermometry.examples import reference


def test_ipts68_against_the_published_table():
    t_k, difference = np.array(reference("scale-differences")["t90_minus_t68"]["table"]["rows"]).T
    t_c = t_k - 273.15
    misses = np.abs(t_c - convert_scale(t_c, "ITS-90", "IPTS-68") - difference)
    assert misses[t_c < 630].max() < 0.002
    assert misses.max() < 0.007


def test_ipts48_against_the_published_tables():
    published = reference("scale-differences")
    t_c, difference = np.array(published["t90_minus_t48_table"]["rows"]).T
    misses = np.abs(t_c - convert_scale(t_c, "ITS-90", "IPTS-48") - difference)
    assert misses[t_c <= 630].max() < 0.002
    assert misses[t_c >= 1100].max() < 0.09
    t_c, difference = np.array(published["t68_minus_t48"]["computed_points"]["rows"][1:]).T
    assert t_c - convert_scale(t_c, "IPTS-68", "IPTS-48") == pytest.approx(difference, abs=0.001)


def test_scales_round_trip_and_are_not_extrapolated():
    t_c = np.linspace(-179, 3990, 5001)
    there = convert_scale(t_c, "IPTS-48", "IPTS-68")
    assert convert_scale(there, "IPTS-68", "IPTS-48") == pytest.approx(t_c, abs=1e-9)
    assert np.isnan(convert_scale(np.array([-200.0, 5000.0]), "ITS-90", "IPTS-48")).all()
    assert convert_scale(np.array([-180.0]), "IPTS-48", "ITS-90") == pytest.approx(
        -179.98, abs=0.002
    )


@pytest.mark.parametrize(
    ("unit", "boiling"), [("C", 100), ("F", 212), ("K", 373.15), ("R", 671.67)]
)
def test_units(unit, boiling):
    assert from_celsius(100.0, unit) == pytest.approx(boiling)
    assert to_celsius(boiling + degrees_per_kelvin(unit), unit) == pytest.approx(101)


def test_spellings_of_units():
    spellings = {
        "C": ["°C", "℃", "ºC", "deg C", "celsius", "Â°C", "c"],
        "K": ["K", "Kelvin"],
        "ohm": ["Ω", "\u2126", "Ohms"],
        "kohm": ["kΩ", "kOhm"],
        "uV": ["µV", "μV", "uv"],
        None: ["", "Mohm", "mK", "mV/K", "Pa", "µK", "Ωk"],
    }
    for unit, texts in spellings.items():
        assert [read_unit(text) for text in texts] == [unit] * len(texts)
