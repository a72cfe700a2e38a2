"""A bench on which every value tells its channel and its moment, and the audit of a store."""

import json
import math
import time
from dataclasses import dataclass, field

import numpy as np

from daqd.store.reader import reading
from tests.support.site import time_us

VOLTS_PER_S = 0.002
_LEG_S = 1000.0  # the ramp turns round after this long
_SLOWEST_S = 4.0  # by which a scan may outlast its period on a busy machine
_STEP_VOLTS = 0.05  # from one channel to the next: 25 s of ramp


@dataclass
class Unit:
    """A simulated instrument with one scan, which has its name."""

    name: str
    period_s: float = 0.5
    model: str = "34970a"
    transport: str = "serial"
    buffered: bool = False
    bench: str = ""  # further keys of the simulated instrument
    config: str = ""  # further channels, or tables
    bases_volts: list = field(default_factory=list)

    @property
    def host_paced(self):
        return not self.buffered and self.model != "e1419a"

    def bench_text(self):
        head = f'[instruments.{self.name}]\nmodel = "{self.model}"\ntransport = "{self.transport}"'
        return f'{head}\ngarble = "syntax"\n{self.bench}\n'

    def config_text(self, resource):
        name, driver = self.name, "e1419a" if self.model == "e1419a" else "34970a"
        return f"""
[instruments.{name}]
driver = "{driver}"
resource = "{resource}"
[scans.{name}]
instrument = "{name}"
every = "{self.period_s} s"
{"buffered = true" * self.buffered}
[scans.{name}.channels]
{name}_ = {{ input = "101:102", sensor = "volts", range = 10 }}
{self.config}
"""


def bench_text(units, speed=20):
    return f"noise = false\nspeed = {speed}\n" + "".join(unit.bench_text() for unit in units)


def config_text(units, resources, mqtt_url, store=""):
    head = f'site = "lab"\n[store]\nwarn_free = "1 kB"\n{store}\n[mqtt]\nurl = "{mqtt_url}"\n'
    return head + "".join(unit.config_text(resources[unit.name]) for unit in units)


class Ramps:
    def __init__(self, simulator, units, duration_s=_LEG_S):
        self._turns_s = np.arange(math.ceil(duration_s / _LEG_S) + 1) * _LEG_S
        self._turns_volts = np.arange(len(self._turns_s)) % 2 * _LEG_S * VOLTS_PER_S
        instruments = {}
        for index, unit in enumerate(units):
            unit.bases_volts = [(2 * index + n) % 150 * _STEP_VOLTS for n in (1, 2)]
            inputs = {
                str(number): {"volts": {"points": self._points(base_volts)}}
                for number, base_volts in enumerate(unit.bases_volts, 101)
            }
            instruments[unit.name] = {"inputs": inputs}
        self._earliest_s = time.time()
        simulator.patch({"instruments": instruments})
        self._latest_s = time.time()

    def _points(self, base_volts):
        return np.column_stack([self._turns_s, self._turns_volts + base_volts]).tolist()

    def audit(self, unit, times_us, values, tolerance_s):
        """Each value is its own channel's, read at its row's time. Returns the worst miss, in s."""
        times_s = times_us / 1e6
        # A host-paced row is read after it began, and before the next one did.
        until_s = np.minimum(np.append(times_s[1:], np.inf), times_s + unit.period_s + _SLOWEST_S)
        first_s = times_s - self._latest_s
        last_s = (until_s if unit.host_paced else times_s) - self._earliest_s
        turn_s = np.clip(np.ceil(first_s / _LEG_S) * _LEG_S, first_s, last_s)
        possible = np.interp([first_s, turn_s, last_s], self._turns_s, self._turns_volts)
        seen = values[:, :2] - np.array(unit.bases_volts)
        off = np.maximum(possible.min(0)[:, None] - seen, seen - possible.max(0)[:, None])
        off_s = np.nan_to_num(off, nan=0.0).max(1) / VOLTS_PER_S
        worst = off_s.argmax()
        assert np.isfinite(seen).any(), f"{unit.name} has no values"
        assert off_s[worst] <= tolerance_s, f"{unit.name} seq {worst + 1} is {off_s[worst]} s off"
        return max(float(off_s[worst]), 0.0)


@dataclass
class Record:
    """What a store holds of one scan."""

    times_us: np.ndarray
    values: np.ndarray
    gaps: list

    @staticmethod
    def read(store, scan):
        with reading(store) as reader:
            reader.connection.execute("BEGIN")  # rows and gaps of one moment
            blocks = list(reader.blocks(scan))
            events = [event.as_dict() for _, event in reader.events()]
        assert blocks, f"{scan} has no rows"
        seqs = np.concatenate([np.arange(b.first_seq, b.last_seq + 1) for b in blocks])
        assert (seqs == np.arange(1, len(seqs) + 1)).all(), f"{scan} has a hole in seq"
        return Record(
            np.concatenate([block.times_us for block in blocks]),
            np.concatenate([block.values for block in blocks]),
            [event for event in events if (event["kind"], event["source"]) == ("gap", scan)],
        )

    @property
    def missed(self):
        return sum(gap["count"] for gap in self.gaps)

    @property
    def causes(self):
        """Other than "late", which a busy machine may cause at any time."""
        return {gap["cause"] for gap in self.gaps} - {"late"}

    def audit_slots(self, unit):
        """Between any two rows, the gaps count exactly the slots that lie between them."""
        period_us, times_us = round(unit.period_s * 1e6), self.times_us
        assert (np.diff(times_us) > 0).all(), f"{unit.name}'s times do not rise"
        counted, end_us = np.zeros(len(times_us) + 1, int), 0
        for gap in self.gaps:
            first_us, last_us = time_us(gap["from"]), time_us(gap["to"])
            assert first_us > end_us, f"gaps overlap at {json.dumps(gap)}"
            assert last_us - first_us == (gap["count"] - 1) * period_us, gap
            counted[np.searchsorted(times_us, first_us)] += gap["count"]
            end_us = last_us
        if unit.host_paced:
            between, slack = np.diff(times_us // period_us) - 1, 0
        else:  # a new run has a new phase, and the instrument's time base is not the host's
            between = np.maximum(np.diff(times_us) / period_us - 1, 0)
            slack = 0.51 + between * 0.005
        wrong = np.flatnonzero(np.abs(between - counted[1:-1]) > slack)
        assert not len(wrong), (
            f"after seq {wrong[0] + 1} of {unit.name} lie {between[wrong[0]]} slots, "
            f"but gaps count {counted[wrong[0] + 1]}"
        )


def audit(store, ramps, unit, tolerance_s=None):
    record = Record.read(store, unit.name)
    record.audit_slots(unit)
    if tolerance_s is None:  # a self-paced row's time is known only as well as a reply is prompt
        tolerance_s = 0.01 if unit.host_paced else 0.4
    ramps.audit(unit, record.times_us, record.values, tolerance_s)
    return record
