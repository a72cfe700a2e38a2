"""The diagnostics and their commands, on a real daemon and the simulator."""

import json
import signal
import subprocess
import time

import pytest
from typer.testing import CliRunner

from daqd.cli import build_app
from daqd.core.errors import DaqdError, UsageError
from daqd.store.reader import reading
from tests.support.site import DAQD, time_us
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 50
[instruments.rack]
model = "34970a"
transport = "socket"
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
102 = { sensor = "J", temperature = 20.0, loop_ohms = 10.0, loop_tempco = 0.002 }
105 = { sensor = "pt100", temperature = 100.0 }
"""
CONFIG = """
site = "lab"
[mqtt]
url = "mqtt://127.0.0.1:{port}"
[instruments.rack]
driver = "34970a"
resource = "{resource}"
[scans.oven]
instrument = "rack"
every = "750 ms"
uncertainty = true
[scans.oven.channels]
top = {{ input = 101, sensor = "K" }}
door = {{ input = 102, sensor = "spool", unit = "F" }}
bath = {{ input = 105, sensor = "pt100" }}
rise = {{ formula = "top - bath", unit = "K" }}
[sensors.spool]
kind = "thermocouple"
type = "J"
corrections = [[1000.0, 1.0]]
"""


@pytest.fixture
def sim(simulator, site, mosquitto):
    sim = simulator(BENCH)
    site.write(CONFIG.format(port=mosquitto.port, resource=sim.resources["rack"])).start()
    wait_for(lambda: ohms_of(site, "top") and ohms_of(site, "door"), "the baselines")
    wait_for(lambda: site.scans("oven"), "a scan")
    return sim


def ohms_of(site, channel):
    with reading(site.store) as reader:
        return [ohms for _, ohms in reader.samples("loop_ohms", channel)]


def daqd(site, command, *arguments, stdin=""):
    line = [command, "-c", str(site.config), *arguments]
    return CliRunner().invoke(build_app(), line, input=stdin, catch_exceptions=False)


def explained(site, channel):
    found = json.loads(daqd(site, "explain", channel, "--json").stdout)
    return found, {step["name"]: step["value"] for step in found["steps"]}


def next_scan(site):
    now_us = time.time_ns() // 1000
    return site.wait_scans("oven", accept=lambda row: time_us(row["time"]) > now_us)[0]


def test_a_probe_that_shorts_in_a_hot_zone_is_never_good(sim, site, mosquitto, subscribe):
    listener = subscribe(mosquitto.port)
    assert listener.wait("loop/top")["ohms"] == pytest.approx(40, abs=0.1)
    assert listener.wait("uncertainty/top")["expanded"] == pytest.approx(3.03, abs=0.01)
    sim.wire("rack", 102, temperature={"from": 20, "to": 700, "over": "2 s"})
    site.wait_scans("oven", accept=lambda row: row["values"]["door"] > 1290)
    assert {row["quality"]["door"] for row in site.scans("oven")} == {"good"}

    found, steps = explained(site, "top")  # against the NIST table
    expected = {"volts": 11.290e-3, "block EMF": 0.919e-3, "sum": 12.209e-3, "correction": 0}
    assert {name: steps[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert [steps["block temperature"], steps["degrees"]] == pytest.approx([23, 300], abs=0.01)
    assert found["loop"]["ohms"] == pytest.approx(40, abs=0.1)
    steps = explained(site, "door")[1]
    assert steps["correction"] == pytest.approx(0.7, abs=0.01)
    assert steps["result"] == pytest.approx((steps["degrees"] + 0.7) * 1.8 + 32, abs=0.02)
    heating = explained(site, "bath")[0]["self_heating"]
    assert heating["kelvin"] == pytest.approx(0.5 * 0.1385, rel=1e-3)  # at 1 mA
    assert explained(site, "rise")[1] == pytest.approx(
        {"top": 300, "bath": 100, "result": 200}, abs=0.01
    )

    sim.wire("rack", 101, short={"temperature": 1200, "loop_ohms": 25})
    sim.wire("rack", 105, shorted=True)
    site.wait_event("quality", lambda event: "leads are shorted" in event["message"])
    assert site.wait_event("loop")["ohms"] == pytest.approx(25, abs=0.1)
    listener.wait("loop/top", lambda message: message["state"] == "step")
    next_scan(site)
    site.stop()

    site.write(site.config.read_text().replace('"K" }', '"N" }', 1))  # not what it was read with
    text = daqd(site, "explain", "top").stdout
    assert "suspect: its loop fell from 40.00 Ω at 300 °C to 25.00 Ω at 1200 °C" in text
    assert "1200.000 °C" in text
    assert "Expanded uncertainty U (k = 2): " in text
    assert "* rests on an unverified specification" in text
    assert "no value" in daqd(site, "explain", "bath").stdout
    with pytest.raises(UsageError, match=r'no channel "tpo".*top'):
        daqd(site, "explain", "tpo")
    with pytest.raises(DaqdError, match="no daemon is running"):
        daqd(site, "zonetest", "top")

    site.write(site.config.read_text().replace('"N" }', '"K" }')).start()
    next_scan(site)
    hot = [row for row in site.scans("oven") if row["values"]["top"] > 400]
    assert {row["quality"]["top"] for row in hot} == {"suspect"}
    daqd(site, "ack", "top")
    assert next_scan(site)["quality"]["top"] == "good"
    assert [event["source"] for event in site.events("loop")] == ["top"]


def start_zone_test(site, cleanup):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    line = [*DAQD, "zonetest", "-c", str(site.config), "top"]
    process = cleanup.enter_context(subprocess.Popen(line, text=True, bufsize=1, **pipes))
    cleanup.callback(process.kill)
    assert any("Short the two wires" in line for line in process.stderr)
    return process


def test_the_zone_test_gives_its_verdict_and_leaves_the_channel_as_it_was(sim, site, cleanup):
    with pytest.raises(UsageError, match="not a thermocouple"):
        daqd(site, "zonetest", "bath")
    with pytest.raises(DaqdError, match="too near"):
        daqd(site, "zonetest", "door")
    with pytest.raises(DaqdError, match="no verdict"):
        daqd(site, "zonetest", "top")
    process = start_zone_test(site, cleanup)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 1
    assert process.stderr.read().startswith("daqd: interrupted")
    assert next_scan(site)["quality"]["top"] == "good"
    assert site.events("zonetest") == []

    forgotten = daqd(site, "zonetest", "top", stdin="\n")
    assert (forgotten.exit_code, forgotten.stdout[:4]) == (1, "FAIL")

    process = start_zone_test(site, cleanup)
    sim.wire("rack", 101, shorted=True)
    process.stdin.write("\n")
    assert process.stdout.readline().startswith("PASS")
    sim.wire("rack", 101, shorted=False)
    process.stdin.write("\n")
    assert process.wait() == 0

    assert next_scan(site)["quality"]["top"] == "good"
    assert [event["result"] for event in site.events("zonetest")] == ["fail", "pass"]
    shorted = [row for row in site.scans("oven") if row["values"]["top"] < 100]
    assert {row["quality"]["top"] for row in shorted} == {"suspect"}
    assert site.events("loop") == []
    assert min(ohms_of(site, "top")) > 39
