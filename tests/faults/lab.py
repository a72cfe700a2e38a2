"""A simulator, a broker and a daemon: in this process, or as a process where that matters."""

import time

from daqd.config.load import load_config
from tests.faults.ramps import Ramps, audit, bench_text, config_text
from tests.support.daemon import DaemonThread
from tests.support.waiting import wait_for


class Lab:
    def __init__(self, units, simulator, site, broker, store=""):
        self.units = {unit.name: unit for unit in units}
        self.simulator = simulator(bench_text(units))
        self.ramps = Ramps(self.simulator, units)
        self.site = site.write(config_text(units, self.simulator.resources, broker.url, store))
        self._thread = None

    def start(self, clock=None):
        self._thread = DaemonThread(lambda: load_config(self.site.config), clock)
        self.daemon = self._thread.daemon
        return self

    def stop(self):
        if self._thread:
            self._thread.stop()

    def wait_status(self, accept, what):
        def accepted():
            time.sleep(0.08 + 0.01 * len(self.units))  # a status costs more with each
            return accept(status := self.site.status()) and status

        return wait_for(accepted, what, 60)

    def wait_rows(self, *names, count=2):
        """Until each of these scans, or else each of all, has stored `count` more."""
        before = self.site.status()["scans"]
        self.wait_status(
            lambda now: all(
                now["scans"][name]["seq"] >= before[name]["seq"] + count for name in names or before
            ),
            f"more rows of {names or 'every scan'}",
        )

    def wait_health(self, ok, *parts):
        return self.wait_status(
            lambda now: all(now["health"][part]["ok"] == ok for part in parts),
            f"{parts} to be {'well' if ok else 'failing'}",
        )

    def wait_lost(self, *names):
        def lost(status):
            return all(
                status["channels"].get(f"{name}_101", {}).get("quality") == "missing"
                for name in names
            )

        return self.wait_status(lost, f"{names} to be found missing")

    def wait_sweeps(self, count, *names):
        """Until these instruments have made that many more sweeps."""
        before = self.simulator.patch({})

        def made():
            time.sleep(0.08)
            now = self.simulator.patch({})
            return all(now[name]["scans"] >= before[name]["scans"] + count for name in names)

        wait_for(made, "more sweeps")

    def patch(self, **instruments):
        return self.simulator.patch({"instruments": instruments})

    def audit(self):
        """Checks the account of slots and every value. Returns the record of each scan."""
        return {name: audit(self.site.store, self.ramps, u) for name, u in self.units.items()}
