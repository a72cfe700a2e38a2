"""The real driver's scans of the simulator, through the pipeline."""

from contextlib import closing

import pytest

from tests.support.furnace import Furnace
from tests.support.host import Host

BENCH = """
speed = 100
[instruments.rack]
model = "34970a"
transport = "socket"
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0 }
102 = { sensor = "S", temperature = 1000.0 }
103 = { sensor = "B", temperature = 1500.0 }
104 = { sensor = "T", temperature = -150.0, reference = 0.0 }
105 = { sensor = "C", temperature = 900.0 }
106 = { volts = 5.0 }
110 = { shorted = true }
"""
TOP = 'top = { input = 101, sensor = "K" }'
OTHERS = """
s = { input = 102, sensor = "S" }
b = { input = 103, sensor = "B" }
t = { input = 104, sensor = "T", reference = 0.0 }
c = { input = 105, sensor = "C" }
v = { input = 106, sensor = "volts" }
"""


@pytest.fixture
def sim(simulator):
    return simulator(BENCH)


def connect(sim, cleanup, channels, scan="", options=""):
    instrument = f'driver = "34970a"\nresource = "{sim.resources["rack"]}"\n{options}'
    furnace = Furnace(channels, f'loop_check = "never"\n{scan}', instrument=instrument)
    driver = cleanup.enter_context(closing(furnace.config.instruments["rack"].new_driver(Host())))
    driver.connect()
    driver.configure([furnace.oven.plan])
    return furnace, lambda: furnace.process(driver.scan(furnace.oven.plan, True))


@pytest.mark.parametrize("scan", ["", "nplc = 0.02"])
def test_noise_and_a_step_between_the_two_sweeps_raise_nothing(sim, cleanup, scan):
    furnace, take = connect(sim, cleanup, TOP + OTHERS, scan)
    for count in range(16):
        if count == 5:
            hotter = {"inputs": {"101": {"temperature": 900.0}, "104": {"temperature": 100.0}}}
            sim.set("rack", after_sweeps={"count": 1, "patch": hotter})
        take()
    assert furnace.block.values[0, 0] == pytest.approx(900, abs=2)
    assert furnace.events == []


def test_a_sensor_that_is_open_only_for_its_volts_is_not_good(sim, cleanup):
    furnace, take = connect(sim, cleanup, TOP)
    mended = {"inputs": {"101": {"open": False}}}
    sim.set("rack", inputs={"101": {"open": True}}, after_sweeps={"count": 1, "patch": mended})
    assert take() == {"top": "suspect"}
    assert furnace.block.values[0, 0] == pytest.approx(23, abs=7.5)  # 300 µV of bias
    assert take() == {"top": "good"}


def test_a_block_temperature_that_the_firmware_does_not_share_is_an_event(sim, cleanup):
    furnace, take = connect(sim, cleanup, TOP, options="block = { input = 110 }")
    assert take() == {"top": "good"}
    sim.wire("rack", 110, thermal_emf=200e-6)  # 5 K
    assert [take()["top"] for _ in range(5)] == ["suspect"] * 5
    (event,) = furnace.said("diagnostic")
    assert "block temperature may be wrong" in event["message"]


def test_a_moving_block_a_drifting_leg_and_overheating_are_each_found(sim, cleanup):
    sim.wire("rack", 107, sensor="K", temperature=300.0)
    sim.wire("rack", 108, sensor="J", temperature=700.0)
    others = """
spare = { input = 107, sensor = "K" }
door = { input = 108, sensor = "J" }
[agreements.crown]
channels = ["top", "spare"]
within = 2
"""
    furnace, take = connect(sim, cleanup, TOP + others)
    assert set(take().values()) == {"good"}
    sim.set("rack", block=40.0)
    assert [set(take().values()) for _ in range(2)] == [{"suspect"}, {"good"}]
    assert furnace.block.values[0, 0] == pytest.approx(300, abs=0.1)
    sim.wire("rack", 107, temperature=305.0)
    sim.wire("rack", 108, temperature=770.0)
    assert set(take().values()) == {"suspect"}
    sim.wire("rack", 107, temperature=301.0)
    sim.wire("rack", 108, temperature=700.0)
    assert take() == {"top": "good", "spare": "good", "door": "suspect"}
