import math

import numpy as np
import pytest

from daqd.thermometry import define, sensor
from tests.thermometry.examples import named, reference


def test_ic_sensors_and_transmitters():
    assert named("ad590").temperature(0.29815) == pytest.approx(25)
    assert sensor("10mv/k").temperature(2.9815) == pytest.approx(25)
    assert sensor("10mV/C").temperature(0.25) == pytest.approx(25)
    assert named("loop").temperature([1.0, 3.0, 5.0]) == pytest.approx([0, 200, 400])
    assert named("amplifier").temperature(1.75) == pytest.approx(100)


def test_a_broken_loop_is_open():
    volts = np.array([-0.001, 0.0, 0.9, 0.99, 3.0, np.nan])
    for name in "loop", "helium_4":
        assert named(name).is_open(volts).tolist() == [True, True, True, False, False, False]
    assert named("ad590").is_open([1e-5, 0.2]).tolist() == [True, False]
    assert not sensor("10mV/C").is_open(volts).any()


def test_a_coarse_thermistor_table_interpolates_its_missing_rows():
    rows = reference("thermistors")["types"]["44006"]["check_points"][0]["rows_c_ohm"]
    table = define({"kind": "table", "signal": "ohm", "rows": rows[::-2]})
    t_c, ohms = np.array(rows, dtype=float).T
    assert table.temperature(ohms[::2]) == pytest.approx(t_c[::2], abs=1e-4)
    assert table.temperature(ohms[1::2]) == pytest.approx(t_c[1::2], abs=0.04)


@pytest.mark.parametrize("seed", range(12))
def test_any_monotonic_table_stays_monotonic_and_inverts(seed):
    random = np.random.default_rng(seed)
    t_k, signal = np.exp(random.normal(0, 2, (2, 2 + 3 * seed))).cumsum(axis=1) + 0.1
    signal = signal[:: random.choice([-1, 1])]
    rows = np.column_stack([t_k, signal]).tolist()
    table = define({"kind": "table", "unit": "K", "signal": ["V", "ohm"][seed % 2], "rows": rows})
    t_c = np.linspace(table.t_min_c, table.t_max_c, 5001)
    assert table.signal(t_k - 273.15) == pytest.approx(signal)
    assert abs(np.sign(np.diff(table.signal(t_c))).sum()) == 5000
    assert table.temperature(table.signal(t_c)) == pytest.approx(t_c, abs=1e-4)


def test_planck_with_emissivity():
    def radiance(t_k):
        return 1 / (math.exp(0.014388 / (650e-9 * t_k)) - 1)

    volts = 0.85 * 0.001 * radiance(2000.0) / radiance(1337.33)
    assert named("pyrometer").temperature(volts) == pytest.approx(2000 - 273.15)


def test_helium_check_points():
    for published in reference("its90")["helium_vapour_pressure"]["ranges"]:
        spec = {"kind": "vapour_pressure", "isotope": published["isotope"], "pa_per_volt": 1e4}
        pressure_pa, t_k = np.array(published["check_points_pa_k"]).T
        assert define(spec).temperature(pressure_pa / 1e4) + 273.15 == pytest.approx(t_k, abs=1e-4)
    assert named("helium_4").temperature(1 + 4 * 101325 / 200e3) == pytest.approx(
        -268.9279, abs=1e-4
    )


@pytest.mark.parametrize("isotope", "34")
def test_the_its90_gas_thermometer_recovers_a_real_gas(isotope):
    virial = reference("its90")["gas_thermometer"][f"B{isotope}"]

    def pressure_pa(t_k):
        b_m3 = 1e-6 * sum(k * t_k**-i for i, k in enumerate(virial))
        return 160 * 8.314462618 * t_k * (1 + b_m3 * 160)

    points = [[t_k, pressure_pa(t_k)] for t_k in (3.1, 13.8033, 24.5561)]
    spec = {"kind": "gas_its90", "isotope": f"He-{isotope}", "density": 160, "pa_per_volt": 1}
    gas = define(spec | {"points": points})
    t_k = np.array([3.0, 4.2, 8.0, 20.0])
    assert gas.temperature(pressure_pa(t_k)) + 273.15 == pytest.approx(t_k, abs=1e-5)


def test_the_its90_gas_thermometer_from_coefficients():
    gas = define({"kind": "gas_its90", "a": 0.02, "b": 7.5e-4, "c": 1e-11, "pa_per_volt": 1e4})
    assert gas.temperature(2.0) + 273.15 == pytest.approx(0.02 + 15 + 0.004, abs=1e-5)


def test_a_gas_thermometer_against_one_state():
    plain = {"kind": "gas", "t0": 0, "p0": 1e5, "t_min": -200, "t_max": 400, "pa_per_volt": 1}
    assert define(plain).temperature(1e5 * 373.15 / 273.15) == pytest.approx(100, abs=1e-5)

    dead = define(plain | {"volume": 100, "dead_volumes": [[5, 20]], "expansion": 5e-5})
    pressure_pa = 1e5 * (100 / 273.15 + 5 / 293.15) / (100.5 / 373.15 + 5 / 293.15)
    assert dead.temperature(pressure_pa) == pytest.approx(100, abs=1e-5)

    real = define(plain | {"virial": [[0, -10], [100, 6]]})
    molar_m3 = 8.314462618 * 273.15 / 1e5 - 10e-6
    assert real.temperature(8.314462618 * 373.15 / (molar_m3 - 6e-6)) == pytest.approx(
        100, abs=1e-5
    )
