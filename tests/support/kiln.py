"""Two simulated 34970As with heaters, and a daemon whose config is a document that tests edit."""

import copy

from daqd.config.load import build_config
from daqd.service.control import ask
from tests.support.daemon import DaemonThread
from tests.support.site import Site
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 30
[instruments.rack]
model = "34970a"
transport = "socket"
slots = { 100 = "34901A", 300 = "34903A" }
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
102 = { sensor = "J", temperature = 300.0 }
"103:105" = { sensor = "K", temperature = 300.0 }
106 = { sensor = "10mV/C", temperature = 23.0 }
[instruments.annex]
model = "34970a"
transport = "socket"
inputs = { 101 = { sensor = "K", temperature = 300.0 } }
"""
SHORT = {"temperature": 1200.0, "loop_ohms": 25.0}


def heater(channel, output, **keys):
    """On below 400 °C."""
    relay = {"instrument": "rack", "output": output, "invert": True}
    return {"channel": channel, "above": 400.0, "relay": relay, **keys}


def rename(table, old, new):
    """Keeps its place among the keys."""
    items = [(new if key == old else key, value) for key, value in table.items()]
    table.clear()
    table.update(items)


def rename_instrument(document, old, new):
    rename(document["instruments"], old, new)
    relays = (alarm.get("relay", {}) for alarm in document["alarms"].values())
    for table in (*document["scans"].values(), *relays):
        if table.get("instrument") == old:
            table["instrument"] = new


class Kiln:
    def __init__(self, directory, simulator, broker, name="kiln"):
        self.sim, self.site, self.name = simulator(BENCH), Site(directory / name), name
        self._thread = None
        channels = {
            "top": {"input": 101, "sensor": "K"},
            "door": {"input": 102, "sensor": "J"},
            "tc": {"input": "103:105", "sensor": "K"},
            "box": {"input": 106, "sensor": "10mV/C"},
        }
        far = {"far": {"input": 101, "sensor": "K"}}
        self.document = {
            "site": name,
            "store": {"warn_free": "1 kB"},
            "mqtt": {"url": broker.url},
            "instruments": {
                name: {"driver": "34970a", "resource": resource}
                for name, resource in self.sim.resources.items()
            },
            "scans": {
                "oven": {"instrument": "rack", "every": "1.5 s", "channels": channels},
                "yard": {"instrument": "annex", "every": "0.5 s", "channels": far},
            },
            "alarms": {},
        }

    def channels(self, scan="oven"):
        return self.document["scans"][scan]["channels"]

    def start(self, clock=None):
        self._thread = DaemonThread(
            lambda: build_config(copy.deepcopy(self.document), self.site.config), clock
        )
        self.daemon = self._thread.daemon
        return self

    def stop(self):
        return self._thread and self._thread.stop()

    def ask(self, command, **arguments):
        return ask(self.site.store, command, **arguments)

    def closed(self):
        return set(self.sim.state("rack")["closed"]) & set(range(301, 321))

    def wait_closed(self, *relays):
        wait_for(lambda: self.closed() == set(relays), f"exactly {relays} to be closed")

    def qualities(self):
        return {name: one["quality"] for name, one in self.site.status()["channels"].items()}

    def wait_quality(self, **wanted):
        wait_for(lambda: self.qualities().items() >= wanted.items(), str(wanted))

    def wait_alarm(self, name, state):
        def alarm():
            found = self.site.status()["alarms"][name]
            return found["state"] == state and found

        return wait_for(alarm, f"{name} to be {state}")

    def wait_scans(self, count=1):
        before = self.site.status()["scans"]

        def stored():
            now = self.site.status()["scans"]
            return all(now[name]["seq"] >= before[name]["seq"] + count for name in before)

        wait_for(stored, f"{count} more rows of every scan")
