"""What holds for every sensor."""

import re

import numpy as np
import pytest

from daqd.thermometry.catalogue import keys_by_kind
from tests.thermometry.examples import EXAMPLES, NAMES, PAGE, named

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=NAMES, scope="module")
def sensor(request):
    return named(request.param)


def test_is_monotonic_and_round_trips(sensor):
    t_c = np.sort(np.random.default_rng(1).uniform(sensor.t_min_c, sensor.t_max_c, 3000))
    signal = sensor.signal(t_c)
    assert (np.sign(np.diff(signal)) == np.sign(sensor.sensitivity(t_c[1:]))).all()
    assert abs(np.sign(np.diff(signal)).sum()) == len(t_c) - 1
    assert np.abs(sensor.temperature(signal) - t_c).max() < 1e-4
    assert np.abs(signal).max() <= sensor.largest_signal


def test_floats_and_arrays_agree(sensor):
    t_c = np.random.default_rng(2).uniform(sensor.t_min_c, sensor.t_max_c, (2, 2))
    signal = sensor.signal(t_c).astype(np.float32)
    assert sensor.signal(t_c).tolist() == [[sensor.signal(t) for t in row] for row in t_c.tolist()]
    one_by_one = [[sensor.temperature(value) for value in row] for row in signal.T.tolist()]
    assert sensor.temperature(signal.T).tolist() == one_by_one
    assert type(one_by_one[0][0]) is float
    assert sensor.temperature(np.empty((0, 3))).shape == (0, 3)


def test_gives_nan_outside(sensor):
    span_c = sensor.t_max_c - sensor.t_min_c
    low, high = sensor.signal([sensor.t_min_c, sensor.t_max_c])
    beyond = np.geomspace(0.002, 1e12, 40) * (high - low)
    absurd = [np.nan, np.inf, -np.inf, 9.9e37, -9.9e37]
    assert np.isnan(sensor.temperature([*(low - beyond), *(high + beyond), *absurd])).all()
    too_cold_c = -0.01 if sensor.letter == "B" else sensor.t_min_c - span_c / 500
    outside_c = [too_cold_c, sensor.t_max_c + span_c / 500, *absurd]
    assert np.isnan(sensor.signal(outside_c)).all()
    assert np.isnan(sensor.sensitivity(outside_c)).all()


def test_the_docs_table_is_true(sensor):
    row = re.search(rf"^\| `{re.escape(sensor.name)}` \|(.*)\|$", PAGE, re.MULTILINE)
    assert row, "docs/sensors.md has no row for this sensor"
    from_c, to_c, source, error_mk = (cell.strip() for cell in row[1].split("|"))
    t_c = np.linspace(sensor.t_min_c, sensor.t_max_c, 20001)
    worst_mk = np.abs(sensor.temperature(sensor.signal(t_c)) - t_c).max() * 1e3
    assert (from_c, to_c) == (f"{sensor.t_min_c:.2f}", f"{sensor.t_max_c:.2f}")
    assert source.removesuffix(" †") == sensor.source
    assert source.endswith("†") or not sensor.warnings
    assert worst_mk <= float(error_mk) <= max(3 * worst_mk, 0.001)


def test_the_docs_cover_every_kind_and_key():
    assert {spec["kind"] for spec in EXAMPLES.values()} == set(keys_by_kind())
    keys = {key for keys in keys_by_kind().values() for key in keys}
    undocumented = {key for key in keys if not re.search(rf"\b{key}\b", PAGE)}
    assert undocumented == {"temperature_column", "signal_column", "decimal"}  # with the CSV files
    assert re.findall(r"^\| `(\S+)` \| -?\d", PAGE, re.MULTILINE) == NAMES
