"""Where a config's store is. Commands that only read need no more of the config than this."""

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from daqd.config.file import find_config, is_database, read_table
from daqd.config.problems import ConfigError
from daqd.config.tables import StoreTable
from daqd.config.validation import Checker
from daqd.core.errors import UsageError
from daqd.core.system import exists

_SYSTEM_CONFIG_DIR = Path("/etc/daqd")
_SYSTEM_STATE_DIR = Path("/var/lib/daqd")


def read_store_table(
    checker: Checker, data: Any, simulated: bool, directory: Path | None = None
) -> StoreTable | None:
    """`directory` is for a store with no `path`. By default it is the one that a daemon takes."""
    if (table := checker.table(StoreTable, data, "store")) is None:
        return None
    path = table.path
    if "path" not in table.model_fields_set:
        path = (directory or _default_directory(checker.base_dir)) / path
    if simulated:
        path = path.with_stem(f"{path.stem}-sim")
    # Two names for one file must lead to one lock.
    return table.model_copy(update={"path": path.resolve()})


def _default_directory(config_dir: Path) -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return _directory_from_a_shell(config_dir)


def _directory_from_a_shell(config_dir: Path) -> Path:
    # A shell has no $STATE_DIRECTORY, yet must find the store that the service uses.
    if config_dir == _SYSTEM_CONFIG_DIR and _SYSTEM_STATE_DIR.is_dir():
        return _SYSTEM_STATE_DIR
    return config_dir


def locate_store(given: Path | None, simulated: bool = False) -> Path:
    """For any command but `run`. Its $STATE_DIRECTORY may be another unit's, such as a timer's."""
    path = find_config(given)
    checker, data = Checker(path), read_table(path, "store")
    places = []
    for directory in (None, _directory_from_a_shell(checker.base_dir)):
        table = read_store_table(checker, data, simulated, directory)
        if table is None or checker.problems:
            raise ConfigError(path, checker.problems)
        places.append(table.path)
    # A store that has been written to has a lock file, and a backup has none.
    return max(
        places, key=lambda store: [os.access(f"{store}{end}", os.F_OK) for end in (".lock", "")]
    )


@dataclass(frozen=True)
class Source:
    """What a command that only reads is to read."""

    store: Path
    config: Path | None  # None where only a store was named


def named_store(config: Path | None, store: Path | None, simulated: bool) -> Path | None:
    """That of --store, or one that was given in place of the config."""
    if store is None:
        store = find_config(config)
        if not is_database(store):
            return None
    if simulated:
        raise UsageError(f"{store} is named already, so --sim has no store to choose: leave it out")
    if not exists(store):
        raise UsageError(f"{store}: there is no such store")
    if os.access(store, os.R_OK) and not is_database(store):
        raise UsageError(f"{store} is no store. If it is a config, give it with -c")
    return store.resolve()


def locate_source(config: Path | None, store: Path | None, simulated: bool) -> Source:
    if named := named_store(config, store, simulated):
        return Source(named, config if store else None)
    return Source(locate_store(config, simulated), find_config(config))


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
