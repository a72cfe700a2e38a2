"""One writer a store. The lock file also notes how far each scan had got.

That note is what lets `seq` carry on when the store itself can no longer be read.
"""

import contextlib
import fcntl
import os
from pathlib import Path
from typing import Any, Self

import orjson

from daqd.errors import DaqdError
from daqd.store.database import sibling


class InUseError(DaqdError):
    pass


class StoreLock:
    def __init__(self, store_path: Path) -> None:
        try:
            store_path.parent.mkdir(parents=True, exist_ok=True)
            self._fd = os.open(sibling(store_path, ".lock"), os.O_RDWR | os.O_CREAT, 0o664)
        except OSError as error:
            raise DaqdError(
                f"{store_path}: the store cannot be written: {error.strerror}. Run daqd as a user "
                "who may write to that folder, or choose another [store] path"
            ) from None
        self.note = self._read()
        try:
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._fd)
            raise InUseError(
                f"{store_path} is in use by another daqd (process {self.note.get('pid', '?')}): "
                "stop that one, or choose another [store] path"
            ) from None
        self.write_note()

    def _read(self) -> dict[str, Any]:
        try:
            return dict(orjson.loads(os.pread(self._fd, 1 << 20, 0)))
        except (ValueError, TypeError):
            return {}

    def write_note(self, **changes: Any) -> None:
        self.note = {**self.note, **changes, "pid": os.getpid()}
        text = orjson.dumps(self.note)
        with contextlib.suppress(OSError):  # a full disk is reported by the store
            os.pwrite(self._fd, text, 0)
            os.ftruncate(self._fd, len(text))

    def close(self) -> None:
        os.close(self._fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
