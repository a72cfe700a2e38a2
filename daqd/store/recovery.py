"""Setting a damaged store aside."""

import contextlib
import itertools
from pathlib import Path
from typing import Any

from daqd.store.database import sibling
from daqd.store.reader import Position
from daqd.times import to_datetime


def set_aside(path: Path, now_us: int) -> Path:
    """Renames the store with its log. SQLite does not checkpoint into a file that has moved."""
    stamp = f".damaged-{to_datetime(now_us):%Y%m%dT%H%M%SZ}"
    names = (sibling(path, stamp + "+" * n) for n in itertools.count())
    target = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        with contextlib.suppress(FileNotFoundError):
            sibling(path, suffix).rename(sibling(target, suffix))
    return target


def positions_from_note(note: dict[str, Any], now_us: int) -> dict[str, Position]:
    """After a crash the note is behind. A hole in `seq` is honest; a number used twice is not."""
    positions = {}
    for scan, (last_seq, accounted_us, period_s) in note.get("scans", {}).items():
        if not note.get("final") and period_s and accounted_us is not None:
            last_seq += max(0, int((now_us - accounted_us) / 1e6 / period_s)) + 1
            accounted_us = None
        positions[scan] = Position(last_seq, last_seq, accounted_us)
    return positions
