"""Opening a store: its schema, its format version, and telling damage from other faults."""

import contextlib
import sqlite3
from pathlib import Path

from daqd.core.errors import DaqdError
from daqd.store.access import check_readable

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"daqd")
_KEPT_WAL_BYTES = 16_000_000

_SCHEMA = f"""
BEGIN;
CREATE TABLE configs (id INTEGER PRIMARY KEY, document TEXT NOT NULL UNIQUE);
CREATE TABLE scans (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    last_seq INTEGER NOT NULL DEFAULT 0,
    sealed_seq INTEGER NOT NULL DEFAULT 0,    -- later rows are still in small blocks
    published_seq INTEGER NOT NULL DEFAULT 0,
    accounted_us INTEGER,                     -- the last slot that is stored or in a gap event
    longest_us INTEGER NOT NULL DEFAULT 0     -- of any block: bounds a search by time
);
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES scans,
    config_id INTEGER NOT NULL REFERENCES configs,
    description TEXT NOT NULL
);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES scans,
    first_seq INTEGER NOT NULL,
    count INTEGER NOT NULL,
    layout_id INTEGER NOT NULL REFERENCES layouts,
    first_us INTEGER NOT NULL,
    last_us INTEGER NOT NULL,
    extremes BLOB NOT NULL,
    UNIQUE (scan_id, first_seq)
);
CREATE INDEX blocks_by_time ON blocks (scan_id, first_us, last_us, first_seq, count);
CREATE TABLE payloads (                       -- apart, so that plots of years read blocks alone
    id INTEGER PRIMARY KEY REFERENCES blocks,
    times BLOB NOT NULL,
    quality BLOB NOT NULL,
    flags BLOB NOT NULL,
    results BLOB NOT NULL,
    raw BLOB NOT NULL
);
CREATE TABLE samples (                        -- slow side series, such as loop resistance
    series TEXT NOT NULL,
    channel TEXT NOT NULL,
    time_us INTEGER NOT NULL,
    value REAL,
    PRIMARY KEY (series, channel, time_us)
) WITHOUT ROWID;
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time_us INTEGER NOT NULL,
    kind TEXT NOT NULL,
    source TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time_us);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class DamagedError(sqlite3.DatabaseError):
    """SQLite sees nothing wrong, but what it returned is not what was written."""


class _EmptyError(DaqdError):
    pass


def is_damage(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamagedError) or code in (
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
    )


def is_locked(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def is_passing(error: BaseException) -> bool:
    """A lock or a full disk, which may go away by itself."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def sibling(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Only the holder of the store's lock may call this."""
    connection = sqlite3.connect(path, timeout=0.25, isolation_level=None, check_same_thread=False)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(connection.close)
        if not _check_format(connection, path):
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            connection.execute("PRAGMA journal_mode = WAL")
            connection.executescript(_SCHEMA)
        connection.execute("PRAGMA journal_mode = WAL")  # a backup comes without it
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {_KEPT_WAL_BYTES}")
        on_failure.pop_all()
    return connection


def open_for_reading(path: Path) -> sqlite3.Connection:
    check_readable(path, sibling(path, "-wal"))
    if not path.exists():
        raise DaqdError(f"{path}: there is no store yet; `daqd run` creates it")
    try:
        return _open_read_only(path, "mode=ro")
    except sqlite3.OperationalError as error:
        # Unless both files are there, no daemon has it open, and SQLite could not create them.
        if not sibling(path, "-wal").exists():
            return _open_read_only(path, "immutable=1")
        if sibling(path, "-shm").exists() or error.sqlite_errorcode != sqlite3.SQLITE_CANTOPEN:
            raise
        return _open_read_only(path, "mode=ro&vfs=unix-none", index_in_memory=True)


def open_without_locks(path: Path) -> sqlite3.Connection | None:
    """For a look at a store that is locked or on a full disk. None if there is none yet."""
    if not path.exists():
        return None
    wal = sibling(path, "-wal")
    logged = wal.exists() and wal.stat().st_size  # which an immutable file's reader would overlook
    try:
        return _open_read_only(path, "mode=ro" if logged else "immutable=1")
    except _EmptyError:
        return None


def _open_read_only(path: Path, how: str, index_in_memory: bool = False) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{how}"
    connection = sqlite3.connect(uri, uri=True, timeout=2.0, isolation_level=None)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(connection.close)
        if index_in_memory:  # the log's index, which is otherwise the -shm file
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        if not _check_format(connection, path):
            raise _EmptyError(f"{path}: the store is still empty")
        on_failure.pop_all()
    return connection


def _check_format(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty file."""
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if not tables:
        return False
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if application != _APPLICATION_ID:
        raise DaqdError(f"{path} is another program's database: choose another [store] path")
    if version > FORMAT_VERSION:
        raise DaqdError(
            f"{path} has store format version {version}, from a newer daqd; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade daqd, or choose another [store] path"
        )
    return True
