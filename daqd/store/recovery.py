"""Surviving the loss of a store: setting it aside, and never using a `seq` twice."""

import contextlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from daqd.core.errors import DaqdError
from daqd.core.records import Position
from daqd.core.times import to_datetime
from daqd.store.database import sibling
from daqd.store.lock import StoreLock, read_note
from daqd.store.reader import reading

_RESERVE_S = 60.0
_LEAST_RESERVE = 100


def set_aside(path: Path, now_us: int) -> Path:
    """Renames the store with its log. SQLite does not checkpoint into a file that has moved."""
    stamp = f".damaged-{to_datetime(now_us):%Y%m%dT%H%M%SZ}"
    names = (sibling(path, stamp + "+" * n) for n in itertools.count())
    target = next(n for n in names if not (n.exists() or sibling(n, "-wal").exists()))
    for suffix in ("-wal", "-shm", ""):
        with contextlib.suppress(FileNotFoundError):
            sibling(path, suffix).rename(sibling(target, suffix))
    return target


@dataclass(frozen=True)
class Mark:
    """Where a scan's `seq` stood when the note was written."""

    stored_seq: int  # a store with fewer rows than this has lost some
    reserved_seq: int  # no higher number has been given
    accounted_us: int | None  # known only after a clean stop


def _marks(note: Mapping[str, Any]) -> dict[str, Mark]:
    try:
        return {scan: Mark(*mark) for scan, mark in note.get("seqs", {}).items()}
    except (TypeError, AttributeError):
        return {}


class SeqNote:
    """Numbers are reserved in the lock file before they are used, many at a time.

    If a crash and the loss of the store come together, `seq` has a hole: honest, unlike a repeat.
    """

    def __init__(self, lock: StoreLock) -> None:
        self._lock = lock
        self._written = True
        self.marks = _marks(lock.note)

    def reserve(self, scan: str, stored_seq: int, needed_seq: int, period_s: float) -> None:
        mark = self.marks.get(scan)
        if mark is None or needed_seq > mark.reserved_seq or not self._written:
            ahead = max(_LEAST_RESERVE, math.ceil(_RESERVE_S / period_s) if period_s else 0)
            self.marks[scan] = Mark(stored_seq, needed_seq + ahead, None)
            self._write()

    def begin(self) -> None:
        self.marks = {s: Mark(m.stored_seq, m.reserved_seq, None) for s, m in self.marks.items()}
        self._write()

    def settle(self, positions: Mapping[str, Position]) -> None:
        self.marks = {s: Mark(p.last_seq, p.last_seq, p.accounted_us) for s, p in positions.items()}
        self._write()

    def _write(self) -> None:
        seqs = {scan: astuple(mark) for scan, mark in self.marks.items()}
        self._written = self._lock.write_note(seqs=seqs)


def legacy_of(path: Path) -> tuple[dict[str, Position], dict[str, Any]]:
    """How far another store had got, and what it remembered, as far as either can be read."""
    positions: dict[str, Position] = {}
    remembered: dict[str, Any] = {}
    with contextlib.suppress(DaqdError, OSError), reading(path) as reader:
        positions, remembered = reader.positions(), reader.state()
    for scan, mark in _marks(read_note(path)).items():
        if positions.get(scan, Position()).last_seq < mark.stored_seq or scan not in positions:
            positions[scan] = Position(mark.reserved_seq, mark.reserved_seq, mark.accounted_us)
    return positions, remembered
