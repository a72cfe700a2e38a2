"""The daemon's open store: commits, housekeeping, and replacing a damaged file."""

import contextlib
import math
import sqlite3
from collections.abc import Mapping
from typing import Any

from daqd.clock import Clock
from daqd.config.tables import StoreTable
from daqd.config.values import format_size
from daqd.errors import DaqdError
from daqd.records import Reporter
from daqd.store import retention
from daqd.store.archive import Archive
from daqd.store.database import DamagedError, is_damage, open_for_writing, sibling
from daqd.store.lock import StoreLock
from daqd.store.pending import Batch
from daqd.store.reader import Position
from daqd.store.recovery import positions_from_note, set_aside
from daqd.store.space import disk_outlook

EVENTS_PUBLISHED = "events_published"
_CHORES_S = 1.0
_NOTE_S = 60.0
_PRUNE_REPORT_S = 600.0


class StoreFile:
    def __init__(self, settings: StoreTable, clock: Clock, reporter: Reporter) -> None:
        self.settings = settings
        self.periods_s: Mapping[str, float] = {}
        self.bytes_per_s = 0.0
        self.generation = 0  # rises when the file is replaced, so that readers reopen it
        self.busy = False  # pruning has more to do
        self.positions: dict[str, Position] = {}
        self._clock = clock
        self._reporter = reporter
        self._lock = StoreLock(settings.path)
        self._chores_s = self._noted_s = self._reported_s = -math.inf
        self._carried: dict[str, Any] | None = None  # state that a new file is still owed
        try:
            try:
                self._open()
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                self.positions = positions_from_note(self._lock.note, clock.now_us())
                self.replace_if_damaged(error, {})
                self._renew()
        except (sqlite3.Error, OSError, DaqdError) as error:
            self._lock.close()
            if isinstance(error, DaqdError):
                raise
            raise DaqdError(f"{settings.path}: the store cannot be opened: {error}") from None

    def _open(self) -> None:
        self.archive = Archive(open_for_writing(self.settings.path))
        self._inode = self.settings.path.stat().st_ino
        # A full check would take minutes on a large store, so this reads what writing will touch.
        positions = self.archive.positions()
        for scan in positions:
            self.archive.latest(scan, raw=True)
        self.archive.state()
        self.archive.last_event_id()
        self.positions.update(positions)

    def replace_if_damaged(self, error: Exception, state: dict[str, Any]) -> bool:
        if not is_damage(error) or self._carried is not None:
            return False
        try:
            aside = set_aside(self.settings.path, self._clock.now_us())
        except OSError:
            return False
        if archive := getattr(self, "archive", None):
            with contextlib.suppress(sqlite3.Error):
                archive.connection.close()
        self._carried = state
        unpublished = sum(p.last_seq - p.published_seq for p in self.positions.values())
        self._reporter.event(
            "store",
            "store",
            f"the store is damaged ({error}); logging goes on in a new one"
            + (f". The old one is kept as {aside}" if aside.exists() else "")
            + (f". {unpublished} of its scans had not been published" if unpublished else ""),
        )
        return True

    def _renew(self) -> None:
        if self._carried is None:
            return
        old = dict(self.positions)
        with contextlib.closing(open_for_writing(self.settings.path)) as connection:
            archive = Archive(connection)
            with archive.transaction():
                for scan, position in old.items():
                    archive.continue_after(scan, position.last_seq)
                    archive.set_accounted(scan, position.accounted_us)
                self._carried.pop(EVENTS_PUBLISHED, None)  # the new file's events count from 1
                for key, value in list(self._carried.items()):
                    archive.set_state(key, value)
        self._open()
        self._carried = None
        self.generation += 1

    def commit(self, batch: Batch) -> dict[str, int]:
        """Returns the last `seq` of each scan that grew."""
        if self._carried is not None:
            batch.state.pop(EVENTS_PUBLISHED, None)
        self._renew()
        self._check_file()
        archive = self.archive
        with archive.transaction():
            last_seqs = {block.layout.scan: archive.add_block(block) for block in batch.blocks}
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
        return last_seqs

    def _check_file(self) -> None:
        path = self.settings.path
        if not path.exists() or path.stat().st_ino != self._inode:
            raise DamagedError("its file was deleted or replaced")
        wal = sibling(path, "-wal")
        if wal.exists() and wal.stat().st_size > self.settings.max_wal:
            busy, *_ = self.archive.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            if busy:
                raise sqlite3.OperationalError(
                    "another program has held a read open until the write-ahead log passed "
                    f"{format_size(self.settings.max_wal)}; close that program"
                )

    def maintain(self) -> None:
        self._renew()
        now_s, settings = self._clock.steady_s(), self.settings
        if now_s - self._chores_s < _CHORES_S and not self.busy:
            return
        self._chores_s, self.busy = now_s, False
        ok, outlook = disk_outlook(settings, retention.used_bytes(self.archive), self.bytes_per_s)
        if self._reporter.health("disk", ok, outlook):
            self._reporter.event("disk", "store", outlook)
        if now_s - self._noted_s >= _NOTE_S:
            self._noted_s = now_s
            self._write_note(final=False)
        if settings.keep is None and settings.max_size is None:
            return
        before_us = settings.keep and self._clock.cautious_us() - round(settings.keep * 1e6)
        self.busy = retention.prune(
            self.archive,
            None if before_us is None else int(before_us),
            settings.max_size,
            lambda scan: self.positions[scan].published_seq,
        )
        if now_s - self._reported_s >= _PRUNE_REPORT_S and not self.busy:
            events = retention.report_unpublished(self.archive, self._clock.now_us())
            self._reported_s = now_s if events else self._reported_s

    def _write_note(self, final: bool) -> None:
        scans = {
            scan: (position.last_seq, position.accounted_us, self.periods_s.get(scan))
            for scan, position in list(self.positions.items())
        }
        self._lock.write_note(scans=scans, final=final)

    def close(self) -> None:
        with contextlib.closing(self._lock), contextlib.closing(self.archive.connection):
            self._write_note(final=True)
            retention.report_unpublished(self.archive, self._clock.now_us())
