"""Bytes stored for a reading, beside the usual ways to keep the same readings."""

import contextlib
import itertools
import sqlite3
from pathlib import Path

from daqd.core.records import QUALITY_WORDS, Block
from daqd.core.times import iso
from daqd.store.reader import reading

_SAMPLE_BLOCKS = 40


def bytes_per_reading(store: Path) -> dict[str, float]:
    """Of a store that no daemon has open. The baselines hold a sample of it."""
    with reading(store) as reader:
        samples = {
            scan: list(itertools.islice(reader.blocks(scan, raw=True), _SAMPLE_BLOCKS))
            for scan in reader.positions()
        }
        readings = sum(
            position.last_seq * len(samples[scan][0].layout.channels)
            for scan, position in reader.positions().items()
        )
    sample = Block.joined(next(iter(samples.values())))
    return {
        "daqd: result, raw value and quality": store.stat().st_size / readings,
        "SQLite, a row a reading: the same, indexed by time": _table_bytes(sample),
        "CSV, a line a scan: results alone, to 0.001": _csv_bytes(sample),
    }


def _table_bytes(block: Block) -> float:
    scans = zip(*(array.tolist() for array in block.arrays[:4]), strict=True)
    rows = (
        (time_us, channel, value, raws[channel], QUALITY_WORDS[quality[channel]])
        for time_us, values, quality, raws in scans
        for channel, value in enumerate(values)
    )
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute(
            "CREATE TABLE readings (time_us INTEGER, channel INTEGER, value REAL, raw REAL,"
            " quality TEXT, PRIMARY KEY (time_us, channel)) WITHOUT ROWID"
        )
        database.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?)", rows)
        return len(database.serialize()) / block.values.size


def _csv_bytes(block: Block) -> float:
    scans = zip(block.times_us.tolist(), block.values.tolist(), strict=True)
    lines = (",".join([iso(time_us), *(f"{v:.3f}" for v in values)]) for time_us, values in scans)
    return sum(len(line) + 1 for line in lines) / block.values.size
