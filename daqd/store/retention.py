"""Pruning by age and by size, a bounded step at a time, oldest `seq` first."""

from collections.abc import Callable

import numpy as np

from daqd.core.records import Event
from daqd.core.times import PLAUSIBLE_US, iso
from daqd.state.keys import PRUNED_PUBLISHED, PRUNED_UNPUBLISHED, Limits
from daqd.store.archive import Archive
from daqd.store.reader import Reader

_BLOCKS_PER_STEP = 200
_PAGES_PER_STEP = 4000
_FUTURE_US = 86_400_000_000
PRUNED_TO = 0.95  # of max_size

_Doomed = tuple[int, str, int, int, int, int]  # id, scan, first seq, count, first and last time
_SELECT = (
    "SELECT blocks.id, name, first_seq, count, first_us, last_us"
    " FROM blocks JOIN scans ON scans.id = scan_id WHERE name = ?"
)


def used_bytes(archive: Reader) -> int:
    return (_pragma(archive, "page_count") - _pragma(archive, "freelist_count")) * _pragma(
        archive, "page_size"
    )


def share_beyond(archive: Reader, limits: Limits, now_us: int) -> float:
    """How much of what is stored these limits would delete, from 0 to 1."""
    shares = [0.0]
    if limits.max_bytes is not None and (size_bytes := used_bytes(archive)) > limits.max_bytes:
        shares.append(1 - PRUNED_TO * limits.max_bytes / size_bytes)
    if limits.keep_s is not None:
        counts = []
        for scan, position in archive.positions().items():
            if (first_seq := archive.first_seq(scan)) and (latest := archive.latest(scan)):
                before_us = now_us - round(limits.keep_s * 1e6)
                aged = _last_seq_before(archive, scan, before_us) + 1 - first_seq
                rows = position.last_seq + 1 - first_seq
                counts.append((max(0, aged), rows, len(latest.layout.channels)))
        if counts:
            aged_rows, all_rows, widths = np.array(counts, np.float64).T
            shares += [aged_rows.sum() / all_rows.sum(), aged_rows @ widths / (all_rows @ widths)]
    return float(max(shares))


def _last_seq_before(archive: Reader, scan: str, before_us: int) -> int:
    blocks = archive.connection.execute(
        f"{_SELECT} AND first_us < ? ORDER BY first_us DESC LIMIT 1", (scan, before_us)
    ).fetchall()
    return int(blocks[0][2] + blocks[0][3] - 1) if blocks else 0


def record_bytes(archive: Reader, after_event: int) -> int:
    """About what the events after this id take."""
    query = "SELECT total(length(message) + length(details) + 60) FROM events WHERE id > ?"
    return int(archive.connection.execute(query, (after_event,)).fetchone()[0])


def config_bytes(archive: Reader) -> int:
    query = "SELECT total(length(document)) FROM configs"
    return int(archive.connection.execute(query).fetchone()[0])


def scan_bytes(archive: Reader) -> int:
    """Less than they take with their pages and indices. It reads every block's header."""
    lengths = " + ".join(f"length({c})" for c in ("times", "quality", "flags", "results", "raw"))
    return int(archive.connection.execute(f"SELECT total({lengths}) FROM payloads").fetchone()[0])


def prune(
    archive: Archive,
    now_us: int,
    before_us: int | None,
    down_to_bytes: float | None,
    published: Callable[[str], int],
) -> bool:
    """Returns whether there may be more to do."""
    scans = list(archive.positions())
    dated = range(PLAUSIBLE_US, now_us + _FUTURE_US)  # other times came from a wrong clock
    aged = [
        block
        for scan in scans
        if before_us is not None and before_us >= PLAUSIBLE_US
        for block in _aged(archive, scan, before_us, dated)
    ]
    doomed = []
    if aged or down_to_bytes is not None:
        with archive.transaction():
            doomed = aged or _oldest(archive, scans, down_to_bytes or 0, dated)
            archive.delete_blocks(block[0] for block in aged)
            _note_pruned(archive, doomed, published)
            if times_us := [block[4] for block in doomed if block[5] in dated]:
                _prune_samples(archive, max(times_us))
    # A few free pages are reused at once; giving those back would only churn the file.
    spare = _pragma(archive, "freelist_count")
    if spare and (doomed or spare > _PAGES_PER_STEP // 4):
        # The sqlite3 module would step this pragma once, which frees one page; a script runs on.
        archive.connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_PER_STEP})")
        archive.connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
        return True
    return bool(doomed)


