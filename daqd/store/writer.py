"""The one thread that writes to the store. No caller ever waits for the disk."""

import contextlib
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from daqd.config.tables import StoreTable
from daqd.core.clock import Clock
from daqd.core.records import Block, Event, Gap, Position, Reporter
from daqd.store.file import EVENTS_PUBLISHED, StoreFile
from daqd.store.pending import Batch, Pending, SeriesPoint

_SHORTEST_COMMIT_S = 0.05  # blocks from many modules share one fsync
_LAZY_S = 1.0  # cursors and state wait this long for a commit to ride on
_RETRY_S = 1.0
_QUEUE_BYTES = 48_000_000


class Store:
    def __init__(
        self,
        settings: StoreTable,
        clock: Clock,
        reporter: Reporter,
        queue_bytes: int = _QUEUE_BYTES,
    ) -> None:
        self._clock = clock
        self._reporter = reporter
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._pending = Pending(queue_bytes)
        self._damage: sqlite3.Error | None = None
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)
        self.file = StoreFile(settings, clock, reporter)
        self._state = self.file.state
        self._batch = Batch()  # being written
        self.failing = False
        self._all_stored = False
        self.on_commit: Callable[[], None] = lambda: None
        # For the log: overflow gaps and pruning, which the store records by itself.
        self.on_own_event: Callable[[Event], None] = lambda event: None

    @property
    def progress_s(self) -> float:
        return self.file.progress_s

    def start(self) -> None:
        self._thread.start()

    def close(self, timeout_s: float) -> bool:
        """Returns whether everything was stored."""
        self._closing.set()
        with self._changed:
            self._changed.notify()
        if self._thread.ident is None:
            self.start()
        self._thread.join(timeout_s)
        return self._all_stored

    @property
    def idle(self) -> bool:
        with self._changed:
            return not (self._batch.urgent or self._pending.batch.urgent)

    def position(self, scan: str) -> Position:
        return self.file.positions.get(scan, Position())

    def recall(self, key: str) -> Any:
        return self._state.get(key)

    def remember(self, key: str, value: Any) -> None:
        """Keeps JSON across restarts; None forgets it."""
        with self._changed:
            self._state[key] = self._pending.batch.state[key] = value

    def add_block(self, block: Block, slot_us: int, state: Mapping[str, Any] | None = None) -> None:
        """`slot_us` is the slot of the last row. `state` is remembered in the same transaction."""
        with self._changed:
            self._pending.add_block(block, slot_us)
            for key, value in (state or {}).items():
                self.remember(key, value)
            self._changed.notify()

    def add_gap(self, gap: Gap, event: Event, accounted_us: int) -> None:
        with self._changed:
            self._pending.add_gap(gap, event, accounted_us)
            self._changed.notify()

    def add_event(self, event: Event) -> None:
        with self._changed:
            self._pending.add_event(event)
            self._changed.notify()

    def add_sample(self, series: str, channel: str, time_us: int, value: float | None) -> None:
        with self._changed:
            self._pending.add_sample(SeriesPoint(series, channel, time_us, value))
            self._changed.notify()

    def set_accounted(self, scan: str, slot_us: int | None) -> None:
        with self._changed:
            self._pending.batch.accounted[scan] = slot_us
            self._changed.notify()

    def set_published(self, scan: str, seq: int) -> None:
        with self._changed:
            self._pending.batch.published[scan] = seq
            self.file.positions[scan] = replace(self.position(scan), published_seq=seq)

    def report_damage(self, error: sqlite3.Error, generation: int) -> None:
        """For readers in this process, which may meet damage that the writer never would."""
        if generation == self.file.generation:
            self._damage = error

    def _run(self) -> None:
        while True:
            began_s = self.file.progress_s = time.monotonic()
            closing, retrying = self._closing.is_set(), self.failing
            if self._batch.empty:
                self._take(wait=not closing)
            try:
                self._write(self._batch)
                if closing and self._pending.batch.empty:
                    self._all_stored = True
                    break
                self._maintain()
            except Exception as error:  # whatever it is, this thread must live
                if self._replaced(error):
                    continue
                self._fail(error)
                if closing:
                    break
                with contextlib.suppress(Exception):
                    self._maintain()  # pruning may be what frees the disk
                self._closing.wait(_RETRY_S)
            else:
                self.failing = False
                if not retrying:  # one small commit may fit a disk that the backlog will not
                    self._recover()
                self._closing.wait(began_s + _SHORTEST_COMMIT_S - time.monotonic())
        self.file.close()

    def _maintain(self) -> None:
        for event in self.file.maintain():
            self.on_own_event(event)
            self.on_commit()

    def _replaced(self, error: Exception) -> bool:
        if not self.file.set_aside_if_damaged(error):
            return False
        with self._changed:  # the new file's events count from 1
            for state in (self._state, self._batch.state, self._pending.batch.state):
                state.pop(EVENTS_PUBLISHED, None)
        return True

    def _take(self, wait: bool) -> None:
        with self._changed:
            if wait and not self.file.busy:
                self._changed.wait_for(
                    lambda: self._pending.batch.urgent or self._closing.is_set(), _LAZY_S
                )
        now_us = self._clock.now_us()  # outside the lock: noticing a step records an event
        with self._changed:
            self._batch = self._pending.take(now_us)

    def _write(self, batch: Batch) -> None:
        if damage := self._damage:
            self._damage = None
            raise damage
        if batch.empty:
            return
        last_seqs = self.file.commit(batch)
        with self._changed:
            self._pending.stored(batch)
            for scan, last_seq in last_seqs.items():
                self.file.positions[scan] = replace(self.position(scan), last_seq=last_seq)
            for scan, slot_us in batch.accounted.items():
                self.file.positions[scan] = replace(self.position(scan), accounted_us=slot_us)
            self._batch = Batch()
        for event in batch.overflows:
            self.on_own_event(event)
        self.on_commit()

    def _recover(self) -> None:
        if self._reporter.health("store", True, str(self.file.settings.path)):
            self._reporter.event("store", "store", "the store can be written again")

    def _fail(self, error: Exception) -> None:
        self.failing = True
        if not (self._batch.empty and self._pending.batch.empty):
            self.file.note_unstored()
        hint = " (by another program, such as an SQL client)" if "locked" in str(error) else ""
        message = (
            f"{self.file.settings.path} cannot be written: {error}{hint}. "
            "Scans wait in memory; live values and alarms go on"
        )
        if self._reporter.health("store", False, message):
            self._reporter.event("store", "store", message)
