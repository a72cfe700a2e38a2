"""The statements that change a store. Each runs inside the caller's transaction."""

import contextlib
import itertools
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from daqd.core.errors import DaqdError
from daqd.core.jsontext import dumps
from daqd.core.records import Block, Event, Layout
from daqd.state.memory import Memory
from daqd.store.codec import describe, pack, pack_extremes, pack_numbers
from daqd.store.database import open_for_writing
from daqd.store.lock import StoreLock
from daqd.store.reader import Reader

# A slow scan is committed a row at a time. Its rows are later merged and compressed.
_MERGED_ROWS = 128
_MERGED_READINGS = 1024
_SMALL_READINGS = 2048
_HOLE_PERIODS = 4  # a block never spans a longer hole, so its extremes plot in the right place


class Archive(Reader):
    def __init__(self, connection: sqlite3.Connection) -> None:
        super().__init__(connection)
        self._layout_ids: WeakKeyDictionary[Layout, int] = WeakKeyDictionary()

    @contextlib.contextmanager
    def transaction(self, keep: bool = True) -> Iterator[None]:
        """Without `keep` it is a rehearsal, which is undone at its end."""
        self.connection.execute("BEGIN IMMEDIATE")
        try:
            yield
            if keep:
                self.connection.execute("COMMIT")
        except BaseException:
            self._roll_back()
            raise
        if not keep:
            self._roll_back()

    def _roll_back(self) -> None:
        self._layout_ids.clear()
        self._layouts.clear()
        with contextlib.suppress(sqlite3.Error):  # some errors have already rolled back
            self.connection.execute("ROLLBACK")

    def add_block(self, block: Block) -> int:
        """Gives the rows the scan's next `seq` numbers, and returns the last."""
        scan = block.layout.scan
        scan_id = self._scan_id(scan)
        last_seq, sealed_seq = self.connection.execute(
            "SELECT last_seq, sealed_seq FROM scans WHERE id = ?", (scan_id,)
        ).fetchone()
        block = replace(block, first_seq=last_seq + 1)
        if block.values.size >= _SMALL_READINGS:
            self._merge(scan, sealed_seq)
            self._insert(scan_id, block, deflate=not block.layout.fast)
            sealed_seq = block.last_seq
        else:
            self._insert(scan_id, block, deflate=False)
            rows = block.last_seq - sealed_seq
            if rows >= max(_MERGED_ROWS, _MERGED_READINGS // len(block.layout.channels)):
                self._merge(scan, sealed_seq)
                sealed_seq = block.last_seq
        self.connection.execute(
            "UPDATE scans SET last_seq = ?, sealed_seq = ? WHERE id = ?",
            (block.last_seq, sealed_seq, scan_id),
        )
        return block.last_seq

    def add_event(self, event: Event) -> None:
        texts = map(_storable, (event.kind, event.source, event.message))
        self.connection.execute(
            "INSERT INTO events (time_us, kind, source, message, details) VALUES (?, ?, ?, ?, ?)",
            (int(event.time_us), *texts, _json(dict(event.details))),
        )

    def add_sample(self, series: str, channel: str, time_us: int, value: float | None) -> None:
        self.connection.execute(
            "INSERT OR REPLACE INTO samples VALUES (?, ?, ?, ?)",
            (series, channel, int(time_us), None if value is None else float(value)),
        )

    def add_config(self, document: str) -> int:
        return self._id_of("configs", document=document)

    def memory(self, prefix: str = "") -> Memory:
        return Memory(self.state(prefix), self.set_state)

    def set_state(self, key: str, value: Any) -> None:
        if value is None:
            self.connection.execute("DELETE FROM state WHERE key = ?", (key,))
        else:
            self.connection.execute(
                "INSERT OR REPLACE INTO state VALUES (?, ?)", (key, _json(value))
            )

    def set_accounted(self, scan: str, slot_us: int | None) -> None:
        self._update_scan(scan, "accounted_us = :value", slot_us)

    def set_published(self, scan: str, seq: int) -> None:
        self._update_scan(scan, "published_seq = :value", seq)

    def continue_after(self, scan: str, seq: int) -> None:
        """Carries on the numbering of a store that was lost. What is unpublished stays so."""
        published = "CASE published_seq WHEN last_seq THEN :value ELSE published_seq END"
        self._update_scan(
            scan, f"last_seq = :value, sealed_seq = :value, published_seq = {published}", seq
        )

    def delete_blocks(self, block_ids: Iterable[int]) -> None:
        rows = [(block_id,) for block_id in block_ids]
        self.connection.executemany("DELETE FROM payloads WHERE id = ?", rows)
        self.connection.executemany("DELETE FROM blocks WHERE id = ?", rows)

    def _update_scan(self, scan: str, assignments: str, value: int | None) -> None:
        self.connection.execute(
            f"UPDATE scans SET {assignments} WHERE id = :id",
            {"id": self._scan_id(scan), "value": value},
        )

    def _scan_id(self, scan: str) -> int:
        return self._id_of("scans", name=scan)

    def _id_of(self, table: str, **columns: object) -> int:
        """The id of the row with these values, which is added if it is not there."""
        where = " AND ".join(f"{name} = :{name}" for name in columns)
        if found := self._all(f"SELECT id FROM {table} WHERE {where}", **columns):
            return int(found[0][0])
        values = ", ".join(f":{name}" for name in columns)
        insert = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({values})"
        return self.connection.execute(insert, columns).lastrowid or 0

    def _layout_id(self, scan_id: int, layout: Layout) -> int:
        if layout not in self._layout_ids:
            self._layout_ids[layout] = self._id_of(
                "layouts",
                scan_id=scan_id,
                config_id=self.add_config(layout.config),
                description=describe(layout),
            )
        return self._layout_ids[layout]

    def _merge(self, scan: str, sealed_seq: int) -> None:
        small = self.after(scan, sealed_seq, limit=-1, raw=True)
        if not small:
            return
        scan_id = self._scan_id(scan)
        rows = self._all(
            "SELECT id FROM blocks WHERE scan_id = :id AND first_seq > :seq",
            id=scan_id,
            seq=sealed_seq,
        )
        self.delete_blocks(block_id for (block_id,) in rows)
        for _, blocks in itertools.groupby(small, lambda block: block.layout):
            self._insert(scan_id, Block.joined(list(blocks)), deflate=True)

    def _insert(self, scan_id: int, whole: Block, deflate: bool) -> None:
        layout_id = self._layout_id(scan_id, whole.layout)
        steps_us = np.diff(whole.times_us)
        hole_us = _HOLE_PERIODS * whole.layout.period_s * 1e6
        for block in whole.split((steps_us < 0) | (steps_us > hole_us)):
            first_us, last_us = int(block.times_us[0]), int(block.times_us[-1])
            place = scan_id, block.first_seq, len(block), layout_id, first_us, last_us
            block_id = self.connection.execute(
                "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (*place, pack_extremes(block)),
            ).lastrowid
            times = np.diff(block.times_us, prepend=0)
            codes = (pack(array, deflate) for array in (times, block.quality, block.flags))
            results = pack_numbers(block.values, block.layout.exact_channels, deflate)
            # Raw readings shrink most, and neither MQTT nor plots ever unpack them.
            squeeze = deflate or block.values.size >= _SMALL_READINGS
            raw = pack_numbers(block.raw, block.layout.exact_columns, squeeze)
            self.connection.execute(
                "INSERT INTO payloads VALUES (?, ?, ?, ?, ?, ?)",
                (block_id, *codes, results, raw),
            )
            self.connection.execute(
                "UPDATE scans SET longest_us = :span WHERE id = :id AND longest_us < :span",
                {"id": scan_id, "span": last_us - first_us},
            )


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _json(value: Any) -> str:
    """What JSON cannot hold becomes text: it must not hold up the scans in its transaction."""
    try:
        return dumps(value).decode()
    except TypeError:
        if isinstance(value, dict):
            parts = (f"{_json(str(key))}:{_json(part)}" for key, part in value.items())
            return f"{{{','.join(parts)}}}"
        return dumps(_storable(str(value))).decode()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Archive]:
    """The store for a command, while no daemon has it. SQLite's errors come out as messages."""
    try:
        with StoreLock(path), contextlib.closing(open_for_writing(path)) as connection:
            yield Archive(connection)
    except sqlite3.Error as error:
        raise DaqdError(f"{path}: the store cannot be written: {error}") from None
