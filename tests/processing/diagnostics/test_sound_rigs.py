"""A dozen seeded healthy profiles, through the real driver. None may make a reading suspect."""

import random
import time
from contextlib import closing

import pytest

from tests.support.furnace import Furnace
from tests.support.host import Host

BENCH = """
speed = 20
[instruments.rack]
model = "34970a"
transport = "socket"
"""
LASTING_S = 5.0
TEMPCO_PER_K = {"K": 0.00024, "N": 0.0002, "S": 0.0025}  # of a loop that is partly in the heat


def flame(dice):
    return {
        "temperature": dice.uniform(600, 1100),
        "flicker": dice.uniform(2, 25),
        "flicker_period": dice.uniform(0.02, 0.8),
    }


def flicker(dice):
    return {
        "temperature": {
            "mean": 800.0,
            "amplitude": dice.uniform(2, 6),
            "period": dice.uniform(0.05, 0.9),
        }
    }


def quench(dice):
    hot_c, at_s = dice.uniform(700, 1000), dice.uniform(1.5, 2.5)
    first_c = dice.choice([20.0, hot_c])
    points = [[0, first_c], [0.5, first_c], [1, hot_c], [at_s, hot_c], [at_s + 0.05, 40]]
    return {"temperature": {"points": points}, "loop_lag": dice.uniform(0.5, 1.5)}


def cycling(dice):
    swing = {"mean": 500.0, "amplitude": dice.uniform(100, 400), "period": dice.uniform(2, 4)}
    return {"temperature": swing, "loop_lag": dice.uniform(0.2, 1.0), "flicker": 1.0}


@pytest.mark.parametrize("seed", range(3))
def test_no_reading_of_a_sound_probe_is_suspect(simulator, cleanup, seed):
    dice, inputs, lines = random.Random(seed), {}, []
    for number, profile in enumerate((flame, flicker, quench, cycling), 101):
        letter = dice.choice(list(TEMPCO_PER_K))
        wire = {"sensor": letter, "loop_ohms": 20.0, "loop_tempco": TEMPCO_PER_K[letter]}
        inputs[str(number)] = wire | profile(dice)
        lines.append(f'{profile.__name__} = {{ input = {number}, sensor = "{letter}" }}')
    sim = simulator(BENCH)
    instrument = f'driver = "34970a"\nresource = "{sim.resources["rack"]}"'
    furnace = Furnace("\n".join(lines), 'loop_check = "always"', instrument=instrument)
    plan = furnace.oven.plan
    driver = cleanup.enter_context(closing(furnace.config.instruments["rack"].new_driver(Host())))
    driver.connect()
    earliest_s = time.monotonic()
    sim.set("rack", inputs=inputs)
    latest_s = time.monotonic()
    corners_s = [at_s for at_s, _ in inputs["103"]["temperature"]["points"][1:]]
    driver.configure([plan])
    scans = 0
    while (began_s := time.monotonic()) < latest_s + LASTING_S or scans < 10:
        raw, furnace.ohms = driver.scan(plan, True), driver.loop_ohms(plan.inputs)
        # A plunge between a reading and its own checks does cost that one scan: see diagnostics.md.
        if not any(
            began_s - latest_s <= at_s <= time.monotonic() - earliest_s for at_s in corners_s
        ):
            assert set(furnace.process(raw).values()) == {"good"}, furnace.events
            scans += 1
    assert furnace.events == []


def test_a_slow_scan_beside_a_fast_one_is_no_silence(simulator, site, mosquitto):
    sim = simulator(BENCH.replace("speed = 20", "") + 'inputs = { "101:103" = { volts = 1.0 } }')
    site.write(f"""
mqtt.url = "{mosquitto.url}"
[instruments.rack]
driver = "34970a"
resource = "{sim.resources["rack"]}"
[scans.fast]
instrument = "rack"
every = "0.5 s"
channels = {{ quick = {{ input = 101, sensor = "volts" }} }}
[scans.slow]
instrument = "rack"
every = "14 s"
channels = {{ slow = {{ input = 102, sensor = "volts", nplc = 200 }} }}
[alarms.hot]
channel = "quick"
above = 5
latch = true
""").start()
    site.wait_scans("slow", timeout_s=60)
    site.wait_scans("fast")
    assert site.events("alarm") == []
