"""What happens at and just beyond the ends of a curve, and figures that are likely slips."""

import numpy as np
import pytest

from daqd.thermometry import SensorError, define, sensor


@pytest.mark.parametrize(
    ("name", "published", "t_c", "last_digit"),
    [
        ("pt100", 18.52, -200, -0.01),
        ("pt100-3911", 17.26, -200, -0.01),
        ("pt100-gost", 17.24, -200, -0.01),
        ("ni100", 289.16, 250, 0.01),
        ("ni1000", 695.2, -60, -0.1),
        ("T", 20.872e-3, 400, 1e-6),
        ("E", 76.373e-3, 1000, 1e-6),
        ("N", 47.513e-3, 1300, 1e-6),
        ("K", -6.458e-3, -270, -1e-6),
        ("A-1", 33.640e-3, 2500, 1e-6),
        ("A-2", 27.232e-3, 1800, 1e-6),
        ("L-GOST", 66.466e-3, 800, 1e-6),
    ],
)
def test_a_published_end_row_is_the_end_and_one_digit_more_is_not(name, published, t_c, last_digit):
    end_c, beyond_c = sensor(name).temperature([published, published + last_digit])
    assert end_c == sensor(name).temperature(published) == t_c
    assert np.isnan(beyond_c)


@pytest.mark.parametrize("name", ["Au/Pt", "Pt/Pd", "C", "D", "G", "B", "LB-3", "EA-2"])
def test_only_the_junction_may_be_just_below_the_curve(name):
    couple = sensor(name)
    found_c = couple.temperature(couple.signal(500.0), [-0.003, -0.9, -1.1])
    shift_c = -0.9 * couple.sensitivity(0.0) / couple.sensitivity(500.0)
    assert found_c[:2] == pytest.approx([500, 500 + shift_c], abs=0.02)
    assert found_c[0] == pytest.approx(500, abs=0.003)
    assert couple.junction_sensitivity(-0.003) == pytest.approx(couple.sensitivity(0.0))
    assert np.isnan([found_c[2], couple.signal(-0.003), couple.temperature(0.0, -0.9)]).all()


def test_platinum_that_bends_the_wrong_way_draws_a_warning():
    platinum = {"kind": "rtd", "r0": 100, "a": 3.9083e-3}
    assert "is a sign wrong" in define(platinum | {"b": 5.775e-7}).warnings[0]
    assert not define(platinum | {"b": -5.775e-7}).warnings
    assert not define(platinum | {"a": 5.485e-3, "b": 6.65e-6}).warnings  # nickel does


def test_a_key_of_the_channel_is_sent_there():
    with pytest.raises(SensorError, match="unit belongs on the channel"):
        define({"kind": "transmitter", "shunt": 250, "at_4ma": 32, "at_20ma": 212, "unit": "F"})
