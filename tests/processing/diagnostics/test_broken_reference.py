import numpy as np
import pytest

from daqd.analysis.plan import describe_plan
from tests.support.furnace import Furnace, config_of

ZONE = """
top = { input = 101, sensor = "%s", reference = "zone" }
zone = { input = 102, sensor = "%s" }
"""
LM35 = ZONE % ("K", "10mV/C")
CURED = '[sensors.lm35]\nkind = "ic"\noutput = "10mV/C"\nt_min = 2'


def at(furnace, zone_c):
    furnace.celsius[102] = zone_c
    return furnace.scan()["top"]


@pytest.mark.parametrize("every", ["1 s", "1 h"])
def test_a_sudden_fall_to_zero_volts_is_doubted_until_it_ends(every):
    furnace = Furnace(LM35, every=every)
    assert at(furnace, 23) == "good"
    assert at(furnace, 0.0003) == "suspect"
    furnace.restart()
    assert set(furnace.run(100)) == set(furnace.run(1, "zone")) == {"suspect"}
    (event,) = furnace.said("diagnostic")
    assert "went suddenly to about 0 V" in event["message"]
    at(furnace, 23)
    assert furnace.run(20)[-1] == "good"


def test_a_fall_through_a_filter_is_sudden_too():
    furnace = Furnace(LM35, every="1 s")
    for zone_c in 23 * np.exp(-np.arange(8)):
        at(furnace, zone_c)
    assert furnace.run(100)[-1] == "suspect"


def test_an_ice_bath_is_believed_once_acknowledged():
    furnace = Furnace(LM35)
    assert at(furnace, 0.01) == "suspect"
    assert furnace.acknowledge("zone") == ["zone is believed at 0 °C"]
    furnace.restart()
    assert at(furnace, -0.01) == "good"


def test_a_slow_frost_is_believed():
    furnace = Furnace(LM35)
    assert {at(furnace, zone_c) for zone_c in np.arange(4, -2, -0.1)} == {"good"}


def test_check_warns_until_the_range_leaves_zero_volts_out():
    (warning,) = (line for line in describe_plan(config_of(LM35)) if "broken wire" in line)
    assert "channel zone" in warning
    assert "t_min above" in warning
    furnace = Furnace(ZONE % ("K", "lm35"), rest=CURED)
    assert "broken wire" not in "".join(describe_plan(furnace.config))
    furnace.signal[102] = 3e-6
    assert furnace.scan() == {"top": "no_reference", "zone": "out_of_range"}


def test_a_curve_that_starts_at_zero_bears_a_real_ice_bath():
    furnace = Furnace(ZONE % ("Au/Pt", "pt100"))
    assert at(furnace, -0.003) == "good"
    assert at(furnace, -1.5) == "no_reference"
    assert "-1.50 °C, which is outside the curve of Au/Pt" in furnace.said("quality")[0]["message"]
