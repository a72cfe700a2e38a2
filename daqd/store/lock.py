"""One writer a store. The lock file also notes how far each scan had got.

That note is what lets `seq` carry on when the store itself is lost: see recovery.py.
"""

import contextlib
import errno
import os
from pathlib import Path
from typing import Any, Self

import orjson

from daqd.core.errors import DaqdError
from daqd.core.system import NeedsLinuxError
from daqd.store.access import check_writable, create_for_folder_owner
from daqd.store.database import sibling


class InUseError(DaqdError):
    pass


def _read(fd: int) -> dict[str, Any]:
    """From a file that has just been opened."""
    try:
        return dict(orjson.loads(os.read(fd, 1 << 24)))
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
        try:
            create_for_folder_owner(store_path)
            for suffix in ("", "-wal", "-shm"):
                check_writable(store_path, sibling(store_path, suffix))
        except DaqdError:
            self.close()
            raise
        self.note = _read(self._fd)
        self.write_note()

    def renew(self) -> None:
        """Locks again if the file was deleted, which would let a second daemon in."""
        if not os.fstat(self._fd).st_nlink:
            deleted, self._fd = self._fd, self._acquire()
            os.close(deleted)
            self.write_note()

    def _acquire(self) -> int:
        try:
            import fcntl
        except ImportError:
            raise NeedsLinuxError from None
        store_path = self._store_path
        try:
            store_path.parent.mkdir(parents=True, exist_ok=True)
            create_for_folder_owner(self._path)
            fd = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o664)
        except OSError as error:
            raise self._unwritable(error) from None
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

    def _unwritable(self, error: OSError) -> DaqdError:
        advice = "Run daqd as a user who may write to that folder"
        if error.errno == errno.EROFS:
            advice = "Under systemd, add that folder to the unit's ReadWritePaths="
        elif error.errno == errno.EACCES:
            with contextlib.suppress(PermissionError):  # then it is the folder
                check_writable(self._store_path, self._path)
        return DaqdError(
            f"{self._store_path}: the store cannot be written: {error.strerror}. {advice}, "
            "or choose another [store] path"
        )

    def write_note(self, **changes: Any) -> bool:
        """Returns whether it is on the disk."""
        self.note = {**self.note, **changes, "pid": os.getpid()}
        text = orjson.dumps(self.note)
        with contextlib.suppress(OSError):  # a full disk is reported by the store
            # Padded and never cut, so that one write replaces it whole.
            os.pwrite(self._fd, text.ljust(os.fstat(self._fd).st_size), 0)
            getattr(os, "fdatasync", os.fsync)(self._fd)  # macOS has only the latter
            return True
        return False

    def close(self) -> None:
        os.close(self._fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
