"""The present, in memory: latest values, health and retained state. It works with no store.

Each entry is replaced whole, so threads share these dictionaries without a lock.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.core.records import QUALITY_WORDS, Block, Layout, Quality
from daqd.core.times import iso
from daqd_drivers.interface import Identity


@dataclass(frozen=True)
class Latest:
    layout: Layout
    time_us: int
    values: NDArray[np.float32]
    quality: NDArray[np.uint8]

    @staticmethod
    def of(block: Block) -> "Latest":
        return Latest(block.layout, int(block.times_us[-1]), block.values[-1], block.quality[-1])

    @staticmethod
    def missing(layout: Layout, time_us: int) -> "Latest":
        count = len(layout.channels)
        values = np.full(count, np.nan, np.float32)
        return Latest(layout, time_us, values, np.full(count, Quality.MISSING, np.uint8))

    def readings(self) -> dict[str, dict[str, Any]]:
        """By channel, as its topic carries it."""
        time, layout = iso(self.time_us), self.layout
        parts = zip(layout.channels, self.values, layout.units, self.quality.tolist(), strict=True)
        return {
            name: {"time": time, "value": value, "unit": unit, "quality": QUALITY_WORDS[quality]}
            for name, value, unit, quality in parts
        }


@dataclass(frozen=True)
class Health:
    ok: bool
    message: str
    since_us: int


class Live:
    def __init__(self, config: Config, now_us: Callable[[], int]) -> None:
        self.config = config
        self.now_us = now_us
        self.started_us = now_us()
        self.latest: dict[str, Latest] = {}
        self.reasons: dict[str, str] = {}  # by channel: why it is not good
        self.health: dict[str, Health] = {}  # "store", "disk", "broker", "clock", "instrument/NAME"
        self.identities: dict[str, Identity] = {}
        self.alarms: dict[str, dict[str, Any]] = {}
        self.missed: dict[str, int] = {}  # by scan: slots in gap events since the start
        self.retained: dict[str, bytes] = {}  # by whole topic
        self.seqs: Callable[[str], tuple[int, int]] = lambda scan: (0, 0)  # stored, published
        self.on_change: Callable[[], None] = lambda: None

    def topic(self, suffix: str) -> str:
        return f"daqd/{self.config.site}/{suffix}"

    def set_latest(self, latest: Latest) -> None:
        first = latest.layout.scan not in self.latest
        self.latest[latest.layout.scan] = latest
        if first or not latest.layout.fast:  # a fast scan is looked at once a second anyway
            self.on_change()

    def retain(self, suffix: str, value: Any) -> None:
        """Keeps a topic of this site retained on the broker, or with None removes it."""
        if value is None:
            self.retained.pop(self.topic(suffix), None)
        else:
            self.retained[self.topic(suffix)] = dumps(value)
        self.on_change()

    def status(self) -> dict[str, Any]:
        """What `daqd status --json` prints. Encode it with `daqd.messages.dumps`."""
        config, health, alarms = self.config, dict(self.health), dict(self.alarms)
        channels: dict[str, dict[str, Any]] = {}
        scans = {}
        for name, scan in config.scans.items():
            stored, published = self.seqs(name)
            scans[name] = {
                "instrument": scan.table.instrument,
                "period": scan.period_s,
                "seq": stored,
                "unpublished": stored - published,
                "missed": self.missed.get(name, 0),
            }
            latest = self.latest.get(name)
            for channel, reading in latest.readings().items() if latest else ():
                reason = None if reading["quality"] == "good" else self.reasons.get(channel)
                channels[channel] = {"scan": name, **reading, "reason": reason}
        problems = [f"{part}: {state.message}" for part, state in health.items() if not state.ok]
        problems += [
            f"alarm {n}: {a['message']}" for n, a in alarms.items() if a["state"] == "raised"
        ]
        problems += [
            f"channel {name}: {reading['quality']}"
            for name, reading in channels.items()
            if reading["quality"] not in ("good", "missing")  # a lost instrument is listed above
        ]
        return {
            "site": config.site,
            "running": True,
            "healthy": not problems,
            "problems": problems,
            "time": iso(self.now_us()),
            "started": iso(self.started_us),
            "pid": os.getpid(),
            "health": {
                part: {"ok": state.ok, "message": state.message, "since": iso(state.since_us)}
                for part, state in health.items()
            },
            "scans": scans,
            "channels": channels,
            "alarms": alarms,
        }
