import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys

import pytest

from daqd.core.errors import DaqdError
from daqd.state.keys import EVENTS_PUBLISHED, SITE
from daqd.store.archive import writing
from daqd.store.backup import back_up
from daqd.store.lock import InUseError
from daqd.store.reader import reading
from tests.store.kit import FAST, Rig, events, rows, running, stored

PAGE = 4096


def scribble(path, start, length):
    # From another process: closing the file in this one would drop SQLite's locks.
    code = f"f = open({str(path)!r}, 'r+b'); f.seek({start}); f.write(b'\\xa5' * {length})"
    subprocess.run([sys.executable, "-S", "-c", code], check=True)


DAMAGE = {
    "header": lambda path: scribble(path, 0, 100),
    "middle": lambda path: scribble(path, 2 * PAGE, 14 * PAGE),
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "emptied": lambda path: os.truncate(path, 0),
    "deleted": lambda path: path.unlink(),
}


def fill(path):
    with running(path) as rig:
        rig.add(rows(1, 300), rows(1, 2000, FAST))
        rig.store.memory.remember(SITE, "kept")
        rig.store.memory.remember(EVENTS_PUBLISHED, 7)


def set_aside(path):
    return [p for p in path.parent.glob("*.damaged-*") if not p.name.endswith(("-wal", "-shm"))]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_store_found_damaged_is_set_aside_and_seq_goes_on(path, damage):
    fill(path)
    DAMAGE[damage](path)
    before = [path.read_bytes()] if path.exists() else []
    with running(path) as rig:
        rig.add(rows(301))
        assert rig.store.memory.recall(EVENTS_PUBLISHED) is None
    assert stored(path) == {301: 301}
    assert [aside.read_bytes() for aside in set_aside(path)] == before
    assert "damaged" in events(path, "store")[0].message


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_while_running_is_found_and_logging_goes_on(path, damage):
    fill(path)
    with running(path) as rig:
        rig.add()
        DAMAGE[damage](path)
        rig.clock.advance(60)
        rig.wait_told("damaged")
        rig.add(rows(301))
    assert stored(path) == {301: 301}
    assert len(set_aside(path)) == (damage != "deleted")
    with reading(path) as reader:
        assert reader.state().keys() == {"site", "pruning"}


def test_a_deleted_folder_is_made_and_locked_again(path):
    with running(path) as rig:
        rig.add(rows(1))
        shutil.rmtree(path.parent)
        rig.add(rows(2))
        with pytest.raises(InUseError):
            Rig(path)
    assert stored(path) == {2: 2}


def test_seq_is_not_used_twice_when_a_crash_takes_the_store_with_it(path, tmp_path):
    after = tmp_path / "after" / path.name
    with running(path) as rig:
        rig.add(rows(1, 5))
        rig.add(rows(6, 5000))  # a backlog: more than the time since would explain
        rig.add(rows(5006))
        after.parent.mkdir()
        shutil.copy(f"{path}.lock", f"{after}.lock")
    with running(after) as rig:
        rig.add(rows(5007))
    assert min(stored(after)) > 5006


def test_a_restored_backup_does_not_repeat_seq(path, tmp_path):
    with running(path) as rig:
        rig.add(rows(1, 2))
        copy = back_up(path, tmp_path)
        rig.add(rows(3, 2))
    shutil.copy(copy, path)
    with running(path) as rig:
        rig.add(rows(5))
        assert rig.store.positions.of("oven").published_seq == 0
    assert stored(path) == {1: 1, 2: 2, 5: 5}
    assert "numbering goes on from 5" in events(path, "store")[0].message


def test_a_flipped_bit_in_a_block_is_never_a_value(path):
    with writing(path) as archive, archive.transaction():
        archive.add_block(rows(1))
        (blob,) = archive.connection.execute("SELECT results FROM payloads").fetchone()
        flipped = blob[:-2] + bytes([blob[-2] ^ 1]) + blob[-1:]
        archive.connection.execute("UPDATE payloads SET results = ?", (flipped,))
    with pytest.raises(DaqdError, match=r"damaged.*checksum"):
        stored(path)


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 3", "version 3, from a newer daqd"), ("application_id = 1", "another prog")],
)
def test_a_store_that_is_not_ours_to_write_is_refused_untouched(path, pragma, message):
    fill(path)
    with contextlib.closing(sqlite3.connect(path)) as client:
        client.execute(f"PRAGMA {pragma}")
    before = path.read_bytes()
    for use in (Rig, stored):
        with pytest.raises(DaqdError, match=message):
            use(path)
    assert path.read_bytes() == before
