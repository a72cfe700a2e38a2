"""A simulator in a thread of this process, reached through real pyvisa."""

import asyncio
import json
import threading

import pyvisa

from daqd_sim.simulator import Simulator

K300 = {"sensor": "K", "temperature": 300.0, "loop_ohms": 40.0}
OVERLOAD = 9.9e37
# NIST Monograph 175, in volts, by °C. The table is rounded to 1 µV.
TYPE_K = {20: 0.798e-3, 23: 0.919e-3, 40: 1.612e-3, 100: 4.096e-3, 300: 12.209e-3, 1200: 48.838e-3}


class Host:
    """A program's connection to the instrument."""

    def __init__(self, resource, **attributes):
        if resource.startswith("ASRL"):
            attributes.setdefault("baud_rate", 57600)
        self.visa = pyvisa.ResourceManager("@py").open_resource(
            resource, read_termination="\n", write_termination="\n", timeout=20_000, **attributes
        )

    def ask(self, query):
        return self.visa.query(query).rstrip("\r")

    def numbers(self, query):
        return [float(field) for field in self.ask(query).split(",")]

    def number(self, query):
        return float(self.ask(query))

    def error(self, message):
        """Sends a message that has no reply, and returns the number of the error it caused."""
        return int(self.ask(f"{message}\nSYST:ERR?").split(",")[0])

    def do(self, *messages):
        for message in messages:
            assert self.error(message) == 0, message

    def is_silent(self, query=None):
        if query:
            self.visa.write(query)
        self.visa.timeout = 100
        try:
            self.visa.read_bytes(1)
        except pyvisa.VisaIOError:
            return True
        finally:
            self.visa.timeout = 20_000
        return False


class Rack:
    """One instrument on a bench."""

    def __init__(self, cleanup, top=None, **keys):
        self._cleanup = cleanup
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        cleanup.callback(self._stop)
        rack = {"model": "34970a", "transport": "socket", **keys}
        bench = {"noise": False, "speed": 10_000, "instruments": {"rack": rack}, **(top or {})}
        self._simulator = self._call(Simulator, json.loads(json.dumps(bench)))
        cleanup.callback(self._call, self._simulator.close)
        started = asyncio.run_coroutine_threadsafe(self._simulator.start(), self._loop)
        self.resource = started.result()["rack"]

    def connect(self, **attributes):
        host = Host(self.resource, **attributes)
        self._cleanup.callback(host.visa.close)
        return host

    def patch(self, patch):
        self._call(self._simulator.apply, json.loads(json.dumps(patch)))

    def set(self, **keys):
        self.patch({"instruments": {"rack": keys}})

    def wire(self, number, **keys):
        self.set(inputs={number: keys})

    def power_cycle(self):
        self.set(power=False)
        self.set(power=True)

    @property
    def state(self):
        return self._call(self._simulator.state)["instruments"]["rack"]

    def _call(self, function, *arguments):
        async def call():
            return function(*arguments)

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    def _stop(self):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._runner.close()
