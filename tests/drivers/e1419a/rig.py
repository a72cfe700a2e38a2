"""The driver on a simulated module, with everything that it delivered."""

import time

import numpy as np

from daqd_drivers.e1419a import E1419A
from daqd_drivers.plan import Input, Plan
from tests.support.host import Host
from tests.support.simulator import Simulator
from tests.support.waiting import wait_for

K_LARGEST_VOLTS = 0.054886
K_300_LESS_23_VOLTS = 12.209e-3 - 0.919e-3  # NIST's table, to the microvolt


def volts(number, **keys):
    return Input(number, f"v{number}", "volts", **keys)


def thermocouple(number, **keys):
    return Input(number, f"tc{number}", "volts", K_LARGEST_VOLTS, thermocouple="K", **keys)


def pt100(number, source=132, **keys):
    return Input(number, f"rtd{number}", "ohms4", 390.5, source=source, **keys)


def plan(*inputs, every=0.01, name="scan", **keys):
    stated = frozenset(key.removesuffix("_s") for key in keys if key.endswith("check_s"))
    return Plan(name, inputs, every, stated=stated, **keys)


def driver(host=None, resource="GPIB0::9::26::INSTR", **options):
    return E1419A(E1419A.Options(resource=resource, **options), host or Host())


def bench(inputs="", transport="socket", keys="", speed=1):
    return f"""
        noise = false
        speed = {speed}
        [instruments.vxi]
        model = "e1419a"
        transport = "{transport}"
        block = 23.0
        {keys}
        [instruments.vxi.inputs]
        {inputs}
    """


class SkippingHost(Host):
    """Its clock can be put forward, past waits that the module has no part in."""

    skipped_s = 0.0

    def monotonic(self):
        return time.monotonic() + self.skipped_s


class Rig:
    def __init__(self, sim, cleanup, name="vxi", **options):
        self.sim, self.name, self.cleanup, self.options = sim, name, cleanup, options
        self.host = SkippingHost()
        self.drains = []
        self.driver = None

    def connect(self):
        if self.driver:
            self.driver.close()
        self.driver = driver(self.host, self.sim.resources[self.name], **self.options)
        self.cleanup.callback(self.driver.close)
        return self.driver.connect()

    def start(self, *plans):
        self.connect()
        assert self.driver.objections(plans) == []
        self.driver.configure(plans)
        self.driver.start()
        self.drains = []
        return self

    def drain(self):
        self.drains.append(self.driver.drain())
        return self.drains[-1]

    def until(self, condition, what="the condition"):
        """Drains until `condition(drained)`, and returns that drain."""
        return wait_for(lambda: condition(self.drain()) and self.drains[-1], what)

    def until_row(self, condition=lambda values, flags: True, what="such a row"):
        """Drains until a block's last row satisfies the condition, and returns the block."""

        def found(drained):
            return any(condition(f.raw.values[-1], f.raw.flags[-1]) for f in drained.frames)

        return self.until(found, what).frames[-1].raw

    def until_run(self, number):
        return self.until(lambda drained: drained.run >= number and drained.frames, "a new run")

    def blocks(self, name="scan", run=None):
        return [
            frames
            for drained in self.drains
            for frames in drained.frames
            if frames.plan == name and run in (None, drained.run)
        ]

    def values(self, name="scan", run=None):
        return np.concatenate([each.raw.values for each in self.blocks(name, run)])

    def flags(self, name="scan", run=None):
        return np.concatenate([each.raw.flags for each in self.blocks(name, run)])

    def rows(self, name="scan", run=None):
        return sum(len(each.raw.values) for each in self.blocks(name, run))

    def set(self, **keys):
        return self.sim.set(self.name, **keys)

    def wire(self, number, **keys):
        return self.sim.wire(self.name, number, **keys)

    def events(self, kind):
        return [message for each, message in self.host.events if each == kind]

    @property
    def errors(self):
        return self.sim.state(self.name)["errors"]


class Ramp:
    """An input whose volts tell when they were sampled, whatever the driver says."""

    VOLTS_PER_S = 0.25
    STEP_S = 16 / 32768 / VOLTS_PER_S  # what the coarsest range resolves

    def __init__(self, rig, number):
        self.rig = rig
        self.earliest_s = time.monotonic()
        rig.wire(number, volts={"from": 0.0, "to": 15.0, "over": "60 s"})
        self.latest_s = time.monotonic()

    def check(self, period_s, name="scan"):
        """The first column's rows are evenly spaced within each run, and within the bounds."""
        for run in {drained.run for drained in self.rig.drains if self.rig.rows(name, drained.run)}:
            steps_s = np.diff(self.rig.values(name, run)[:, 0]) / self.VOLTS_PER_S
            assert np.all(abs(steps_s - period_s) <= self.STEP_S + 0.01 * period_s)
        for drained in self.rig.drains:
            assert drained.zero_earliest_s <= drained.zero_latest_s
            for frames in (each for each in drained.frames if each.plan == name):
                last_s = frames.first_s + (len(frames.raw.values) - 1) * period_s
                zero_s = frames.raw.values[-1, 0].item() / self.VOLTS_PER_S - last_s
                assert drained.zero_earliest_s <= self.latest_s + zero_s + self.STEP_S
                assert drained.zero_latest_s >= self.earliest_s + zero_s - self.STEP_S


def make_crate(directory, count, inputs, keys, speed=10_000):
    """One simulator, which is slow to start, with that many modules alike. Also their names."""
    names = [f"m{n}" for n in range(count)]
    head, table = bench(inputs, keys=keys, speed=speed).split("[instruments.vxi]")
    text = head + "".join(f"[instruments.{name}]{table.replace('vxi', name)}" for name in names)
    return Simulator(directory, text), iter(names)


def line(number, function, **keys):
    return Input(number, f"d{number}", function, **keys)
