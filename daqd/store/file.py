"""The daemon's store file: opening it come what may, commits, and replacing it when damaged."""

import contextlib
import math
import sqlite3
import time
from collections import Counter
from pathlib import Path
from typing import Any

from daqd.config.tables import StoreTable
from daqd.config.values import format_size
from daqd.core.clock import Clock
from daqd.core.errors import DaqdError
from daqd.core.records import Position, Reporter
from daqd.state import keys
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
from daqd.store.positions import Positions
from daqd.store.reader import Reader
from daqd.store.recovery import SeqNote, legacy_of, set_aside

_PROBE_S = 10.0
_SET_ASIDE_S = 60.0  # a failing disk must not be filled with damaged stores
_FORGOTTEN = "Check the probes and alarms by hand: daqd has lost the latches and findings"


class StoreFile:
    """Once it is open, only the store's thread uses it."""

    def __init__(
        self,
        settings: StoreTable,
        clock: Clock,
        reporter: Reporter,
        positions: Positions,
        remembered: dict[str, Any],
        earlier_path: Path | None,
    ) -> None:
        """It fills `positions` and `remembered`, and restores them to a file that replaces it."""
        self.settings = settings
        self.generation = 0  # rises when the file is replaced, so that readers reopen it
        self.progress_s = time.monotonic()
        self._positions = positions
        self._remembered = remembered
        self._clock = clock
        self._reporter = reporter
        self._archive: Archive | None = None
        self._inode = self._size_bytes = 0
        self._set_aside_s = -math.inf
        self._probed_s = clock.steady_s()
        self._lock = StoreLock(settings.path)
        self._note = SeqNote(self._lock)
        self.ended_unstored = bool(self._lock.note.get("unstored"))  # of the last run
        self.unstored_state: dict[str, Any] = dict(self._lock.note.get("state") or {})
        try:
            self._start(earlier_path)
        except (sqlite3.Error, OSError, DaqdError) as error:
            self._disconnect()
            self._lock.close()
            if isinstance(error, DaqdError):
                raise
            raise DaqdError(f"{settings.path}: the store cannot be opened: {error}") from None

    def _start(self, earlier_path: Path | None) -> None:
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
                read = self._positions.of(scan)
                if read.last_seq < mark.reserved_seq:
                    accounted_us = mark.accounted_us or read.accounted_us
                    self._positions.update(
                        {scan: Position(mark.reserved_seq, mark.reserved_seq, accounted_us)}
                    )
            if not self.set_aside_if_damaged(error):
                raise
            self._remembered.pop(keys.EVENTS_PUBLISHED.spelling, None)
        if earlier_path:
            self._succeed(earlier_path)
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
                self._positions.update(reader.positions())
                self._remembered.update(reader.state())
                _probe(reader)
            finally:
                if self._archive is None:
                    connection.close()

    def _mend_numbering(self) -> None:
        """An older copy may have been put in the store's place."""
        for scan, mark in self._note.marks.items():
            if (read := self._positions.of(scan)).last_seq < mark.stored_seq:
                self._positions.change(scan, last_seq=mark.reserved_seq)
                message = (
                    f"the store ends at seq {read.last_seq} of {scan}, but seq {mark.stored_seq} "
                    f"was stored before; numbering goes on from {mark.reserved_seq + 1}. "
                    f"{_FORGOTTEN} since then"
                )
                self._reporter.event("store", "store", message)

    def _succeed(self, earlier_path: Path) -> None:
        """The config has named another file. Subscribers, probes and latches are still the same."""
        positions, remembered = legacy_of(earlier_path)
        ahead = {
            scan: position
            for scan, position in positions.items()
            if position.last_seq > self._positions.of(scan).last_seq
        }
        for scan, position in ahead.items():
            own = self._positions.of(scan)
            self._positions.change(
                scan, last_seq=position.last_seq, accounted_us=position.accounted_us
            )
            if own.published_seq == own.last_seq:
                self._positions.change(scan, published_seq=position.last_seq)
        if ahead and remembered:
            own_keys = {key.spelling for key in keys.ABOUT_THE_STORE}
            for spelling in {*self._remembered, *remembered} - own_keys:
                self._remembered[spelling] = remembered.get(spelling)
        unpublished = sum(each.last_seq - each.published_seq for each in positions.values())
        message = f"the store was {earlier_path}, and is now {self.settings.path}. " + (
            "Each scan's seq carries on"
            if positions
            else "Nothing can be read of the old one, so a subscriber may meet a seq again"
        )
        if not remembered:
            message += f". {_FORGOTTEN} in the old one, which cannot be read"
        if unpublished:
            message += f". {unpublished} scans in the old one had not been published"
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
            for scan, position in self._positions.all().items()
            if scan not in stored or stored[scan].last_seq < position.last_seq
        }
        if owed or (self._remembered and not stored):
            with archive.transaction():
                for scan, position in owed.items():
                    archive.continue_after(scan, position.last_seq)
                    archive.set_accounted(scan, position.accounted_us)
                for key, value in dict(self._remembered).items():
                    archive.set_state(key, value)
            self._positions.update({s: p for s, p in archive.positions().items() if s in owed})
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
        unpublished = sum(p.last_seq - p.published_seq for p in self._positions.all().values())
        self._reporter.event(
            "store",
            "store",
            f"the store is damaged ({error}); logging goes on in a new one"
            + (f". The old one is kept as {aside}" if aside.exists() else "")
            + (f". {unpublished} of its scans had not been published" if unpublished else "")
            + ("" if self._remembered else f". {_FORGOTTEN} that it held"),
        )
        return True

    def commit(self, batch: Batch) -> dict[str, int]:
        """Returns the last `seq` of each scan that grew."""
        archive = self.checked()
        rows: Counter[str] = Counter()
        for block in batch.blocks:
            rows[block.layout.scan] += len(block)
        periods_s = {block.layout.scan: block.layout.period_s for block in batch.blocks}
        for scan, count in rows.items():
            seq = self._positions.of(scan).last_seq
            self._note.reserve(scan, seq, seq + count, periods_s[scan])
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
                archive.set_published(scan, max(seq, self._positions.of(scan).published_seq))
            for key, value in batch.state.items():
                archive.set_state(key, value)
            if document := batch.state.get(keys.CONFIG.spelling):
                archive.add_config(document)
        if self._lock.note.get("unstored"):
            self._lock.write_note(unstored=False, state={})
        return last_seqs

    def checked(self) -> Archive:
        """The open store, once it has been seen to be whole and writable."""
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

    def stored_bytes(self) -> int:
        with contextlib.suppress(sqlite3.Error):
            return retention.used_bytes(self._archive) if self._archive else 0
        return self._size_bytes

    def look_for_damage(self) -> None:
        self._lock.renew()
        if self._clock.steady_s() - self._probed_s >= _PROBE_S:
            # Afresh: the writer sees only its own cache.
            with contextlib.closing(open_for_reading(self.settings.path)) as connection:
                _probe(Reader(connection))
            self._probed_s = self._clock.steady_s()

    def note_unstored(self, state: dict[str, Any]) -> None:
        """For the next start, should this run end now: the store cannot say so itself."""
        prefixes = tuple(f"{family.prefix}/" for family in keys.SAFEGUARDS)
        safeguards = {key: value for key, value in state.items() if key.startswith(prefixes)}
        if not self._lock.note.get("unstored") or safeguards != self._lock.note.get("state"):
            self._lock.write_note(unstored=True, state=safeguards)

    def close(self) -> None:
        self._note.settle(self._positions.all())
        self._disconnect()
        self._lock.close()


def _probe(reader: Reader) -> None:
    """A full check would take minutes on a large store, so this reads what writing will touch."""
    for scan in reader.positions():
        reader.latest(scan, raw=True)
    reader.state()
    reader.last_event_id()
