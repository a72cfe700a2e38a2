import contextlib
import sqlite3
from pathlib import Path

import pytest

from daqd.core.errors import UsageError
from daqd.core.records import Block
from daqd.store.backup import back_up
from daqd.store.reader import reading
from tests.store.kit import FAST, Rig, events, rows, running, stored
from tests.support.site import time_us
from tests.support.waiting import wait_for


@contextlib.contextmanager
def client_in(path, begin):
    with contextlib.closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as client:
        client.execute(begin)
        client.execute("SELECT * FROM blocks").fetchall()
        yield


def test_what_the_queue_cannot_hold_becomes_a_gap(path):
    with running(path, queue_bytes=5000) as rig:
        rig.add(rows(1))
        with client_in(path, "BEGIN IMMEDIATE"):
            rig.add(*(rows(n) for n in range(2, 21)), wait=False)
            rig.wait_told("cannot be written")
        rig.wait_told("can be written again")
        rig.add(rows(21))
    (gap,) = events(path, "gap")
    kept = [*range(1, 21 - gap.details["count"]), 21]
    assert 2 < len(kept) < 10
    assert stored(path) == dict(enumerate(kept, 1))
    span_us = time_us(gap.details["from"]), time_us(gap.details["to"])
    assert span_us == (rows(kept[-2] + 1).times_us[0], rows(20).times_us[0])
    assert gap.details["cause"] == "store" and gap in rig.told
    assert len(events(path, "store")) == 2


def test_a_stop_while_locked_says_so_and_leaves_the_slots_to_the_next_start(path):
    rig = Rig(path)
    rig.add(rows(1))
    with client_in(path, "BEGIN IMMEDIATE"):
        rig.add(rows(2), wait=False)
        assert not rig.store.close(30)
    with running(path) as rig:
        assert rig.store.positions.of("oven").accounted_us == rows(1).times_us[0]
        assert rig.store.ended_unstored
        rig.add(rows(3))
    with running(path) as rig:
        assert not rig.store.ended_unstored


def test_a_long_reader_cannot_swell_the_log_without_bound(path):
    blocks = [rows(1 + 500 * n, 500, FAST) for n in range(12)]  # 128 kB each
    with running(path, max_wal=300_000) as rig:
        rig.add(blocks[0])
        with client_in(path, "BEGIN"):
            for block in blocks[1:]:
                rig.add(block, wait=False)
                wait_for(lambda: rig.store.idle or rig.store.failing)
            rig.wait_told("held a read open")
            assert Path(f"{path}-wal").stat().st_size < 600_000
        rig.wait_told("can be written again")
    assert list(stored(path, "fast").values()) == list(range(1, 6001))


def test_an_event_that_json_cannot_hold_does_not_stop_the_store(path):
    with running(path) as rig:
        rig.event("note", "lab", "port \udcff", odd={1, 2}, huge=2**70, plain=1)
        rig.add(rows(1))
    (event,) = events(path, "note")
    assert event.message == "port \\udcff"
    assert event.details == {"odd": "{1, 2}", "huge": str(2**70), "plain": 1}
    assert stored(path) == {1: 1}


def test_a_backup_of_a_live_store_is_whole_and_overwrites_nothing(path, tmp_path):
    with running(path) as rig:
        rig.add(*(rows(n) for n in range(1, 201)))
        rig.add(*(rows(n) for n in range(201, 801)), wait=False)
        copy = back_up(path, tmp_path / "copy.db")
        with pytest.raises(UsageError, match="exists"):
            back_up(path, copy)
    assert sorted(p.name for p in tmp_path.iterdir()) == ["copy.db", "store"]
    with reading(copy) as reader:
        assert reader.connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        last_seq = reader.positions()["oven"].last_seq
    assert last_seq >= 200
    assert stored(copy) == {n: n for n in range(1, last_seq + 1)}
    assert stored(path) == {n: n for n in range(1, 801)}  # merged meanwhile


@pytest.mark.parametrize("blocks", [[rows(1, 500, FAST)], [rows(n) for n in range(1, 601)]])
def test_rows_come_back_bit_for_bit(path, blocks):
    with running(path) as rig:
        rig.add(*blocks)
    with reading(path) as reader:
        back = Block.joined(list(reader.blocks(blocks[0].layout.scan, raw=True)))
    for given, read in zip(Block.joined(blocks).arrays, back.arrays, strict=True):
        assert (given.dtype, given.tobytes()) == (read.dtype, read.tobytes())
