"""What commands ask of a site, whether or not its daemon is running."""

import time
from pathlib import Path
from typing import Any

import orjson

from daqd.core.jsontext import dumps
from daqd.core.records import Event
from daqd.core.times import iso
from daqd.service.control import NotRunningError, ask


def _now_us() -> int:
    return time.time_ns() // 1000


def site_status(store_path: Path) -> dict[str, Any]:
    try:
        return dict(ask(store_path, "status"))
    except NotRunningError:
        return _stored_status(store_path)


def _stored_status(store_path: Path) -> dict[str, Any]:
    from daqd.live import Latest
    from daqd.store.reader import reading

    scans: dict[str, Any] = {}
    channels: dict[str, Any] = {}
    state: dict[str, Any] = {}
    if store_path.exists():
        with reading(store_path) as reader:
            state = reader.state()
            for name, position in reader.positions().items():
                unpublished = position.last_seq - position.published_seq
                scans[name] = {"seq": position.last_seq, "unpublished": unpublished}
                block = reader.latest(name)
                for channel, one in Latest.of(block).readings().items() if block else ():
                    channels[channel] = {"scan": name, **one, "reason": None}
    status = {
        "site": state.get("site", store_path.name),
        "running": False,
        "healthy": False,
        "problems": ["daqd is not running"],
        "time": iso(_now_us()),
        "health": {},
        "scans": scans,
        "channels": channels,
        "alarms": {k.removeprefix("alarm/"): v for k, v in state.items() if k.startswith("alarm/")},
    }
    return dict(orjson.loads(dumps(status)))


def record_event(store_path: Path, kind: str, source: str, message: str, **details: Any) -> None:
    message = message.encode(errors="replace").decode()  # an argument need not be valid UTF-8
    try:
        ask(store_path, "record", kind=kind, source=source, message=message, details=details)
    except NotRunningError:
        from daqd.store.archive import writing

        with writing(store_path) as archive, archive.transaction():
            archive.add_event(Event(_now_us(), kind, source, message, details))
