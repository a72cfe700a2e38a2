"""What waits in memory to be stored. It is bounded: scans that do not fit become a gap."""

from dataclasses import dataclass, field, replace
from typing import Any

from daqd.core.records import Block, Event, Gap

_ITEM_BYTES = 1000  # what Python spends on an item besides its arrays
_MOST_EVENTS = 10_000
_OVERFLOW = "the store could not be written for longer than memory could hold the scans"


@dataclass(frozen=True)
class SeriesPoint:
    series: str
    channel: str
    time_us: int
    value: float | None


@dataclass
class Batch:
    """One transaction. Gaps and `accounted` go together, so that no slot is counted twice."""

    blocks: list[Block] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    samples: list[SeriesPoint] = field(default_factory=list)
    accounted: dict[str, int | None] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    published: dict[str, int] = field(default_factory=dict)
    overflows: list[Event] = field(default_factory=list)  # those of `events` that nobody has seen

    @property
    def urgent(self) -> bool:
        return bool(self.blocks or self.events or self.samples or self.accounted)

    @property
    def empty(self) -> bool:
        return not (self.urgent or self.state or self.published)


def _size_bytes(block: Block) -> int:
    return _ITEM_BYTES + sum(array.nbytes for array in block.arrays)


class Pending:
    """Not thread-safe: the writer guards it."""

    def __init__(self, limit_bytes: int) -> None:
        self.batch = Batch()
        self._limit_bytes = limit_bytes
        self._held_bytes = 0
        self._dropped: list[Gap] = []
        self._growing: dict[str, int] = {}  # by scan: the entry of _dropped that is still open
        self._dropped_events = 0

    def add_block(self, block: Block, slot_us: int) -> None:
        scan = block.layout.scan
        self.batch.accounted[scan] = slot_us
        if self._held_bytes < self._limit_bytes:
            self._held_bytes += _size_bytes(block)
            self.batch.blocks.append(block)
            self._growing.pop(scan, None)
        elif (index := self._growing.get(scan)) is not None:
            gap = self._dropped[index]
            self._dropped[index] = replace(gap, last_us=slot_us, count=gap.count + len(block))
        else:
            first_us = slot_us - int(block.times_us[-1] - block.times_us[0])
            self._growing[scan] = len(self._dropped)
            self._dropped.append(Gap(scan, first_us, slot_us, len(block), "store", _OVERFLOW))

    def add_gap(self, gap: Gap, event: Event, accounted_us: int) -> None:
        self._growing.pop(gap.scan, None)
        self.batch.accounted[gap.scan] = accounted_us
        self.batch.events.append(event)

    def add_event(self, event: Event) -> None:
        if len(self.batch.events) < _MOST_EVENTS:
            self.batch.events.append(event)
        else:
            self._dropped_events += 1

    def add_sample(self, sample: SeriesPoint) -> None:
        if len(self.batch.samples) < self._limit_bytes // _ITEM_BYTES:
            self.batch.samples.append(sample)

    def take(self, now_us: int) -> Batch:
        """The batch still counts against the limit until it is `stored`."""
        batch, self.batch = self.batch, Batch()
        batch.overflows = [gap.event(now_us) for gap in self._dropped]
        batch.events += batch.overflows
        if self._dropped_events:
            message = (
                f"{self._dropped_events} events were lost while the store could not be written"
            )
            batch.events.append(Event(now_us, "store", "store", message))
        self._dropped, self._growing, self._dropped_events = [], {}, 0
        return batch

    def stored(self, batch: Batch) -> None:
        self._held_bytes -= sum(_size_bytes(block) for block in batch.blocks)
