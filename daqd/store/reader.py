"""Reading a store. Every query is brief, so that no reader of ours holds up a checkpoint."""

import contextlib
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from daqd.core.digits import as_stored
from daqd.core.errors import DaqdError
from daqd.core.records import Block, Event, Layout, Numbers, Position
from daqd.core.times import EARLIEST_US, LATEST_US
from daqd.state.memory import Memory
from daqd.store.codec import parse_layout, unpack, unpack_extremes, unpack_numbers
from daqd.store.database import DamagedError, is_damage, open_for_reading

_BLOCKS_PER_QUERY = 32
_ROWS_PER_QUERY = 2000
_STEPS_PER_CHECK = 200_000  # of SQLite's virtual machine: some milliseconds
_SCAN_ID = "(SELECT id FROM scans WHERE name = :scan)"


@dataclass(frozen=True)
class Summaries:
    """One entry for each of some consecutive blocks that share a layout."""

    layout: Layout
    first_seq: NDArray[np.int64]
    count: NDArray[np.int64]
    first_us: NDArray[np.int64]
    last_us: NDArray[np.int64]
    low: Numbers  # blocks × channels; NaN where a block has no value
    high: Numbers
    worst: NDArray[np.uint8]


class Reader:
    """Times are half-open ranges: `start_us` is in, `end_us` is out."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._layouts: dict[int, Layout] = {}
        self.pruned_meanwhile = 0  # rows that `blocks` should have given, but found gone

    def close(self) -> None:
        self.connection.close()

    def interrupt_when(self, unwanted: Callable[[], bool]) -> None:
        """A long query then ends with an error."""
        self.connection.set_progress_handler(unwanted, _STEPS_PER_CHECK)

    def positions(self) -> dict[str, Position]:
        rows = self._all("SELECT name, last_seq, published_seq, accounted_us FROM scans")
        return {name: Position(*rest) for name, *rest in rows}

    def state(self, prefix: str = "") -> dict[str, Any]:
        """The remembered JSON, by the spelling of its key."""
        rows = self._all("SELECT key, value FROM state WHERE instr(key, :head) = 1", head=prefix)
        return {key: _loads(value) for key, value in rows}

    def memory(self, prefix: str = "") -> Memory:
        return Memory(self.state(prefix))

    def configs(self) -> list[dict[str, Any]]:
        """Each that has run, in the order of their first runs."""
        return [_loads(text) for (text,) in self._all("SELECT document FROM configs ORDER BY id")]

    def first_seq(self, scan: str) -> int | None:
        """Of the oldest row that has not been pruned."""
        query = f"SELECT min(first_seq) FROM blocks WHERE scan_id = {_SCAN_ID}"
        first: int | None = self._all(query, scan=scan)[0][0]
        return first

    def layout(self, layout_id: int) -> Layout:
        if layout_id not in self._layouts:
            rows = self._all(
                "SELECT name, description, document FROM layouts"
                " JOIN scans ON scans.id = scan_id JOIN configs ON configs.id = config_id"
                " WHERE layouts.id = :id",
                id=layout_id,
            )
            if not rows:
                raise DamagedError("a block's layout is missing")
            self._layouts[layout_id] = parse_layout(*rows[0])
        return self._layouts[layout_id]

    def layouts(
        self, scan: str, start_us: int = EARLIEST_US, end_us: int = LATEST_US
    ) -> list[Layout]:
        """Those of the blocks in the range, oldest first."""
        first_seq, last_seq = self.seq_range(scan, start_us, end_us)
        rows = self._all(
            f"SELECT layout_id FROM blocks WHERE scan_id = {_SCAN_ID}"
            " AND first_seq BETWEEN :first AND :last AND last_us >= :start AND first_us < :end"
            " GROUP BY layout_id ORDER BY min(first_seq)",
            scan=scan,
            first=first_seq,
            last=last_seq,
            start=start_us,
            end=end_us,
        )
        return [self.layout(layout_id) for (layout_id,) in rows]

    def time_range(self, scan: str) -> tuple[int, int] | None:
        """The first time of the earliest block, and the last time of the latest."""
        query = f"FROM blocks WHERE scan_id = {_SCAN_ID} ORDER BY first_us"
        first = self._all(f"SELECT first_us {query} LIMIT 1", scan=scan)
        last = self._all(f"SELECT last_us {query} DESC LIMIT 1", scan=scan)
        return (first[0][0], last[0][0]) if first and last else None

    def seq_range(self, scan: str, start_us: int, end_us: int) -> tuple[int, int]:
        """First and last `seq` of the blocks that touch the range; (1, 0) if none does."""
        ((first_seq, last_seq),) = self._all(
            "SELECT min(first_seq), max(first_seq + count - 1) FROM blocks INDEXED BY"
            f" blocks_by_time WHERE scan_id = {_SCAN_ID} AND last_us >= :start AND first_us < :end"
            " AND first_us >= :start - (SELECT longest_us FROM scans WHERE name = :scan)",
            scan=scan,
            start=start_us,
            end=end_us,
        )
        return (1, 0) if first_seq is None else (first_seq, last_seq)

    def after(
        self, scan: str, seq: int, limit: int = _BLOCKS_PER_QUERY, raw: bool = False
    ) -> list[Block]:
        """The next rows after `seq`, from at most `limit` blocks and at least one if there is."""
        rows = self._all(
            "SELECT layout_id, first_seq, count, times, results, quality"
            f"{', raw, flags' if raw else ''} FROM blocks JOIN payloads USING (id)"
            f" WHERE scan_id = {_SCAN_ID} AND first_seq + count - 1 > :seq"
            " AND first_seq >= coalesce((SELECT max(first_seq) FROM blocks"
            f"  WHERE scan_id = {_SCAN_ID} AND first_seq <= :seq + 1), 0)"
            " ORDER BY first_seq LIMIT :limit",
            scan=scan,
            seq=seq,
            limit=limit,
        )
        blocks = [self._block(*row) for row in rows]
        if blocks and blocks[0].first_seq <= seq:
            blocks[0] = blocks[0].rows(seq + 1 - blocks[0].first_seq, len(blocks[0]))
        return blocks

    def blocks(
        self, scan: str, start_us: int = EARLIEST_US, end_us: int = LATEST_US, raw: bool = False
    ) -> Iterator[Block]:
        """The rows in the range that were stored by the time of the call, in `seq` order."""
        first_seq, last_seq = self.seq_range(scan, start_us, end_us)
        seq = first_seq - 1
        while seq < last_seq:
            blocks = self.after(scan, seq, raw=raw)
            if not blocks or blocks[0].first_seq > seq + 1:
                # Pruning takes the oldest first. Any other hole in `seq` has older rows before it.
                oldest_seq = min(self.first_seq(scan) or last_seq + 1, last_seq + 1)
                self.pruned_meanwhile += max(0, oldest_seq - (seq + 1))
            if not blocks:
                return
            seq = blocks[-1].last_seq
            for block in blocks:
                # Times rise within a block, though not from one block to the next.
                start, stop = np.searchsorted(block.times_us, (start_us, end_us)).tolist()
                stop = min(stop, last_seq + 1 - block.first_seq)
                if start < stop:
                    yield block.rows(start, stop)

    def latest(self, scan: str, raw: bool = False) -> Block | None:
        """The last stored row."""
        query = f"SELECT max(first_seq) FROM blocks WHERE scan_id = {_SCAN_ID}"
        blocks = self.after(scan, (self._all(query, scan=scan)[0][0] or 0) - 1, raw=raw)
        return blocks[-1].rows(len(blocks[-1]) - 1, len(blocks[-1])) if blocks else None

    def summaries(self, scan: str, start_us: int, end_us: int) -> Iterator[Summaries]:
        """The extremes of each block that touches the range, without reading its rows."""
        seq, last_seq = self.seq_range(scan, start_us, end_us)
        while rows := self._all(
            "SELECT layout_id, first_seq, count, first_us, last_us, extremes FROM blocks"
            f" WHERE scan_id = {_SCAN_ID} AND first_seq BETWEEN :first AND :last"
            " AND +last_us >= :start AND +first_us < :end ORDER BY first_seq LIMIT :limit",
            scan=scan,
            first=seq,
            last=last_seq,
            start=start_us,
            end=end_us,
            limit=_ROWS_PER_QUERY,
        ):
            layout = self.layout(rows[0][0])
            same = next((i for i, row in enumerate(rows) if row[0] != rows[0][0]), len(rows))
            _, *numbers, blobs = zip(*rows[:same], strict=True)
            first_seq, count, first_us, last_us = np.array(numbers, np.int64)
            low, high, worst = unpack_extremes(b"".join(blobs), layout)
            yield Summaries(layout, first_seq, count, first_us, last_us, low, high, worst)
            seq = int(first_seq[-1] + count[-1])

    def last_event_id(self) -> int:
        return int(self._all("SELECT coalesce(max(id), 0) FROM events")[0][0])

    def events(
        self, after_id: int = 0, start_us: int = EARLIEST_US, end_us: int = LATEST_US
    ) -> Iterator[tuple[int, Event]]:
        """Events with their ids, in the order in which they were recorded."""
        while rows := self._all(
            "SELECT id, time_us, kind, source, message, details FROM events"
            " WHERE id > :id AND +time_us >= :start AND +time_us < :end ORDER BY id LIMIT :limit",
            id=after_id,
            start=start_us,
            end=end_us,
            limit=_ROWS_PER_QUERY,
        ):
            for after_id, time_us, kind, source, message, details in rows:
                yield after_id, Event(time_us, kind, source, message, _loads(details))

    def doubts(self, start_us: int) -> list[Event]:
        """The findings since then that put earlier readings in doubt, each with its `since`."""
        rows = self._all(
            "SELECT time_us, kind, source, message, details FROM events WHERE time_us >= :start"
            " AND kind IN ('quality', 'loop', 'instrument') AND instr(details, '\"since\":')"
            " ORDER BY time_us",
            start=start_us,
        )
        return [
            Event(at, kind, source, text, _loads(more)) for at, kind, source, text, more in rows
        ]

    def samples(
        self, series: str, channel: str, start_us: int = EARLIEST_US, end_us: int = LATEST_US
    ) -> Iterator[tuple[int, float | None]]:
        while rows := self._all(
            "SELECT time_us, value FROM samples WHERE series = :series AND channel = :channel"
            " AND time_us >= :start AND time_us < :end ORDER BY time_us LIMIT :limit",
            series=series,
            channel=channel,
            start=start_us,
            end=end_us,
            limit=_ROWS_PER_QUERY,
        ):
            yield from rows
            start_us = rows[-1][0] + 1

    def _all(self, query: str, **parameters: object) -> list[Any]:
        return self.connection.execute(query, parameters).fetchall()

    def _block(self, layout_id: int, first_seq: int, count: int, *blobs: bytes) -> Block:
        layout = self.layout(layout_id)
        shape = count, len(layout.channels)
        raw_shape = count, layout.raw_width
        times, results, quality, *rest = blobs
        exact = layout.exact_channels
        return Block(
            layout,
            np.cumsum(unpack(times, np.int64, (count,))),
            as_stored(unpack_numbers(results, shape, exact), exact),
            unpack(quality, np.uint8, shape),
            unpack_numbers(rest[0], raw_shape, layout.exact_columns)
            if rest
            else np.empty((count, 0), np.float32),
            unpack(rest[1], np.uint8, raw_shape) if rest else np.empty((count, 0), np.uint8),
            first_seq,
        )


def _loads(text: str) -> Any:
    try:
        return orjson.loads(text)
    except ValueError as error:
        raise DamagedError(f"stored JSON cannot be read: {error}") from None


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """A reader for a command or a request. SQLite's errors come out as messages."""
    try:
        with contextlib.closing(open_for_reading(path)) as connection:
            yield Reader(connection)
    except sqlite3.Error as error:
        what = "the store is damaged" if is_damage(error) else "the store cannot be read"
        raise DaqdError(f"{path}: {what}: {error}") from None
