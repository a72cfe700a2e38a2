"""Opening a store: its format version, and telling damage from other faults."""

import contextlib
import sqlite3
from pathlib import Path

from daqd.core.errors import DaqdError
from daqd.store.access import check_readable
from daqd.store.schema import APPLICATION_ID, FORMAT_VERSION, migrate

_KEPT_WAL_BYTES = 16_000_000
_READER_CACHE_KIB = 256  # a reader passes each row once, so a larger cache only fills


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
        connection.execute("PRAGMA journal_mode = WAL")  # a backup comes without it
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {_KEPT_WAL_BYTES}")
        migrate(connection)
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
        connection.execute(f"PRAGMA cache_size = -{_READER_CACHE_KIB}")
        on_failure.pop_all()
    return connection


def _check_format(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty file."""
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if not tables:
        return False
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if application != APPLICATION_ID:
        raise DaqdError(f"{path} is another program's database: choose another [store] path")
    if version > FORMAT_VERSION:
        raise DaqdError(
            f"{path} has store format version {version}, from a newer daqd; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade daqd, or choose another [store] path"
        )
    return True
