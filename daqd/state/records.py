"""The parts of the present. Each is replaced whole, so threads share them freely."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Config
from daqd.core.records import QUALITY_WORDS, WAITING, Block, Layout, Numbers, Position, Quality
from daqd.core.times import iso
from daqd_drivers.interface import Identity

LoopVerdict = Literal["sound", "drift", "step", "short", "open"]

_WAITING_REASON = "it is waiting for a window to fill, or for another scan to begin"


@dataclass(frozen=True)
class Latest:
    """A scan's newest row."""

    layout: Layout
    time_us: int
    values: Numbers
    quality: NDArray[np.uint8]
    reasons: Mapping[str, str] = field(default_factory=dict)  # by channel: why it is not good
    references: frozenset[str] = frozenset()  # the channels that were checked as references
    waiting: frozenset[str] = frozenset()  # the channels that are missing by design

    @staticmethod
    def of(
        block: Block, reasons: Mapping[str, str] = {}, references: frozenset[str] = frozenset()
    ) -> "Latest":
        layout, time_us, quality = block.layout, int(block.times_us[-1]), block.quality[-1]
        waiting = frozenset(layout.channels[at] for at in np.flatnonzero(quality == WAITING))
        if waiting:
            quality = np.minimum(quality, np.uint8(Quality.MISSING))
            reasons = {**reasons, **dict.fromkeys(waiting, _WAITING_REASON)}
        return Latest(layout, time_us, block.values[-1], quality, reasons, references, waiting)

    @staticmethod
    def missing(layout: Layout, time_us: int, reason: str | None = None) -> "Latest":
        count = len(layout.channels)
        values = np.full(count, np.nan, np.float32)
        quality = np.full(count, Quality.MISSING, np.uint8)
        reasons = dict.fromkeys(layout.channels, reason) if reason else {}
        return Latest(layout, time_us, values, quality, reasons)

    def readings(self) -> dict[str, dict[str, Any]]:
        """By channel, as JSON."""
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


@dataclass(frozen=True)
class AlarmStatus:
    """Its fields are the keys of its JSON, which docs/alarms.md describes."""

    state: Literal["raised", "clear"]
    time: str
    cause: str | None = None
    message: str = "clear"
    channels: tuple[str, ...] = ()
    value: float | None = None
    values: dict[str, float | None] = field(default_factory=dict)
    active: bool = False
    acknowledged: bool = False


@dataclass(frozen=True)
class LoopStatus:
    """Its fields are the keys of its JSON."""

    time: str
    ohms: float | None  # None while it is open
    baseline_ohms: float | None
    state: LoopVerdict


@dataclass(frozen=True)
class UncertaintyStatus:
    time_us: int
    value: np.floating[Any]
    summary: Mapping[str, Any]  # the JSON of its budget's total


@dataclass(frozen=True)
class ScanOutline:
    """What a status needs of a scan's config. Imported history has no instrument."""

    instrument: str | None
    period_s: float | None
    too_old_s: float
    channels: frozenset[str]
    decimals: Mapping[str, int] = field(default_factory=dict)  # where they are settled


@dataclass(frozen=True, kw_only=True)
class Status:
    """All that `daqd status` rests on, whether a daemon gave it or the store."""

    site: str
    time_us: int
    started_us: int | None = None  # None while no daemon runs
    pid: int | None = None
    scans: Mapping[str, ScanOutline] = field(default_factory=dict)
    positions: Mapping[str, Position] = field(default_factory=dict)
    missed: Mapping[str, int] = field(default_factory=dict)  # slots in gaps, since the start
    paused_us: Mapping[str, int] = field(default_factory=dict)  # by scan: since when
    latest: Mapping[str, Latest] = field(default_factory=dict)  # by scan
    health: Mapping[str, Health] = field(default_factory=dict)  # by part, such as "store"
    alarms: Mapping[str, AlarmStatus] = field(default_factory=dict)

    def is_stale(self, scan: str) -> bool:
        """Whether its latest row is too old to stand for the present."""
        return self.time_us - self.latest[scan].time_us > self.scans[scan].too_old_s * 1e6


@dataclass(frozen=True, kw_only=True)
class Snapshot(Status):
    """The present of a running daemon."""

    config: Config
    starting: bool = True  # what was remembered has not all been taken up yet
    identities: Mapping[str, Identity] = field(default_factory=dict)  # by instrument
    loops: Mapping[str, LoopStatus] = field(default_factory=dict)  # by channel
    uncertainties: Mapping[str, UncertaintyStatus] = field(default_factory=dict)
