"""The daemon's store file: opening it come what may, commits, and replacing it when damaged."""

import contextlib
import math
import sqlite3
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from daqd.config.tables import StoreTable
from daqd.config.values import format_size
from daqd.core.clock import Clock
from daqd.core.errors import DaqdError
from daqd.core.records import Event, Position, Reporter
from daqd.store import retention
from daqd.store.archive import Archive
from daqd.store.database import (
    DamagedError,
    is_damage,
    is_passing,
    open_for_reading,
    open_for_writing,
    open_without_locks,
    sibling,
)
from daqd.store.lock import StoreLock
from daqd.store.pending import Batch
from daqd.store.reader import Reader
from daqd.store.recovery import SeqNote, set_aside
from daqd.store.space import disk_outlook

EVENTS_PUBLISHED = "events_published"
_CHORES_S = 1.0
_PROBE_S = 10.0
_PRUNE_REPORT_S = 600.0
_SET_ASIDE_S = 60.0  # a failing disk must not be filled with damaged stores
_DISTRUST_S = 86400.0


class StoreFile:
    def __init__(self, settings: StoreTable, clock: Clock, reporter: Reporter) -> None:
        self.settings = settings
        self.periods_s: Mapping[str, float] = {}
        self.bytes_per_s = 0.0
        self.generation = 0  # rises when the file is replaced, so that readers reopen it
        self.busy = False  # pruning has more to do
        self.progress_s = time.monotonic()
        self.positions: dict[str, Position] = {}
        self.state: dict[str, Any] = {}
        self._clock, self._reporter = clock, reporter
        self._archive: Archive | None = None
        self._inode = self._size_bytes = 0
        self._chores_s = self._reported_s = self._set_aside_s = -math.inf
        self._started_s = self._probed_s = clock.steady_s()
        self._lock = StoreLock(settings.path)
        self._note = SeqNote(self._lock)
        self.ended_unstored = bool(self._lock.note.get("unstored"))  # of the last run
        try:
            self._start()
        except (sqlite3.Error, OSError, DaqdError) as error:
            self._disconnect()
            self._lock.close()
            if isinstance(error, DaqdError):
                raise
            raise DaqdError(f"{settings.path}: the store cannot be opened: {error}") from None
        self._newest_us = max((p.accounted_us or 0 for p in self.positions.values()), default=0)

    def _start(self) -> None:
        """Learns how far the last run got. A locked store or a full disk is opened later."""
        path, marks = self.settings.path, self._note.marks
        try:
            if marks and not (path.exists() and path.stat().st_size):
                raise DamagedError("its file was deleted or emptied")
            self._learn()
            self._mend_numbering()
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            for scan, mark in marks.items():
                read = self.positions.get(scan, Position())
                if read.last_seq < mark.reserved_seq:
                    accounted_us = mark.accounted_us or read.accounted_us
                    self.positions[scan] = Position(
                        mark.reserved_seq, mark.reserved_seq, accounted_us
                    )
            if not self.set_aside_if_damaged(error):
                raise
            self.state.pop(EVENTS_PUBLISHED, None)
        self._note.begin()
        try:
            self._open()
        except sqlite3.Error as error:
            if not is_passing(error):
                raise

    def _learn(self) -> None:
        connection: sqlite3.Connection | None
        try:
            connection = open_for_writing(self.settings.path)
            self._archive = Archive(connection)  # closed only after any setting aside
        except sqlite3.Error as error:
            if not is_passing(error):
                raise
            connection = open_without_locks(self.settings.path)
        if connection:
            reader = Reader(connection)
            try:
                self.positions.update(reader.positions())
                self.state.update(reader.state())
                _probe(reader)
            finally:
                if self._archive is None:
                    connection.close()

    def _mend_numbering(self) -> None:
        """An older copy may have been put in the store's place."""
        for scan, mark in self._note.marks.items():
            if (read := self.positions.get(scan, Position())).last_seq < mark.stored_seq:
                self.positions[scan] = Position(
                    mark.reserved_seq, read.published_seq, read.accounted_us
                )
                message = (
                    f"the store ends at seq {read.last_seq} of {scan}, but seq {mark.stored_seq} "
                    f"was stored before; numbering goes on from {mark.reserved_seq + 1}"
                )
                self._reporter.event("store", "store", message)

    def _open(self) -> Archive:
        """The open store, which has been brought up to what this run knows."""
        if self._archive and self._inode:
            return self._archive
        self._lock.renew()
        archive = self._archive = self._archive or Archive(open_for_writing(self.settings.path))
        stored = archive.positions()
        owed = {
            scan: position
            for scan, position in dict(self.positions).items()
            if scan not in stored or stored[scan].last_seq < position.last_seq
        }
        if owed or (self.state and not stored):
            with archive.transaction():
                for scan, position in owed.items():
                    archive.continue_after(scan, position.last_seq)
                    archive.set_accounted(scan, position.accounted_us)
                for key, value in dict(self.state).items():
                    archive.set_state(key, value)
            self.positions.update({s: p for s, p in archive.positions().items() if s in owed})
        self._inode, self._size_bytes = self.settings.path.stat().st_ino, 0
        return archive

    def _disconnect(self) -> None:
        if self._archive:
            with contextlib.suppress(sqlite3.Error):
                self._archive.connection.close()
        self._archive, self._inode = None, 0

    def set_aside_if_damaged(self, error: Exception) -> bool:
        """The next commit then makes a new store."""
        now_s = self._clock.steady_s()
        if not is_damage(error) or now_s - self._set_aside_s < _SET_ASIDE_S:
            return False
        try:
            aside = set_aside(self.settings.path, self._clock.now_us())
        except OSError:
            return False
        self._disconnect()
        self._set_aside_s = now_s
        self.generation += 1
        unpublished = sum(p.last_seq - p.published_seq for p in dict(self.positions).values())
        self._reporter.event(
            "store",
            "store",
            f"the store is damaged ({error}); logging goes on in a new one"
            + (f". The old one is kept as {aside}" if aside.exists() else "")
            + (f". {unpublished} of its scans had not been published" if unpublished else ""),
        )
        return True

    def commit(self, batch: Batch) -> dict[str, int]:
        """Returns the last `seq` of each scan that grew."""
        archive = self._checked()
        rows: Counter[str] = Counter()
        for block in batch.blocks:
            rows[block.layout.scan] += len(block)
        for scan, count in rows.items():
            seq = self.positions.get(scan, Position()).last_seq
            self._note.reserve(scan, seq, seq + count, self.periods_s.get(scan, 0.0))
        last_seqs = {}
        with archive.transaction():
            for block in batch.blocks:
                last_seqs[block.layout.scan] = archive.add_block(block)
                self.progress_s = time.monotonic()  # a full queue takes many seconds
            for event in batch.events:
                archive.add_event(event)
            for sample in batch.samples:
                archive.add_sample(sample.series, sample.channel, sample.time_us, sample.value)
            for scan, slot_us in batch.accounted.items():
                archive.set_accounted(scan, slot_us)
            for scan, seq in batch.published.items():
                archive.set_published(scan, max(seq, self.positions[scan].published_seq))
            for key, value in batch.state.items():
                archive.set_state(key, value)
            if document := batch.state.get("config"):
                archive.add_config(document)
        if self._lock.note.get("unstored"):
            self._lock.write_note(unstored=False)
        return last_seqs

    def _checked(self) -> Archive:
        archive, path = self._open(), self.settings.path
        if not path.exists() or (found := path.stat()).st_ino != self._inode:
            raise DamagedError("its file was deleted or replaced")
        # Pruning shrinks the file too, but not below what it holds.
        if found.st_size < self._size_bytes and found.st_size < retention.used_bytes(archive):
            with contextlib.closing(open_for_reading(path)) as connection:
                if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                    raise DamagedError("its file was cut short")
        self._size_bytes = found.st_size
        wal = sibling(path, "-wal")
        if wal.exists() and wal.stat().st_size > self.settings.max_wal:
            busy, *_ = archive.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            if busy:
                raise sqlite3.OperationalError(
                    "another program has held a read open until the write-ahead log passed "
                    f"{format_size(self.settings.max_wal)}; close that program"
                )
        return archive

    def maintain(self) -> list[Event]:
        """Returns the events that it has stored. After a failure, it is due again at once."""
        now_s, settings = self._clock.steady_s(), self.settings
        if now_s - self._chores_s < _CHORES_S and not self.busy:
            return []
        self.busy = False
        stored_bytes = self._size_bytes
        with contextlib.suppress(sqlite3.Error):
            stored_bytes = retention.used_bytes(self._archive) if self._archive else 0
        with contextlib.suppress(FileNotFoundError):  # a lost folder is a lost store, found below
            ok, outlook = disk_outlook(settings, stored_bytes, self.bytes_per_s)
            if self._reporter.health("disk", ok, outlook):
                self._reporter.event("disk", "store", outlook)
        archive = self._checked()
        self._lock.renew()
        if now_s - self._probed_s >= _PROBE_S:  # afresh: the writer sees only its own cache
            with contextlib.closing(open_for_reading(settings.path)) as connection:
                _probe(Reader(connection))
            self._probed_s = now_s
        events = []
        if settings.keep is not None or settings.max_size is not None:
            now_us = self._clock.now_us()
            self.busy = retention.prune(
                archive,
                now_us,
                None if settings.keep is None else self._ageing_us() - round(settings.keep * 1e6),
                settings.max_size,
                lambda scan: self.positions[scan].published_seq,
            )
            if now_s - self._reported_s >= _PRUNE_REPORT_S and not self.busy:
                events = retention.report_unpublished(archive, now_us)
                self._reported_s = now_s if events else self._reported_s
        self._chores_s = now_s
        return events

    def _ageing_us(self) -> int:
        """The time, less for a day any downtime: a PC that boots in 2099 must not prune it all."""
        now_us, up_s = self._clock.cautious_us(), self._clock.steady_s() - self._started_s
        if self._newest_us and up_s < _DISTRUST_S:
            return min(now_us, self._newest_us + round(up_s * 1e6))
        return now_us

    def note_unstored(self) -> None:
        """For the next start, should this run end now: the store cannot say so itself."""
        if not self._lock.note.get("unstored"):
            self._lock.write_note(unstored=True)

    def close(self) -> None:
        self._note.settle(dict(self.positions))
        if self._archive:
            with contextlib.suppress(sqlite3.Error):
                retention.report_unpublished(self._archive, self._clock.now_us())
        self._disconnect()
        self._lock.close()


def _probe(reader: Reader) -> None:
    """A full check would take minutes on a large store, so this reads what writing will touch."""
    for scan in reader.positions():
        reader.latest(scan, raw=True)
    reader.state()
    reader.last_event_id()
