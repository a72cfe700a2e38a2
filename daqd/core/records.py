"""What flows through daqd: blocks of scans, and events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from daqd.core.quantities import measurand_of
from daqd.core.times import iso
from daqd_drivers.plan import Column

LOOP_SERIES = "loop_ohms"  # the stored series of loop resistances
FASTEST_SINGLE_S = 0.1  # faster scans are published in blocks


class Quality(IntEnum):
    """Ordered, so that the worst of several is their maximum. The numbers are stored."""

    GOOD = 0
    SUSPECT = 1
    OUT_OF_RANGE = 2
    OVERLOAD = 3
    NO_REFERENCE = 4
    OPEN = 5
    MISSING = 6


QUALITY_WORDS = tuple(quality.name.lower() for quality in Quality)
# Missing by design, as while a window fills. Alarms and events tell it apart; the store does not.
WAITING = 7

Numbers = NDArray[np.floating[Any]]


class Quoted(NamedTuple):
    """A channel of another scan that a formula names."""

    name: str
    unit: str


@dataclass(frozen=True, eq=False)
class Layout:
    """What the columns of a scan's blocks mean, under one configuration."""

    scan: str
    period_s: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    columns: tuple[Column, ...] = ()
    # Channels of other scans that served as references. Their °C follow `columns` in the raw array.
    borrowed: tuple[str, ...] = ()
    config: str = "{}"  # as JSON, without secrets
    imported: bool = False  # history from another logger, which is never published
    # Next in the raw array, each with its quality in place of flags.
    quoted: tuple[Quoted, ...] = ()
    # Last in the raw array: the host's running totals, of counters and of integrals.
    totals: tuple[str, ...] = ()
    exact: tuple[str, ...] = ()  # the channels, own and quoted, that need a float64

    @property
    def first_quoted(self) -> int:
        return len(self.columns) + len(self.borrowed)

    @property
    def first_total(self) -> int:
        return self.first_quoted + len(self.quoted)

    @property
    def raw_width(self) -> int:
        return self.first_total + len(self.totals)

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.channels)}

    @cached_property
    def exact_channels(self) -> list[int]:
        exact = set(self.exact)
        return [at for at, name in enumerate(self.channels) if name in exact]

    @cached_property
    def exact_columns(self) -> list[int]:
        """Of the raw array."""
        measured = (measurand_of(column.quantity) for column in self.columns)
        return [
            *(at for at, measurand in enumerate(measured) if measurand and measurand.exact),
            *(at for at, q in enumerate(self.quoted, self.first_quoted) if q.name in self.exact),
            *range(self.first_total, self.raw_width),
        ]

    @property
    def fast(self) -> bool:
        return self.period_s < FASTEST_SINGLE_S

    @property
    def topic(self) -> str:
        return f"{'block' if self.fast else 'scan'}/{self.scan}"


@dataclass(frozen=True)
class Block:
    """Consecutive scans. Values are NaN wherever the quality is worse than suspect.

    float32 resolves 0.06 ppm; the best that either instrument resolves is 0.22 ppm of range.
    An array that has an exact column is float64, but its other columns have a float32's digits.
    """

    layout: Layout
    times_us: NDArray[np.int64]
    values: Numbers  # scans × channels
    quality: NDArray[np.uint8]
    raw: Numbers  # scans × raw columns; no columns where they were not asked for
    flags: NDArray[np.uint8]
    first_seq: int = 0  # given by the store

    def __len__(self) -> int:
        return len(self.times_us)

    @property
    def last_seq(self) -> int:
        return self.first_seq + len(self) - 1

    @property
    def arrays(self) -> tuple[NDArray[Any], ...]:
        return self.times_us, self.values, self.quality, self.raw, self.flags

    def plain(self) -> "Block":
        """As it is stored and published: what is waiting is missing."""
        if self.quality.max(initial=0) < WAITING:
            return self
        return replace(self, quality=np.minimum(self.quality, np.uint8(Quality.MISSING)))

    def rows(self, start: int, stop: int) -> "Block":
        times_us, values, quality, raw, flags = (array[start:stop] for array in self.arrays)
        return Block(self.layout, times_us, values, quality, raw, flags, self.first_seq + start)

    def split(self, breaks: NDArray[np.bool_]) -> list["Block"]:
        """Cuts after each row `i` for which `breaks[i]` is true."""
        edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(self)]
        return [self.rows(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        parts = zip(*(block.arrays for block in blocks), strict=True)
        times_us, values, quality, raw, flags = (np.concatenate(part) for part in parts)
        return replace(
            blocks[0], times_us=times_us, values=values, quality=quality, raw=raw, flags=flags
        )


@dataclass(frozen=True)
class Event:
    time_us: int
    kind: str
    source: str
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        head = {"time": iso(self.time_us), "kind": self.kind, "source": self.source}
        return {**head, "message": self.message, **self.details}


@dataclass(frozen=True)
class Gap:
    """Slots of one scan that have no stored row, and why."""

    scan: str
    first_us: int
    last_us: int
    count: int
    cause: str  # one word, for programs
    reason: str

    def event(self, time_us: int) -> Event:
        span = {"from": iso(self.first_us), "to": iso(self.last_us), "count": self.count}
        return Event(time_us, "gap", self.scan, self.reason, {**span, "cause": self.cause})


@dataclass(frozen=True)
class Position:
    """How far a scan has got."""

    last_seq: int = 0
    published_seq: int = 0
    accounted_us: int | None = None


class Reporter(Protocol):
    """Where any part of the daemon says what happened. Safe to call from any thread."""

    def event(self, kind: str, source: str, message: str, **details: Any) -> None: ...

    def health(self, part: str, ok: bool, message: str) -> bool:
        """Sets the standing state of a part. True if that made it fail, or recover."""

    def drop_health(self, part: str) -> None:
        """For a part that has gone, or that is listed only while it fails."""

    def bug(self, source: str, error: BaseException) -> None:
        """Logs an exception that nothing expected, with its traceback, and records it."""


def count_total(number: int) -> str:
    """A counter's entry in `Layout.totals`."""
    return f"input {number}"


def integral_total(channel: str, symbol: str) -> str:
    """An integral's entry in `Layout.totals`."""
    return f"{channel} {symbol}"
