"""What commands ask of a site, whether or not its daemon is running."""

import contextlib
import os
import time
from pathlib import Path
from typing import Any

import orjson

from daqd.config.file import find_config
from daqd.config.locate import last_run, locate_store
from daqd.core.jsontext import dumps
from daqd.core.notes import checked_note, user_name
from daqd.core.records import Event
from daqd.service.control import NotRunningError, ask


def _now_us() -> int:
    return time.time_ns() // 1000


def daemon_store(config: Path | None, simulated: bool) -> Path:
    """The store that this config's daemon has open, even if the file names another by now."""
    configured = locate_store(config, simulated)
    last = last_run(find_config(config), simulated)
    if last and Path(last.store) != configured:
        with contextlib.suppress(NotRunningError):
            ask(Path(last.store), "status")
            return Path(last.store)
    return configured


def site_status(store_path: Path) -> dict[str, Any]:
    try:
        return dict(ask(store_path, "status"))
    except NotRunningError:
        from daqd.state.status import status_json
        from daqd.store.stored_status import stored_status

        return dict(orjson.loads(dumps(status_json(stored_status(store_path, _now_us())))))


def add_note(store_path: Path, text: str) -> None:
    record_event(store_path, "note", "operator", checked_note(text))


def record_event(store_path: Path, kind: str, source: str, message: str, **details: Any) -> None:
    try:
        ask(store_path, "record", kind=kind, source=source, message=message, details=details)
    except NotRunningError:
        from daqd.store.archive import writing

        event = Event(_now_us(), kind, source, message, {**details, "by": user_name(os.getuid())})
        with writing(store_path) as archive, archive.transaction():
            archive.add_event(event)
