"""One writer a store. The lock file also notes how far each scan had got.

That note is what lets `seq` carry on when the store itself is lost: see recovery.py.
"""

import contextlib
import fcntl
import os
from pathlib import Path
from typing import Any, Self

import orjson

from daqd.core.errors import DaqdError
from daqd.store.database import sibling


class InUseError(DaqdError):
    pass


def _read(fd: int) -> dict[str, Any]:
    try:
        return dict(orjson.loads(os.pread(fd, 1 << 20, 0)))
    except (ValueError, TypeError):
        return {}


def read_note(store_path: Path) -> dict[str, Any]:
    """Of a store whose lock we do not hold."""
    try:
        with sibling(store_path, ".lock").open("rb") as file:
            return _read(file.fileno())
    except OSError:
        return {}


class StoreLock:
    def __init__(self, store_path: Path) -> None:
        self._store_path, self._path = store_path, sibling(store_path, ".lock")
        self._fd = self._acquire()
        self.note = _read(self._fd)
        self.write_note()

    def renew(self) -> None:
        """Locks again if the file was deleted, which would let a second daemon in."""
        if not os.fstat(self._fd).st_nlink:
            deleted, self._fd = self._fd, self._acquire()
            os.close(deleted)
            self.write_note()

    def _acquire(self) -> int:
        store_path = self._store_path
        try:
            store_path.parent.mkdir(parents=True, exist_ok=True)
            fd = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o664)
        except OSError as error:
            raise DaqdError(
                f"{store_path}: the store cannot be written: {error.strerror}. Run daqd as a user "
                "who may write to that folder, or choose another [store] path"
            ) from None
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            pid = _read(fd).get("pid", "?")
            os.close(fd)
            raise InUseError(
                f"{store_path} is in use by another daqd (process {pid}): "
                "stop that one, or choose another [store] path"
            ) from None
        return fd

    def write_note(self, **changes: Any) -> bool:
        """Returns whether it is on the disk."""
        self.note = {**self.note, **changes, "pid": os.getpid()}
        text = orjson.dumps(self.note)
        with contextlib.suppress(OSError):  # a full disk is reported by the store
            # Padded and never cut, so that one write replaces it whole.
            os.pwrite(self._fd, text.ljust(os.fstat(self._fd).st_size), 0)
            os.fdatasync(self._fd)
            return True
        return False

    def close(self) -> None:
        os.close(self._fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
