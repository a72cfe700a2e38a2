"""configs/heat-run.toml, against a bench whose every value is known."""

import copy
import tomllib

import pytest

from daqd.config.load import build_config
from tests.cli.test_examples import CONFIGS
from tests.support.daemon import DaemonThread
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 30
[sensors.air]
kind = "transmitter"
at_4ma = 0.0
at_20ma = 100.0
[instruments.rack]
model = "34970a"
transport = "socket"
slots = { 100 = "34901A", 200 = "34901A", 300 = "34907A" }
[instruments.rack.inputs]
"101:108" = { sensor = "K", temperature = 65.0 }
110 = { shorted = true }
201 = { volts = 48.0 }
202 = { ac_volts = 230.0, hertz = 50.0 }
203 = { ac_volts = 5.0, hertz = 40.0 }
221 = { amps = 0.75 }
222 = { amps = 0.008 }
301 = { byte = 1 }
303 = { count = 67108860 }
"""


def test_a_heat_run_through_a_broken_probe_a_wrap_and_a_restart(
    site, simulator, mosquitto, cleanup
):
    rack = simulator(BENCH)
    text = (CONFIGS / "heat-run.toml").read_text()
    document = tomllib.loads(text.replace('"30 s"', '"8 s"').replace('"5 s"', '"4 s"'))
    del document["web"]
    document["mqtt"] = {"url": mosquitto.url}
    document["instruments"]["rack"]["resource"] = rack.resources["rack"]
    document["alarms"]["runaway"] = {"channel": "slope", "above": 50.0, "latch": True}

    def start():
        daemon = DaemonThread(lambda: build_config(copy.deepcopy(document), site.config))
        cleanup.callback(daemon.stop)
        return daemon

    def wait_good(*names):
        def readings():
            found = site.status()["channels"]
            good = {name: one["value"] for name, one in found.items() if one["quality"] == "good"}
            return good if good.keys() >= set(names) else None

        return wait_for(readings, f"good readings of {names}")

    daemon = start()
    now = wait_good("smooth", "rise101", "energy")
    expected = {"ambient": 25, "rise108": 40, "smooth": 65, "slope": 0, "mains": 230, "fan": 1200}
    assert {name: now[name] for name in expected} == pytest.approx(expected, abs=0.1)
    assert (now["cycles"], now["door"]) == (67108860, 1)
    assert now["power"] == pytest.approx(36, rel=1e-4)
    assert site.events("alarm") == site.events("quality") == []

    assert daemon.stop() is None
    rack.set(
        "rack", inputs={"303": {"count": 67108871}, "101": {"open": True}, "301": {"byte": 254}}
    )
    start()
    later = wait_good("smooth", "energy")
    assert (later["cycles"], later["door"]) == (67108871, 0)
    assert later["hottest"] == pytest.approx(65, abs=0.1)
    assert "rise101" not in later
    assert later["energy"] >= now["energy"] > 0.9 * 36 * 4 / 3600
    assert site.wait_event("alarm")["source"] == "door_open"
    assert rack.state("rack")["errors"] == []
