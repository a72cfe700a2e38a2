"""The one thread that writes to the store. No caller ever waits for the disk."""

import contextlib
import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from daqd.config.tables import StoreTable
from daqd.core.clock import Clock
from daqd.core.errors import DaqdError
from daqd.core.records import Block, Event, Gap, Reporter
from daqd.core.subscribers import Subscribers
from daqd.state.keys import EVENTS_PUBLISHED
from daqd.state.memory import Memory
from daqd.store.database import is_locked
from daqd.store.file import StoreFile
from daqd.store.pending import Batch, Pending, SeriesPoint
from daqd.store.positions import Positions
from daqd.store.pruner import Pruner
from daqd.store.space import disk_outlook

_SHORTEST_COMMIT_S = 0.05  # blocks from many modules share one fsync
_LAZY_S = 1.0  # cursors and state wait this long for a commit to ride on
_RETRY_S = 1.0
_MAINTAIN_S = 1.0
_STALLED_S = 15.0
_QUEUE_BYTES = 48_000_000


class StoreReporter(Reporter, Protocol):
    def announce(self, event: Event) -> None:
        """Tells of an event that the store made and stored by itself."""


class Store:
    """It takes events from the moment it is made. Then come `open` and `start`."""

    def __init__(self, settings: StoreTable, clock: Clock, queue_bytes: int = _QUEUE_BYTES) -> None:
        self.path = settings.path
        self.positions = Positions()
        self.commits: Subscribers[[]] = Subscribers()
        self._settings = settings
        self._clock = clock
        self._remembered: dict[str, Any] = {}
        self.memory = Memory(self._remembered, self._save)
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._pending = Pending(queue_bytes)
        self._batch = Batch()  # being written
        self._damage: sqlite3.Error | None = None
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)
        self._bytes_per_s = 0.0
        self._maintained_s = -math.inf
        self._write_failed = False
        self._all_stored = False

    def open(self, reporter: StoreReporter, earlier_path: Path | None = None) -> None:
        """Or raises. `earlier_path` is the store that this site had before, if that was another."""
        self._reporter = reporter
        self._file = StoreFile(
            self._settings, self._clock, reporter, self.positions, self._remembered, earlier_path
        )
        for spelling, value in self._file.unstored_state.items():
            self._remembered[spelling] = value
            self._save(spelling, value)
        self.pruner = Pruner(self._settings, self._clock, reporter, self.memory, self.positions)

    def configure(self, settings: StoreTable, bytes_per_s: float) -> None:
        self._settings = self._file.settings = settings
        self._bytes_per_s = bytes_per_s
        self.pruner.want(settings)

    @property
    def generation(self) -> int:
        """It rises when the file is replaced, so that readers reopen it."""
        return self._file.generation

    @property
    def ended_unstored(self) -> bool:
        """Whether the last run ended with scans that it could not store."""
        return self._file.ended_unstored

    @property
    def stalled(self) -> bool:
        """Whether the disk has kept the store's thread waiting for too long."""
        return time.monotonic() - self._file.progress_s > _STALLED_S

    @property
    def failing(self) -> bool:
        return self._write_failed or self.stalled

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

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """What is added or remembered inside is stored in one transaction."""
        with self._changed:
            yield

    def _save(self, spelling: str, value: Any) -> None:
        with self._changed:
            self._pending.batch.state[spelling] = value

    def add_block(self, block: Block, slot_us: int) -> None:
        """`slot_us` is the slot of the last row."""
        with self._changed:
            self._pending.add_block(block, slot_us)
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
            self.positions.change(scan, published_seq=seq)

    def report_damage(self, error: sqlite3.Error, generation: int) -> None:
        """For readers in this process, which may meet damage that the writer never would."""
        if generation == self._file.generation:
            self._damage = error

    def _run(self) -> None:
        while True:
            began_s = self._file.progress_s = time.monotonic()
            closing, retrying = self._closing.is_set(), self._write_failed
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
                self._write_failed = False
                if not retrying:  # one small commit may fit a disk that the backlog will not
                    self._recover()
                self._closing.wait(began_s + _SHORTEST_COMMIT_S - time.monotonic())
        if self._all_stored:
            with contextlib.suppress(sqlite3.Error, OSError):  # else the next run reports them
                self.pruner.report(self._file.checked(), at_once=True)
        self._file.close()

    def _maintain(self) -> None:
        """After a failure, it is due again at once."""
        now_s, pruner = self._clock.steady_s(), self.pruner
        if now_s - self._maintained_s < _MAINTAIN_S and pruner.judged.is_set() and not pruner.busy:
            return
        pruner.busy = False
        with contextlib.suppress(FileNotFoundError):  # a lost folder is a lost store, found below
            ok, outlook = disk_outlook(self._settings, self._file.stored_bytes(), self._bytes_per_s)
            if self._reporter.health("disk", ok, outlook):
                self._reporter.event("disk", "store", outlook)
        archive = self._file.checked()
        self._file.look_for_damage()
        pruner.step(archive)
        for event in pruner.report(archive):
            self._reporter.announce(event)
            self.commits.tell()
        self._maintained_s = now_s

    def _replaced(self, error: Exception) -> bool:
        if not self._file.set_aside_if_damaged(error):
            return False
        self.pruner.forget_sizes()
        with self._changed:  # the new file's events count from 1
            for state in (self._remembered, self._batch.state, self._pending.batch.state):
                state.pop(EVENTS_PUBLISHED.spelling, None)
        return True

    def _take(self, wait: bool) -> None:
        with self._changed:
            if wait and not self.pruner.busy:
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
        last_seqs = self._file.commit(batch)
        with self._changed:
            self._pending.stored(batch)
            for scan, last_seq in last_seqs.items():
                self.positions.change(scan, last_seq=last_seq)
            for scan, slot_us in batch.accounted.items():
                self.positions.change(scan, accounted_us=slot_us)
            self._batch = Batch()
        for event in batch.overflows:
            self._reporter.announce(event)
        self.commits.tell()

    def _recover(self) -> None:
        if self._reporter.health("store", True, str(self.path)):
            self._reporter.event("store", "store", "the store can be written again")

    def _fail(self, error: Exception) -> None:
        self._write_failed = True
        if not isinstance(error, sqlite3.Error | OSError | DaqdError):
            self._reporter.bug("store", error)
        if not (self._batch.empty and self._pending.batch.empty):
            with self._changed:
                state = self._batch.state | self._pending.batch.state
            self._file.note_unstored(state)
        hint = " (by another program, such as an SQL client)" if is_locked(error) else ""
        message = (
            f"{self.path} cannot be written: {error}{hint}. "
            "Scans wait in memory; live values and alarms go on"
        )
        if self._reporter.health("store", False, message):
            self._reporter.event("store", "store", message)
