"""Where an export goes. A file takes its name only once it is whole."""

import contextlib
import os
import shutil
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from daqd.config.file import is_database
from daqd.core.errors import DaqdError, UsageError

_STORE_ENDINGS = ("", "-wal", "-shm", "-journal", ".lock", ".sock")


def check_target(target: Path, store: Path, config: Path | None) -> None:
    """Call it before the store is open: closing any handle on a file drops SQLite's locks."""
    if config and _same_file(target, config):
        raise UsageError(f"{target} is the config: choose another name")
    real = Path(os.path.realpath(target))
    # Any other store counts too, such as the real one beside a simulation's, or a backup.
    for ending in _STORE_ENDINGS:
        main = Path(str(real).removesuffix(ending))
        if _same_file(target, Path(f"{store}{ending}")) or is_database(main):
            raise UsageError(f"{target} is a store, or part of one: choose another name")
    if target.is_dir():
        raise UsageError(f"{target} is a folder: give a file's name, such as {target / 'run.csv'}")
    if not target.exists() and not real.parent.is_dir():
        raise UsageError(f"there is no folder {real.parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise DaqdError(f"{target} is write-protected")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


@contextlib.contextmanager
def opened(target: Path | None) -> Iterator[BinaryIO]:
    """None is standard output. A reader that has seen enough, as `head` does, is no failure."""
    try:
        if target is None:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif target.exists() and not target.is_file():  # a pipe or a device
            with target.open("wb") as file:
                yield file
        else:
            with _replacing(Path(os.path.realpath(target))) as file:
                yield file
    except OSError as error:
        if target is None:  # or Python would try to flush it again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            where = target or "standard output"
            raise DaqdError(f"{where} cannot be written: {error.strerror or error}") from None


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".daqd-export-{os.getpid()}.partial")
    # Ending by an exception takes the partial file away.
    endings = {signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)}  # Windows has no SIGHUP
    caught = [n for n in endings if signal.getsignal(n) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        with partial.open("wb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
