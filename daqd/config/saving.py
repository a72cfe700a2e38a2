"""A new config's file. It never replaces another, and is whole or absent."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from daqd.config.draft import Draft
from daqd.core.errors import UsageError

_SYSTEM_DIRECTORY = Path("/etc/daqd")


def own_store(path: Path) -> str | None:
    """Two configs in one folder would otherwise share daqd.db."""
    usual = path.stem == "daqd" or path.absolute().parent == _SYSTEM_DIRECTORY
    return None if usual else f"./{path.stem}.db"


def check_free(path: Path) -> None:
    if os.path.lexists(path):
        raise UsageError(f"{path} is there already: remove it, or choose another name")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise UsageError(
            f"{path} cannot be written: {folder} is not a folder that you may write to"
        )


@contextlib.contextmanager
def creating(path: Path, draft: Draft | None) -> Iterator[None]:
    """The file stays only if the work inside succeeds."""
    if draft is None:
        yield
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("x", encoding="utf-8")
    try:
        with file:
            file.write(draft.text())
            file.flush()
            os.fsync(file.fileno())
        yield
    except BaseException:
        path.unlink()
        raise
