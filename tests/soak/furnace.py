"""The soak's furnace: probes that fail, heaters on relays, and a config that keeps changing."""

import contextlib
import random
import time
from collections import Counter

import numpy as np

from daqd.config.document import channels_in
from daqd.core.records import Quality
from daqd.export.holdings import stored_document
from daqd.store.reader import reading
from daqd.thermometry.units import to_celsius

BENCH = """
[instruments.furnace]
model = "34970a"
transport = "serial"
garble = "syntax"
slots = { 100 = "34901A", 300 = "34903A" }
[instruments.furnace.inputs]
101 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
102 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
105 = { sensor = "pt100", temperature = 23.0 }
"""
_TRUE_C = {101: (300.0, 500.0), 102: (300.0,), 105: (23.0,)}  # all that they are ever at
_GUARDED, _BYSTANDER, _OPTIONAL = 301, 302, 303  # heaters on 101, on 102, and now and then on 102
_PROBE_FAULTS = {
    # It reads a cooler place, so only its loop can keep the heater off.
    "shorted probe": ({"short": {"temperature": 330.0, "loop_ohms": 25.0}}, {"short": None}),
    "broken probe": ({"open": True}, {"open": False}),
    "overheated": ({"temperature": 500.0}, {"temperature": 300.0}),
}
_TO_SAFE_S = 8.0  # a scan, a restart of its worker, and a busy host
_TO_HEAT_S = 20.0


class Furnace:
    def __init__(self, simulator, seed):
        self._simulator, self._dice = simulator, random.Random(seed)
        self._names = {key: key for key in ("rack", "oven", "top", "side", "zone", "hot", "warm")}
        self._flags = dict.fromkeys(("optional", "fahrenheit", "reversed", "zoned", "slow"), False)
        self._disturbances = 0  # faults that keep daqd from the furnace
        self._calm_since_s = self._optional_since_s = time.monotonic()
        self._bad_since_s = None
        self.checks = Counter()

    def config_text(self):
        names, flags = self._names, self._flags
        reference = f', reference = "{names["zone"]}"' * flags["zoned"]
        unit, limit = ("F", 752) if flags["fahrenheit"] else ("C", 400)
        channels = [
            f'{names["top"]} = {{ input = 101, sensor = "K", unit = "{unit}"{reference} }}',
            f'{names["side"]} = {{ input = 102, sensor = "K", '
            f'description = "{self._dice.random()}" }}',
            f'{names["zone"]} = {{ input = 105, sensor = "pt100" }}',
        ]
        heaters = [(names["hot"], "top", limit, _GUARDED), (names["warm"], "side", 400, _BYSTANDER)]
        heaters += [("extra", "side", 450, _OPTIONAL)] * flags["optional"]
        lines = [
            f'[instruments.{names["rack"]}]\ndriver = "34970a"',
            f'resource = "{self._simulator.resources["furnace"]}"',
            f'[scans.{names["oven"]}]\ninstrument = "{names["rack"]}"\nevery = "2 s"',
            f'nplc = {2 if flags["slow"] else 1}\ndiagnostics.sound_for = "6 s"',
            f"[scans.{names['oven']}.channels]",
            *(reversed(channels) if flags["reversed"] else channels),
        ]
        for name, channel, above, output in heaters:
            relay = f'instrument = "{names["rack"]}", output = {output}, invert = true'
            lines.append(f'[alarms.{name}]\nchannel = "{names[channel]}"\nabove = {above}')
            lines.append(f"relay = {{ {relay} }}")
        return "\n".join(lines) + "\n"

    def edit(self):
        for key in self._dice.sample([*self._names, *self._flags], 3):
            if key in self._names:
                self._names[key] = f"{key}{self._dice.randrange(3)}"
            else:
                self._flags[key] = not self._flags[key]
            if key == "optional":
                self._optional_since_s = time.monotonic()

    def probe_faults(self):
        return {
            name: lambda pair=pair: self._failing(*pair) for name, pair in _PROBE_FAULTS.items()
        }

    @contextlib.contextmanager
    def _failing(self, strike, mend):
        self._simulator.wire("furnace", 101, **strike)
        self._bad_since_s = time.monotonic()
        yield
        self._bad_since_s = None
        self._simulator.wire("furnace", 101, **mend)

    @contextlib.contextmanager
    def disturbed_by(self, fault):
        """While it lasts, and for a while after, nothing is expected of the relays."""
        self._disturbances += 1
        with fault():
            yield
        self._disturbances -= 1
        self._calm_since_s = time.monotonic()

    def _closed(self):
        return set(self._simulator.state("furnace")["closed"]) & {_GUARDED, _BYSTANDER, _OPTIONAL}

    def check_outputs(self):
        """Against the simulator's own relays, once a second."""
        now_s = time.monotonic()
        calm_s = 0.0 if self._disturbances else now_s - self._calm_since_s
        if calm_s < _TO_SAFE_S:
            return
        closed = self._closed()
        if self._bad_since_s and now_s - self._bad_since_s > _TO_SAFE_S:
            assert _GUARDED not in closed, "a heater is on, with no sound reading behind it"
            self.checks["off behind a bad probe"] += 1
        if not self._flags["optional"] and now_s - self._optional_since_s > _TO_SAFE_S:
            assert _OPTIONAL not in closed, "a heater that has left the config is on"
            self.checks["off after leaving the config"] += 1
        if calm_s > _TO_HEAT_S:
            assert _BYSTANDER in closed, "a heater that nothing concerned has moved"
            self.checks["untouched"] += 1

    def check_stop(self, status, log):
        """A clean stop leaves every heater off, or else exits 1 and names it."""
        last_line = log.splitlines()[-1]
        for output in self._closed():
            assert status == 1 and str(output) in last_line, f"{output} is on after: {last_line}"
        self.checks["stops"] += 1

    def audit_readings(self, store):
        """No reading that is stored as good is wrong, whatever its channel was called."""
        counts = Counter()
        with reading(store) as reader:
            scans = [scan for scan in reader.positions() if scan.startswith("oven")]
            for block in (block for scan in scans for block in reader.blocks(scan)):
                layout = block.layout
                inputs = {each.name: each.input for each in channels_in(stored_document(layout))}
                for at, name in enumerate(layout.channels):
                    good = block.quality[:, at] == Quality.GOOD
                    celsius = to_celsius(block.values[good, at], layout.units[at])
                    off_k = np.abs(celsius[:, None] - _TRUE_C[inputs[name]]).min(axis=1)
                    assert (off_k < 0.5).all(), f"{name} is good at {celsius[off_k >= 0.5][0]} °C"
                    counts["good"] += int(good.sum())
                    counts["not good"] += int((~good).sum())
        assert counts["good"], "the furnace has no good reading"
        return dict(counts)
