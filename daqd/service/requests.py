"""The control socket's requests, and the operation that each stands for."""

from typing import Any

from daqd.core.errors import DaqdError
from daqd.service.operations import Operations
from daqd.state.status import status_json


async def answer(operations: Operations, request: object, by: str) -> Any:
    match request:
        case {"command": "status"}:
            return status_json(operations.status())
        case {"command": "reload"}:
            return await operations.reload(by)
        case {"command": "ack", "name": str(name)}:
            return await operations.acknowledge(name, by)
        case {"command": "ack_pruning"}:
            return await operations.acknowledge_pruning(by)
        case {"command": "pause", "scan": str() | None as scan}:
            return await operations.pause(scan, by)
        case {"command": "resume", "scan": str() | None as scan}:
            return await operations.resume(scan, by)
        case {"command": "zonetest", "channel": str(name), "until_us": int() | None as until_us}:
            return operations.set_under_test(name, until_us)
        case {"command": "record", "kind": "note", "message": str(text)}:
            return operations.note(text, by)
        case {
            "command": "record",
            "kind": "zonetest",
            "source": str(channel),
            "message": str(text),
            "details": dict(details),
        }:
            return operations.record_zone_test(channel, text, details, by)
    raise DaqdError("the daemon does not know that request")
