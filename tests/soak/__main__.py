import argparse
import contextlib
import itertools
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from daqd_drivers.options import parse_duration
from tests.faults.ramps import Ramps, Record, Unit, bench_text, config_text
from tests.soak.faults import RESTARTS, catalogue
from tests.soak.furnace import BENCH, Furnace
from tests.soak.watch import Arrivals, audit_resources, resources
from tests.support.broker import Mosquitto, Subscriber
from tests.support.simulator import Simulator
from tests.support.site import Site
from tests.support.waiting import wait_for

_RESTARTS_END = 0.5  # of the time; one process lives through the rest, so that a leak shows
_BETWEEN_FAULTS_S = 4.0
_FAULT_S = 0.2, 14.0
_CALM = Unit("calm", 1.0, "34972a", "socket")  # meets no fault of its own
_TROUBLED = [
    Unit("serial", 1.0),
    Unit("lan", 1.0, "34972a", "socket"),
    Unit("buffered", 1.0, buffered=True, bench="time_base_ppm = -100"),
    Unit(
        "vxi",
        0.02,
        "e1419a",
        "vxi11",
        bench="time_base_ppm = 100\ninputs = { 103 = { volts = 0 } }",
    ),
]
_UNITS = [_CALM, *_TROUBLED]


class Soak:
    def __init__(self, stack, directory, duration_s, seed):
        self._duration_s = duration_s
        settings = (
            "allow_anonymous true\nmax_queued_messages 0\n"
            f"persistence true\npersistence_location {directory}/"
        )
        self._broker = stack.enter_context(Mosquitto(directory, settings)).start()
        subscriber = stack.enter_context(Subscriber(self._broker.port, client_id="soak"))
        self._arrivals = Arrivals(subscriber)
        bench = bench_text(_UNITS, speed=1) + BENCH
        self._simulator = stack.enter_context(Simulator(directory, bench))
        self._furnace = Furnace(self._simulator, seed)
        self._ramps = Ramps(self._simulator, _UNITS, duration_s + 300)
        self._site = Site(directory / "site")
        stack.callback(lambda: self._site.process and self._site.process.kill())
        self._integrations = itertools.cycle((1, 2))
        self._write_config()
        self._site.start()
        self._struck = Counter()
        self._samples = []

    def _write_config(self):
        """Each differs from the last in one scan, so that a reload restarts its instrument."""
        text = config_text(_UNITS, self._simulator.resources, self._broker.url)
        text = text.replace("[scans.lan]", f"[scans.lan]\nnplc = {next(self._integrations)}")
        spare = 'spare = { input = 103, sensor = "volts" }\n'  # takes the overvoltage
        self._site.write(text + spare + self._furnace.config_text())

    def _reload(self):
        self._furnace.edit()
        self._write_config()
        self._site.process.send_signal(signal.SIGHUP)  # one that is down takes it at its start

    def run(self, seed):
        """The schedule depends on the seed alone."""
        chance = random.Random(seed)
        targets = catalogue(
            self._simulator, _TROUBLED, self._site, self._broker, self._reload, self._furnace
        )
        steps, free_s, at_s = [], dict.fromkeys(targets, 0.0), 3.0
        restarts_end_s = self._duration_s * _RESTARTS_END
        while (at_s := at_s + chance.expovariate(1 / _BETWEEN_FAULTS_S)) < self._duration_s:
            target = chance.choice(["config", "config", "probe", "probe", *targets])
            name, end_s = chance.choice(list(targets[target])), at_s + chance.uniform(*_FAULT_S)
            if at_s > free_s[target] and not (name in RESTARTS and end_s > restarts_end_s):
                free_s[target], fault, stack = end_s, targets[target][name], contextlib.ExitStack()
                steps.append((at_s, f"{target}: {name}", stack, fault))
                steps.append((end_s, f"{target}: {name} ends", stack, None))
                self._struck[name] += 1
        steps += [(float(s), "", None, None) for s in range(int(self._duration_s))]
        began_s = time.monotonic()
        for at_s, text, stack, fault in sorted(steps, key=lambda step: step[0]):
            time.sleep(max(0.0, began_s + at_s - time.monotonic()))
            if stack:
                print(f"{time.strftime('%H:%M:%S')} {text}", file=sys.stderr)
                stack.enter_context(fault()) if fault else stack.close()
            elif at_s > restarts_end_s + min(60, self._duration_s / 10):
                self._samples.append(resources(self._site.process.pid))
            self._furnace.check_outputs()
            self._arrivals.collect()

    def _settled(self):
        status = self._site.status()
        return status["healthy"] and all(s["unpublished"] < 50 for s in status["scans"].values())

    def _all_came(self, records):
        self._arrivals.collect()
        came = self._arrivals.values
        return all(len(came[name]) >= len(record.values) for name, record in records.items())

    def audit(self):
        site, arrivals = self._site, self._arrivals
        faults = ", ".join(f"{name} {count}" for name, count in self._struck.most_common())
        print(f"{self._struck.total()} faults: {faults}")
        wait_for(self._settled, "the daemon to be healthy again", 60)
        records = {unit.name: Record.read(site.store, unit.name) for unit in _UNITS}
        wait_for(lambda: self._all_came(records) or arrivals.faults, "every row to arrive", 120)
        assert site.stop() == 0
        self._furnace.check_stop(0, site.log)
        assert "Traceback" not in site.log
        for unit in _UNITS:
            record = records[unit.name]
            values, causes = record.values[:, :2], Counter()
            for gap in record.gaps:
                causes[gap["cause"]] += gap["count"]
            print(f"{unit.name}: {len(values)} stored, {record.missed} in gaps {dict(causes)}")
            record.audit_slots(unit)
            tolerance_s = 0.01 if unit.host_paced else 0.1
            off_s = self._ramps.audit(unit, record.times_us, values, tolerance_s)
            print(f"  every slot is accounted for; times are within {off_s * 1e3:.0f} ms")
            del arrivals.values[unit.name][len(values) :]
            arrivals.audit(unit.name, values)
        print(f"every row reached the subscriber, in order; {arrivals.repeats} came again")
        print(f"furnace: no good reading is wrong: {self._furnace.audit_readings(site.store)}")
        print(f"  its relays were right at every check: {dict(self._furnace.checks)}")
        print(f"over the last {len(self._samples)} s: {audit_resources(self._samples)}")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak")
    parser.add_argument("--for", dest="duration_s", type=parse_duration, default=1200.0)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    directory = Path(tempfile.mkdtemp(prefix="daqd-soak-"))
    print(f"seed {arguments.seed}; after a failure, the store and log stay in {directory}")
    with contextlib.ExitStack() as stack:
        soak = Soak(stack, directory, arguments.duration_s, arguments.seed)
        soak.run(arguments.seed)
        soak.audit()
    shutil.rmtree(directory)
    print("passed")


if __name__ == "__main__":
    main()