def report_pruned(archive: Archive, now_us: int, published: bool) -> list[Event]:
    """Turns what pruning has noted into events, so that steady pruning makes few of them."""
    key = PRUNED_PUBLISHED if published else PRUNED_UNPUBLISHED
    memory, events = archive.memory(key.spelling), []
    for scan, span in (memory.recall(key) or {}).items():
        how = f", up to {span['to']}" if published else " before they had been published"
        message = f"{span['count']} scans were pruned{how}"
        events.append(Event(now_us, "prune", scan, message, {**span, "published": published}))
    if events:
        with archive.transaction():
            for event in events:
                archive.add_event(event)
            memory.remember(key, None)
    return events


def _pragma(archive: Reader, name: str) -> int:
    return int(archive.connection.execute(f"PRAGMA {name}").fetchone()[0])


def _aged(archive: Archive, scan: str, before_us: int, dated: range) -> list[_Doomed]:
    """Rows stamped by a wrong clock are of unknown age: they go when later rows have aged."""
    doomed: list[_Doomed] = []
    undated: list[_Doomed] = []
    cursor = archive.connection.execute(f"{_SELECT} ORDER BY first_seq", (scan,))
    for block in cursor:
        if before_us <= block[5] < dated.stop or len(doomed) >= _BLOCKS_PER_STEP:
            break
        undated.append(block)
        if block[5] in dated:
            doomed += undated
            undated = []
    cursor.close()
    return doomed


def _oldest(
    archive: Archive, scans: list[str], down_to_bytes: float, dated: range
) -> list[_Doomed]:
    """Deletes as it goes, since only then does SQLite say how much a block took."""
    doomed: list[_Doomed] = []
    while len(doomed) < _BLOCKS_PER_STEP and used_bytes(archive) > down_to_bytes:
        query = f"{_SELECT} ORDER BY first_seq LIMIT 1"
        heads = [row for s in scans for row in archive.connection.execute(query, (s,)).fetchall()]
        if not heads:
            break
        doomed.append(min(heads, key=lambda block: block[5] if block[5] < dated.stop else 0))
        archive.delete_blocks([doomed[-1][0]])
    return doomed


def _prune_samples(archive: Archive, before_us: int) -> None:
    # Steps from series to series along the key, as a plain DELETE would read the whole table.
    key = ("", "")
    while found := archive.connection.execute(
        "SELECT series, channel FROM samples WHERE series = ?1 AND channel > ?2"
        " UNION ALL SELECT series, channel FROM samples WHERE series > ?1 LIMIT 1",
        key,
    ).fetchall():
        key = found[0]
        archive.connection.execute(
            "DELETE FROM samples WHERE series = ? AND channel = ? AND time_us < ?",
            (*key, before_us),
        )


def _note_pruned(archive: Archive, doomed: list[_Doomed], published: Callable[[str], int]) -> None:
    """In the transaction that deletes them, so that not even a kill leaves them unrecorded."""
    memory = archive.memory("pruned_")
    sent = memory.recall(PRUNED_PUBLISHED) or {}
    unsent = memory.recall(PRUNED_UNPUBLISHED) or {}
    for _, scan, first_seq, count, first_us, last_us in doomed:
        seqs = range(first_seq, first_seq + count)
        sent_count = max(0, published(scan) + 1 - first_seq)
        for noted, part in (sent, seqs[:sent_count]), (unsent, seqs[sent_count:]):
            if part:
                start = {"from": iso(first_us), "first_seq": part[0], "count": 0}
                span = noted.setdefault(scan, start)
                span.update(to=iso(last_us), last_seq=part[-1], count=span["count"] + len(part))
    memory.remember(PRUNED_PUBLISHED, sent or None)
    memory.remember(PRUNED_UNPUBLISHED, unsent or None)
