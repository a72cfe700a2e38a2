import asyncio
import time
import tomllib

import numpy as np
import pytest

from daqd_sim.simulator import Simulator


class Module:
    """An E1419A in this process, on a clock that moves only when told to."""

    def __init__(self, runner, keys, noise):
        table = {"model": "e1419a", **tomllib.loads(keys)}
        self.runner = runner
        self.simulator = Simulator({"speed": 1e9, "noise": noise, "instruments": {"vxi": table}})
        self.device = self.simulator._stations["vxi"].device
        self.time_s = time.monotonic()
        self.device.now_s = lambda: self.time_s

    def raw(self, message):
        return self.runner.run(self.device.execute(message.encode("latin-1"), "gpib"))

    def ask(self, message):
        return self.raw(message).decode()

    def send(self, *messages):
        for message in messages:
            self.raw(message)
            assert self.errors() == [], message

    def refusal(self, message):
        self.raw(message)
        (number,) = self.errors()
        return number

    def errors(self):
        return list(iter(lambda: int(self.ask("SYST:ERR?").split(",")[0]), 0))

    def wait(self, seconds):
        self.time_s += seconds
        self.simulator.apply({})

    def patch(self, **keys):
        self.simulator.apply({"instruments": {"vxi": keys}})

    def state(self):
        return self.simulator.state()["instruments"]["vxi"]

    def define(self, *channels, counter=False):
        source = "".join(f"writefifo(I{channel});" for channel in channels)
        if counter:
            source = f"static float n; writefifo(n); n = n + 1; if (n > 999999) n = 0; {source}"
        self.send(f"ALG:DEF 'ALG1','{source}'")

    def drain(self):
        count = int(self.ask("DATA:FIFO:COUN?"))
        reply = self.raw(f"FORM REAL,32;:DATA:FIFO:PART? {count}") if count else b""
        return np.frombuffer(reply[-4 * count :], ">f4").astype(float)

    def scans(self, count=1, period_s=0.01):
        """A short run, as scans × values."""
        self.send(f"TRIG:TIM {period_s};COUN {count}", "INIT")
        self.wait((count + 1) * period_s)
        return self.drain().reshape(count, -1)


@pytest.fixture
def module():
    with asyncio.Runner() as runner:
        yield lambda keys="", noise=False: Module(runner, keys, noise)
