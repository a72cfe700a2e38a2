"""What differs between operating systems, and between Pythons."""

import os
import sys
import time
from pathlib import Path

from daqd.core.errors import DaqdError


class NeedsLinuxError(DaqdError):
    def __init__(self) -> None:
        super().__init__(
            "this command needs Linux. On other systems daqd checks configs, converts readings "
            "and reads stores"
        )


def is_linux() -> bool:
    """And with the parts of Python that the daemon needs, which a cut-down build may lack."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        return False
    return sys.platform == "linux" and hasattr(os, "O_PATH") and hasattr(time, "CLOCK_BOOTTIME")


def require_linux() -> None:
    if not is_linux():
        raise NeedsLinuxError


def exists(path: Path) -> bool:
    """Raises PermissionError where we may not look. From Python 3.14, `Path.exists` says False."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True
