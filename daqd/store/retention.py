"""Pruning by age and by size, a bounded step at a time, oldest `seq` first."""

from collections.abc import Callable

from daqd.core.records import Event
from daqd.core.times import PLAUSIBLE_US, iso
from daqd.store.archive import Archive
from daqd.store.reader import Reader

_BLOCKS_PER_STEP = 200
_PAGES_PER_STEP = 4000
_FUTURE_US = 86_400_000_000
_UNPUBLISHED = "pruned_unpublished"

_Doomed = tuple[int, str, int, int, int, int]  # id, scan, first seq, count, first and last time
_SELECT = (
    "SELECT blocks.id, name, first_seq, count, first_us, last_us"
    " FROM blocks JOIN scans ON scans.id = scan_id WHERE name = ?"
)


def used_bytes(archive: Reader) -> int:
    return (_pragma(archive, "page_count") - _pragma(archive, "freelist_count")) * _pragma(
        archive, "page_size"
    )


def prune(
    archive: Archive,
    now_us: int,
    before_us: int | None,
    most_bytes: int | None,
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
    if aged or (most_bytes is not None and used_bytes(archive) > most_bytes):
        with archive.transaction():
            doomed = aged or _oldest(archive, scans, most_bytes or 0, dated)
            archive.delete_blocks(block[0] for block in aged)
            _note_unpublished(archive, doomed, published)
            if times_us := [block[4] for block in doomed if block[5] in dated]:
                _prune_samples(archive, max(times_us))
    else:
        doomed = []
    # A few free pages are reused at once; giving those back would only churn the file.
    spare = _pragma(archive, "freelist_count")
    if spare and (doomed or spare > _PAGES_PER_STEP // 4):
        # The sqlite3 module would step this pragma once, which frees one page; a script runs on.
        archive.connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_PER_STEP})")
        archive.connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
        return True
    return bool(doomed)


def report_unpublished(archive: Archive, now_us: int) -> list[Event]:
    """Turns what pruning has noted into events, so that a long outage makes few of them."""
    events = [
        Event(
            now_us,
            "prune",
            scan,
            f"{lost['count']} scans were pruned before they had been published",
            lost,
        )
        for scan, lost in archive.state().get(_UNPUBLISHED, {}).items()
    ]
    if events:
        with archive.transaction():
            for event in events:
                archive.add_event(event)
            archive.set_state(_UNPUBLISHED, None)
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


def _oldest(archive: Archive, scans: list[str], most_bytes: int, dated: range) -> list[_Doomed]:
    """Deletes as it goes, since only then does SQLite say how much a block took."""
    doomed: list[_Doomed] = []
    while len(doomed) < _BLOCKS_PER_STEP and used_bytes(archive) > most_bytes * 0.95:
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


def _note_unpublished(
    archive: Archive, doomed: list[_Doomed], published: Callable[[str], int]
) -> None:
    noted = archive.state().get(_UNPUBLISHED, {})
    for _, scan, first_seq, count, first_us, last_us in doomed:
        last_seq = first_seq + count - 1
        if (lost := min(count, last_seq - published(scan))) > 0:
            start = {"from": iso(first_us), "first_seq": last_seq - lost + 1, "count": 0}
            entry = noted.setdefault(scan, start)
            entry.update(to=iso(last_us), last_seq=last_seq, count=entry["count"] + lost)
    archive.set_state(_UNPUBLISHED, noted or None)
