"""Stores that belong to someone else, or lie where SQLite cannot work as usual."""

import contextlib
import os
import shutil
import sqlite3
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from daqd.core.errors import DaqdError
from daqd.core.system import exists
from daqd.store import library
from daqd.store.archive import writing
from daqd.store.backup import back_up
from daqd.store.database import sibling
from tests.store.kit import rows, running, stored

IS_ROOT = os.geteuid() == 0
USER = 65534 if IS_ROOT else os.geteuid()  # someone whom file modes bind


@contextlib.contextmanager
def as_user():
    before = os.geteuid()
    os.seteuid(USER)
    try:
        yield
    finally:
        os.seteuid(before)


@pytest.fixture
def folder():
    """The user's own. pytest's folders are closed to all but their maker."""
    with tempfile.TemporaryDirectory() as name:
        os.chown(name, USER, -1)
        yield Path(name)


def fill(path):
    with running(path) as rig:
        rig.add(rows(1, 3))


def test_a_first_run_as_root_leaves_the_store_to_the_folders_owner(folder):
    with running(path := folder / "daqd.db") as rig:
        rig.add(rows(1))
        assert {file.stat().st_uid for file in folder.iterdir()} == {USER}
    with as_user(), running(path) as rig:
        rig.add(rows(2))
    assert stored(path) == {1: 1, 2: 2}


@pytest.mark.parametrize("name", ["daqd.db", "daqd.db.lock", "daqd.db-wal", "daqd.db-shm"])
def test_a_file_that_cannot_be_written_is_named_with_its_remedy(folder, name):
    fill(path := folder / "daqd.db")
    (folder / name).touch()
    (folder / name).chmod(0o444)
    os.chown(folder / name, os.geteuid(), -1)
    remedy = "belongs to root.*chown " if IS_ROOT else "is write-protected: chmod "
    with as_user(), pytest.raises(DaqdError, match=f"{name} {remedy}.*{path}"), writing(path):
        pass
    assert stored(path) == {1: 1, 2: 2, 3: 3}


@pytest.mark.parametrize("closed", [".", "daqd.db"])
def test_a_store_that_we_may_not_read_is_not_called_missing(folder, closed, monkeypatch):
    fill(path := folder / "daqd.db")
    monkeypatch.setattr(Path, "exists", os.path.exists)  # as from Python 3.14
    (folder / closed).chmod(0)
    with as_user(), pytest.raises(DaqdError, match=r"Permission denied\. Join the group"):
        stored(path)


def test_a_closed_folder_is_told_from_a_missing_file(folder):
    assert not exists(folder / "absent")
    folder.chmod(0)
    with as_user(), pytest.raises(PermissionError):
        exists(folder / "absent")


@pytest.mark.parametrize("mode", [0o444, 0o666])
def test_a_copy_with_its_log_but_no_index_reads_whole_in_a_read_only_folder(path, folder, mode):
    with running(path) as rig:
        rig.add(rows(1, 3))
        # By another process: closing these files here would drop the writer's locks.
        subprocess.run(["cp", path, sibling(path, "-wal"), folder], check=True)
    for file in folder.iterdir():
        file.chmod(mode)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    folder.chmod(0o555)
    with as_user():
        assert stored(folder / path.name) == {1: 1, 2: 2, 3: 3}
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_backup_needs_no_lock_and_no_second_file(path, tmp_path, cleanup):
    """As on a share that refuses locks: another process holds them all."""
    (share := tmp_path / "share?#").mkdir()
    partial = share / f"copy.db.partial-{os.getpid()}"
    hold = (
        "import fcntl, sys; file = open(sys.argv[1], 'w'); fcntl.lockf(file, fcntl.LOCK_EX);"
        "print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    holder = cleanup.enter_context(subprocess.Popen([sys.executable, "-c", hold, partial], **pipes))
    holder.stdout.readline()
    for suffix in "-journal", "-wal", "-shm":
        sibling(partial, suffix).symlink_to(share / "nowhere" / suffix)
    with running(path) as rig:
        rig.add(rows(1, 3))
        path.chmod(0o640)
        os.chown(path, -1, group := USER if IS_ROOT else os.getegid())
        copy = back_up(path, share / "copy.db")
    holder.communicate()
    assert (stat.S_IMODE(copy.stat().st_mode), copy.stat().st_gid) == (0o640, group)
    assert stored(copy) == {1: 1, 2: 2, 3: 3}
    assert [file.name for file in share.iterdir() if not file.is_symlink()] == ["copy.db"]
    with contextlib.closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert connection.execute("PRAGMA journal_mode").fetchall() == [("delete",)]


def test_a_backup_onto_a_share_without_modes(path, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    fill(path)
    monkeypatch.setattr(os, "chown", refuse)
    monkeypatch.setattr(shutil, "copymode", refuse)
    assert stored(back_up(path, tmp_path)) == {1: 1, 2: 2, 3: 3}


def test_a_backup_that_cannot_be_written_says_why(folder):
    fill(path := folder / "daqd.db")
    (share := folder / "share").mkdir(0o555)
    with as_user(), pytest.raises(DaqdError, match=r"cannot be copied to .*: Permission denied"):
        back_up(path, share)


def test_an_sqlite_without_json_functions_draws_a_caution(monkeypatch):
    class WithoutJson(sqlite3.Connection):
        def execute(self, query):
            return super().execute(query.replace("json_", "absent_"))

    assert library.sqlite_caution() is None
    monkeypatch.setattr(sqlite3, "connect", WithoutJson)
    assert "3.38 or later" in library.sqlite_caution()
