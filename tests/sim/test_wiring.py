import math

import numpy as np
import pytest
from pytest import approx

from daqd_sim.bench.patch import merged
from daqd_sim.bench.table import BenchError
from daqd_sim.bench_reader import read_bench
from daqd_sim.wiring import Wiring
from tests.sim.harness import K300, TYPE_K

SET_AT_S = 1000.0


def wiring(first, sensors=None, others=None, **keys):
    rack = {"model": "34970a", "inputs": {"101": first, **(others or {})}, **keys}
    document = merged({}, {"sensors": sensors, "instruments": {"rack": rack}}, SET_AT_S)
    setup = read_bench(document).instruments["rack"]
    return Wiring(lambda: setup, lambda number: 0.5)


def at(wired, number=101, age_s=0.0):
    return wired.terminals(number, SET_AT_S + age_s)


@pytest.mark.parametrize(
    ("extra", "keys", "volts"),
    [
        ({}, {}, TYPE_K[300] - TYPE_K[23]),
        ({}, {"block": 40}, TYPE_K[300] - TYPE_K[40]),
        ({}, {"block": 20, "block_gradient": 6}, TYPE_K[300] - TYPE_K[23]),
        ({"reference": 0}, {}, TYPE_K[300]),
        ({"shorted": True}, {}, 0),
    ],
)
def test_a_thermocouple_measures_a_difference(extra, keys, volts):
    assert at(wiring(K300 | extra, **keys)).emf_volts == approx(volts, abs=1e-6)


def test_a_short_in_a_hot_zone_raises_the_reading_and_lowers_the_loop():
    found = at(wiring(K300 | {"short": {"temperature": 1200, "loop_ohms": 25}}))
    assert found.emf_volts == approx(TYPE_K[1200] - TYPE_K[23], abs=1e-6)
    assert (found.ohms, found.open) == (25, False)


def test_the_loop_rises_with_the_tip():
    assert at(wiring(K300 | {"loop_tempco": 1e-3})).ohms == approx(40 * 1.28)


def test_an_open_input_floats_near_zero():
    for found in (at(wiring(K300 | {"open": True})), at(wiring(K300), 102)):
        assert found.open and found.ohms == math.inf and abs(found.emf_volts) < 1e-5


def test_leads_and_shared_terminals():
    others = {"102": {"leads_of": 101}, "103": {"same_as": 101}}
    wired = wiring({"sensor": "pt100", "temperature": 100, "lead_ohms": 5}, others=others)
    assert at(wired).ohms == approx(138.51, abs=0.005)
    assert at(wired).leads_ohms == at(wired, 102).ohms + at(wired, 102).leads_ohms == 10
    assert at(wired, 103) == at(wired)


def test_a_sensor_of_the_bench_and_the_block_thermistor():
    sensors = {"mine": {"kind": "rtd", "r0": 100.012, "a": 3.9085e-3, "b": -5.78e-7}}
    wired = wiring({"sensor": "mine", "temperature": 100}, sensors)
    assert at(wired).ohms == approx(100.012 * (1 + 0.39085 - 0.00578))
    assert at(wiring({"sensor": "block"}, block=24.99)).ohms == approx(5000, abs=2)


@pytest.mark.parametrize(
    ("profile", "values"),
    [
        ({"from": 0, "to": 6, "over": "0.5 min"}, [0, 2, 4, 6, 6]),
        ({"steps": [[0, 1], ["20 s", 3]]}, [1, 1, 3, 3, 3]),
        ({"points": [[0, 0], [20, 4], [40, 0]]}, [0, 2, 4, 2, 0]),
        ({"mean": 5, "amplitude": 2, "period": 40}, [5, 7, 5, 3, 5]),
        ({"base": 1, "spike": 9, "at": 15, "length": "10 s"}, [1, 1, 9, 1, 1]),
    ],
)
def test_profiles_count_from_when_they_were_set(profile, values):
    wired, ages_s = wiring({"volts": profile}), np.arange(0.0, 50, 10)
    assert at(wired, age_s=ages_s).emf_volts == approx(values)
    assert [at(wired, age_s=age_s).emf_volts for age_s in ages_s] == approx(values)


def test_a_heater_follows_its_relay():
    heater = {"output": 301, "on": 200, "off": 0, "time_constant": "10 s"}
    wired = wiring({"sensor": "K", "heater": heater, "reference": 0})
    half_life_s = 10 * math.log(2)
    assert at(wired, age_s=50).emf_volts == approx(0, abs=1e-6)
    wired.drive(301, 1, SET_AT_S + 50)
    assert at(wired, age_s=50 + half_life_s).emf_volts == approx(TYPE_K[100], abs=1e-6)
    wired.drive(301, 0, SET_AT_S + 500)
    assert at(wired, age_s=500 + half_life_s).emf_volts == approx(TYPE_K[100], abs=1e-6)


def test_the_loop_lags_a_step_of_its_tip_by_its_time_constant():
    step = {"steps": [[0, 20], [1, 520]]}
    wired = wiring(K300 | {"temperature": step, "loop_tempco": 0.001, "loop_lag": "10 s"})
    assert at(wired, age_s=0).ohms == at(wired, age_s=1).ohms == approx(40)
    assert at(wired, age_s=11).ohms == approx(40 + 20 * (1 - 1 / math.e))
    assert at(wired, age_s=1000).ohms == approx(60, abs=0.01)


@pytest.mark.parametrize("period_s", [0.7, 5])
def test_a_flickering_tip_strays_so_far_and_so_fast(period_s):
    wired = wiring(K300 | {"flicker": 10, "flicker_period": period_s, "reference": 0})
    terminals = at(wired, age_s=np.arange(4000) * period_s / 20)
    stray_k = (terminals.emf_volts - TYPE_K[300]) / 41.45e-6  # type K's slope at 300 °C
    assert 9 < abs(stray_k).max() < 10.1
    assert stray_k.mean() == approx(0, abs=0.1)
    assert abs(np.fft.rfft(stray_k)).argmax() == 200  # the periods that were sampled
    assert terminals.ohms == 40


def test_counts_and_bytes_follow_profiles_in_whole_numbers():
    wired = wiring({"count": {"from": 0, "to": 5, "over": 10}, "byte": {"steps": [[0, 1], [4, 6]]}})
    times_s = SET_AT_S + np.array([0, 3, 5, 99])
    assert list(wired.pulses(101, times_s)) == [0, 1, 2, 5]
    assert list(wired.byte(101, times_s)) == [1, 1, 6, 6]
    assert (wired.pulses(102, 0), wired.byte(102, 0)) == (0, 255)
    with pytest.raises(BenchError, match="byte: must stay at 255 or less"):
        wiring({"byte": {"steps": [[0, 256]]}})
