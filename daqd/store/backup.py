"""A consistent copy of a live store."""

import contextlib
import os
import shutil
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from daqd.core.errors import DaqdError, UsageError
from daqd.core.system import exists
from daqd.store.database import sibling
from daqd.store.reader import reading

# In SQLite's file header, these two bytes are 2 with a write-ahead log and 1 without.
_JOURNAL_KIND_OFFSET = 18
_WITHOUT_LOG = b"\x01\x01"


def back_up(store_path: Path, target: Path) -> Path:
    """The copy has its name only once it is whole."""
    if target.is_dir():
        target /= f"{store_path.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}{store_path.suffix}"
    if exists(target):
        raise UsageError(f"{target} exists, and a backup overwrites nothing: choose another name")
    if not target.parent.is_dir():
        raise UsageError(f"there is no folder {target.parent}")
    partial = sibling(target, f".partial-{os.getpid()}")
    with reading(store_path) as reader:
        try:
            # Made first, so that it is at no time more open than the store.
            partial.touch(0o600)
            _copy(reader.connection, partial)
            _copy_access(store_path, partial)
            partial.rename(target)
        except (sqlite3.Error, OSError) as error:
            reason = getattr(error, "strerror", None) or error
            raise DaqdError(f"{store_path} cannot be copied to {target}: {reason}") from None
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
    return target


def _copy(store: sqlite3.Connection, path: Path) -> None:
    """Writes one plain file, with no lock, journal or shared memory: a share may allow none."""
    uri = f"{path.absolute().as_uri()}?nolock=1"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")
        store.backup(copy)  # in one step: several would restart at each write
    # To leave WAL mode by a PRAGMA, SQLite would first have to open a log on the share.
    with path.open("r+b") as file:
        file.seek(_JOURNAL_KIND_OFFSET)
        file.write(_WITHOUT_LOG)
        file.flush()
        os.fsync(file.fileno())


def _copy_access(store_path: Path, copy: Path) -> None:
    """As far as it can be done: a share or a stick may have neither groups nor modes."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(copy, -1, store_path.stat().st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(store_path, copy)
