"""SCPI text, both ways. Whatever does not parse exactly is a LinkError, never a value."""

import re
from collections.abc import Iterable
from itertools import groupby

from daqd_drivers.errors import LinkError, RefusedError
from daqd_drivers.link import Link

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_ERROR = re.compile(r'([+-]?[0-9]+), ?"(.*)"')
_UNIT = re.compile(r'(?:"[^"]*"|[^;"])+')
_DEEPEST_ERROR_QUEUE = 40


def garbled(reply: str, expected: str) -> LinkError:
    return LinkError(f"garbled reply: expected {expected}, got {reply[:60]!r}")


def integer(reply: str) -> int:
    if not _INTEGER.fullmatch(reply.strip()):
        raise garbled(reply, "a whole number")
    return int(reply)


def number(reply: str) -> float:
    if not _NUMBER.fullmatch(reply.strip()):
        raise garbled(reply, "a number")
    return float(reply)


def numbers(reply: str, count: int) -> list[float]:
    if len(fields := reply.split(",")) != count:
        raise garbled(reply, f"{count} numbers")
    return [number(field) for field in fields]


def answers(reply: str) -> list[str]:
    """The answers to a message of several queries."""
    found = _UNIT.findall(reply)
    if not found or ";".join(found) != reply:
        raise garbled(reply, "an answer")
    return found


def split(reply: str, count: int) -> list[str]:
    """The answers to a message of `count` queries."""
    if len(found := answers(reply)) != count:
        raise garbled(reply, f"{count} answers")
    return found


def error(reply: str) -> tuple[int, str]:
    """The code and text of a reply to `SYST:ERR?`."""
    if not (found := _ERROR.fullmatch(reply.strip())):
        raise garbled(reply, "an error code")
    return int(found[1]), found[2]


def read_errors(link: Link) -> list[tuple[int, str]]:
    """Empties the error queue, oldest first."""
    errors: list[tuple[int, str]] = []
    while (entry := error(link.query("SYST:ERR?")))[0]:
        errors.append(entry)
        if len(errors) > _DEEPEST_ERROR_QUEUE:
            raise LinkError(f"the error queue does not empty: {entry[1]}")
    return errors


def identity_fields(reply: str, models: Iterable[str]) -> tuple[str, str]:
    """The model and serial number in a reply to `*IDN?`. Refuses any other model."""
    _, model, serial, *_ = (field.strip() for field in reply.split(","))
    if model not in models:
        raise RefusedError(
            f"the instrument is a {model} ({reply}), but this driver is for the "
            f"{', '.join(models)}: check `resource` and `driver`"
        )
    return model, "" if serial == "0" else serial


def channel_list(channels: Iterable[int]) -> str:
    """Such as `(@101:104,110)`, in ascending order."""
    parts = []
    for _, pairs in groupby(enumerate(sorted(channels)), lambda pair: pair[1] - pair[0]):
        run = [channel for _, channel in pairs]
        parts.append(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]))
    return f"(@{','.join(parts)})"


def chain(commands: Iterable[str]) -> str:
    """One message. Each command is given from the root; a shared path is not repeated."""
    parts: list[str] = []
    path = ""
    for command in commands:
        if command.startswith("*"):
            parts.append(command)
            continue
        if path and command.startswith(path):
            parts.append(command.removeprefix(path))
        else:
            parts.append(f":{command}" if parts else command)
        header = command.partition(" ")[0]
        path = header[: header.rfind(":") + 1]
    return ";".join(parts)
