"""A consistent copy of a live store."""

import contextlib
import os
import shutil
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from daqd.core.errors import DaqdError, UsageError
from daqd.store.database import sibling
from daqd.store.reader import reading


def back_up(store_path: Path, target: Path) -> Path:
    """The copy has its name only once it is whole."""
    if target.is_dir():
        target /= f"{store_path.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}{store_path.suffix}"
    if target.exists():
        raise UsageError(f"{target} exists, and a backup overwrites nothing: choose another name")
    if not target.parent.is_dir():
        raise UsageError(f"there is no folder {target.parent}")
    partial = sibling(target, f".partial-{os.getpid()}")
    with reading(store_path) as reader:
        try:
            # Made first, so that it is at no time more open than the store.
            partial.touch(0o600)
            with contextlib.closing(sqlite3.connect(partial)) as copy:
                reader.connection.backup(copy)  # in one step: several would restart at each write
                copy.execute("PRAGMA journal_mode = DELETE")  # so that it is a single file
            with contextlib.suppress(OSError):  # a share or a stick may have no modes
                shutil.copymode(store_path, partial)
            partial.rename(target)
        except sqlite3.Error as error:
            raise DaqdError(f"{store_path} cannot be copied to {target}: {error}") from None
        finally:
            partial.unlink(missing_ok=True)
    return target
