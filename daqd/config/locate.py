"""Where a config's store is. Commands that only read need no more of the config than this."""

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from daqd.config.file import find_config, read_table
from daqd.config.problems import ConfigError
from daqd.config.tables import StoreTable
from daqd.config.validation import Checker

_SYSTEM_CONFIG_DIR = Path("/etc/daqd")
_SYSTEM_STATE_DIR = Path("/var/lib/daqd")


def read_store_table(checker: Checker, data: Any, simulated: bool) -> StoreTable | None:
    if (table := checker.table(StoreTable, data, "store")) is None:
        return None
    path = table.path
    if "path" not in table.model_fields_set:
        path = _default_directory(checker.base_dir) / path
    if simulated:
        path = path.with_stem(f"{path.stem}-sim")
    # Two names for one file must lead to one lock.
    return table.model_copy(update={"path": path.resolve()})


def _default_directory(config_dir: Path) -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    # A shell has no $STATE_DIRECTORY, yet must find the store that the service uses.
    if config_dir == _SYSTEM_CONFIG_DIR and _SYSTEM_STATE_DIR.is_dir():
        return _SYSTEM_STATE_DIR
    return config_dir


def locate_store(given: Path | None, simulated: bool = False) -> Path:
    path = find_config(given)
    checker = Checker(path)
    table = read_store_table(checker, read_table(path, "store"), simulated)
    if table is None or checker.problems:
        raise ConfigError(path, checker.problems)
    return table.path


@dataclass(frozen=True)
class LastRun:
    """Where a config file's daemon last ran, since the file may name another store by now."""

    config: str
    site: str
    store: str


def _last_run_path(config_path: Path, simulated: bool) -> Path:
    folder = _default_directory(Checker(config_path).base_dir)
    return folder / f".{config_path.name}{'-sim' if simulated else ''}.last-run"


def last_run(config_path: Path, simulated: bool) -> LastRun | None:
    try:
        found = LastRun(**json.loads(_last_run_path(config_path, simulated).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return found if found.config == str(config_path.resolve()) else None


def note_run(config_path: Path, simulated: bool, site: str, store_path: Path) -> None:
    """If that folder cannot be written, a new store only says that its `seq` starts at 1."""
    run = LastRun(str(config_path.resolve()), site, str(store_path))
    if run != last_run(config_path, simulated):
        with contextlib.suppress(OSError):
            _last_run_path(config_path, simulated).write_text(json.dumps(asdict(run)))
