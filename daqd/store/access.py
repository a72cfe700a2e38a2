"""Who owns a store's files, and what to tell a user who may not use them."""

import contextlib
import os
import shlex
from pathlib import Path

from daqd.core.errors import DaqdError
from daqd.core.notes import user_name
from daqd.core.system import exists

_EFFECTIVE_IDS = os.access in os.supports_effective_ids


def _is_denied(path: Path, mode: int) -> bool:
    # Asked, not tried: closing a file would drop the locks that SQLite holds on it.
    return exists(path) and not os.access(path, mode, effective_ids=_EFFECTIVE_IDS)


def check_readable(*files: Path) -> None:
    for file in files:
        with contextlib.suppress(PermissionError):  # its folder is closed to us
            if not _is_denied(file, os.R_OK):
                continue
        raise DaqdError(
            f"{file}: Permission denied. Join the group that owns the store "
            "(for the service: usermod -aG daqd NAME), then log in again"
        )


def check_writable(store_path: Path, file: Path) -> None:
    """`file` is the store, or one of the files beside it."""
    if not _is_denied(file, os.W_OK):
        return
    owner, user = user_name(file.stat().st_uid), user_name(os.geteuid())
    all_files = f"{shlex.quote(str(store_path))}*"
    if owner == user:
        advice = f"is write-protected: chmod u+w {all_files}"
    elif store_path.parent.stat().st_uid == os.geteuid():
        advice = f"belongs to {owner}, and daqd runs as {user}. As root: chown {user}: {all_files}"
    else:
        advice = f"belongs to {owner}. Run daqd as that user, or choose another [store] path"
    raise DaqdError(f"{store_path}: the store cannot be written: {file.name} {advice}")


def create_for_folder_owner(*files: Path) -> None:
    """What root creates in the service's folder must stay usable by the service."""
    if os.geteuid() != 0:
        return
    for file in files:
        folder = file.parent.stat()
        if folder.st_uid != 0:
            # Never an existing file: the folder's owner could have linked it to anything.
            with contextlib.suppress(OSError), file.open("xb") as created:
                os.fchown(created.fileno(), folder.st_uid, folder.st_gid)
