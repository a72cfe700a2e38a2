"""The real program, over a pty, to a plain MQTT client."""

import json
import signal

import pytest

from tests.support.broker import free_port
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 4
[instruments.rack]
model = "34970a"
transport = "serial"
slots = { 100 = "34901A", 200 = "34999Z", 300 = "34903A" }
block = 23.0
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
102 = { sensor = "K", temperature = 300.0, open = true }
105 = { sensor = "pt100", temperature = 100.0, lead_ohms = 5.0, thermal_emf = 50e-6 }
"""
CONFIG = """
site = "lab1"
store.warn_free = "1 MB"
mqtt.listen = {port}
[instruments.rack]
driver = "34970a"
resource = "{resource}"
[scans.oven]
instrument = "rack"
every = "1 s"
[scans.oven.channels]
top = {{ input = 101, sensor = "K" }}
broken = {{ input = 102, sensor = "K" }}
rtd = {{ input = 105, sensor = "pt100" }}
"""


@pytest.fixture
def rack(simulator):
    return simulator(BENCH)


def test_a_subscriber_gets_compensated_temperatures_and_no_bad_reading(site, rack, subscribe):
    port = free_port()
    site.write(CONFIG.format(port=port, resource=rack.resources["rack"])).start()
    client = subscribe(port)

    scan = client.wait("daqd/lab1/scan/oven")
    expected = {"top": 300.0, "broken": None, "rtd": 100.0}
    assert scan["values"] == pytest.approx(expected, abs=0.005)
    assert scan["quality"] == {"top": "good", "broken": "open", "rtd": "good"}

    rack.set("rack", block=40.0)
    rack.wire("rack", 102, open=False)
    client.wait("scan/oven", lambda m: set(m["quality"].values()) == {"good"})
    for scan in client.messages("scan/oven"):
        for name in ("top", "broken"):
            if scan["quality"][name] == "good":
                assert scan["values"][name] == pytest.approx(300.0, abs=0.005)

    top = client.wait("channel/top", lambda m: m["quality"] == "good")
    assert (top.keys(), top["unit"]) == ({"time", "value", "unit", "quality"}, "C")
    meta = client.wait("meta", lambda m: m["instruments"]["rack"]["identity"])
    assert "34970A" in meta["instruments"]["rack"]["identity"]
    assert meta["channels"]["rtd"] == {"scan": "oven", "unit": "C", "input": 105, "sensor": "pt100"}

    wait_for(lambda: site.status()["healthy"], "health")
    assert json.loads(site.run("status", "--json").stdout)["channels"]["top"]["quality"] == "good"
    assert "\trtd\t100.000 °C\tgood" in site.run("tail", "--for", "1ms").stdout
    site.run("note", "door", "opened")
    client.wait("event", lambda m: (m["kind"], m["message"]) == ("note", "door opened"))

    assert site.stop(signal.SIGINT) == 0
    assert rack.state("rack")["errors"] == []
    assert "not running" in site.run("status", status=1).stdout
    kinds = [json.loads(line)["kind"] for line in site.run("events", "--json").stdout.splitlines()]
    assert (kinds[0], kinds[-1]) == ("start", "stop")
    assert {"config", "connect", "quality"} <= set(kinds)
    stored = {scan["seq"]: scan for scan in site.scans("oven")}
    assert all(stored[scan["seq"]] == scan for scan in client.messages("scan/oven"))


def test_a_channel_that_the_module_lacks_is_refused_by_name(site, rack):
    config = CONFIG.format(port=free_port(), resource=rack.resources["rack"])
    site.write(config.replace("102", "131")).start()
    assert "broken" in site.wait_event("disconnect")["message"]
    assert not site.status()["healthy"]
    assert site.scans("oven") == []


def test_a_bad_config_exits_2_with_its_file_and_key(site):
    site.write(CONFIG.format(port=1, resource="ASRL/dev/null::INSTR").replace("sensor", "sensr", 1))
    assert f"{site.config}: scans.oven.channels.top.sensr" in site.run("run", status=2).stderr
