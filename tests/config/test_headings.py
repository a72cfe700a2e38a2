"""One wrong heading is one problem."""

import pytest

from daqd.config.problems import ConfigError
from tests.support.configs import config_of

SOUND = """
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/null::INSTR"
[sensors.mine]
kind = "rtd"
r0 = 100.0
[scans.oven]
instrument = "rack"
every = "10 s"
[scans.oven.channels]
zone = { input = 105, sensor = "mine" }
wall = { input = "201:203", sensor = "K" }
rise = { formula = "wall - zone" }
[scans.yard]
instrument = "rack"
every = "20 s"
channels.far = { input = 107, sensor = "K", reference = "zone" }
[alarms.hot]
channel = "rise*"
above = 500
"""


@pytest.mark.parametrize(
    ("right", "wrong", "advice"),
    [
        ("[scans.oven.channels]", "[[scans.oven.channels]]", "single brackets"),
        ("[scans.oven.channels]", "", "put [scans.oven.channels]"),
        ("[scans.oven.channels]", "[scans.oven.chanels]", '"channels"'),
        ("[instruments.rack]", "[instruments]", "needs a name"),
        ("[instruments.rack]", "[[instruments]]", "single brackets"),
        ("[instruments.rack]", "[instrument.rack]", '"instruments"'),
        ("[sensors.mine]", "[sensors]", "needs a name"),
        ("[scans.oven]", "[scan.oven]", '"scans"'),
        ("r0 = 100.0", "r0 = true", "number"),
        ('"201:203"', '"201-"', "input"),
    ],
)
def test_it_brings_no_false_errors_in_its_train(right, wrong, advice):
    config_of(SOUND)
    with pytest.raises(ConfigError) as raised:
        config_of(SOUND.replace(right, wrong))
    (problem,) = raised.value.problems
    assert advice in f"{problem.key}: {problem.message}"
