"""SCPI text, both ways. Whatever does not parse exactly is a LinkError, never a value."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from daqd_drivers.errors import CommandRefusedError, LinkError, RefusedError
from daqd_drivers.link import Link
from daqd_drivers.link.link import TIMEOUT_S

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_ERROR = re.compile(r'([+-]?[0-9]+), ?"(.*)"')
_UNIT = re.compile(r'(?:"[^"]*"|[^;"])+')
_DEEPEST_ERROR_QUEUE = 40

# Put first in a message, this gets it an answer even if the rest is refused. It changes nothing.
STATUS = "*STB?"
ERROR_QUEUED = 4  # in its answer
GENERAL_REMEDY = (
    "daqd's guess at this instrument is wrong here: run `daqd selftest -o FILE`, "
    "and send that file to daqd's maintainers"
)
Errors = list[tuple[int, str]]  # code and text, oldest first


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


def read_errors(link: Link) -> Errors:
    """Empties the error queue, oldest first."""
    errors: Errors = []
    while True:
        _, *entry = answers(link.query(chain([STATUS, "SYST:ERR?"])))
        if not entry:  # asking has itself queued an error, unless the reply was only cut short
            if integer(link.query(STATUS)) & ERROR_QUEUED:
                raise refusal("SYST:ERR?", [])
            raise garbled("", "an error code")
        code, text = error(";".join(entry))
        if not code:
            return errors
        errors.append((code, text))
        if len(errors) > _DEEPEST_ERROR_QUEUE:
            raise LinkError(f"the error queue does not empty: {text}")


def describe(errors: Errors) -> str:
    return "; ".join(f"{text} ({code:+})" for code, text in dict.fromkeys(errors))


def header(command: str) -> str:
    return command.partition(" ")[0]


def refusal(command: str, errors: Errors, remedy: str = GENERAL_REMEDY) -> CommandRefusedError:
    said = describe(errors) or "it gives no reason"
    return CommandRefusedError(f"the instrument refused `{command}`: {said}. {_sentence(remedy)}")


def _sentence(text: str) -> str:
    return text if text.startswith("daqd") else text[0].upper() + text[1:]


@dataclass(frozen=True)
class Attempt:
    """What came of a command that may be refused."""

    answer: str | None  # None for a command, and for a query that was refused
    errors: Errors


def attempt(link: Link, command: str, timeout_s: float = TIMEOUT_S) -> Attempt:
    """Sends one command or query, and waits out no refusal. The error queue must be empty."""
    _, *answer = answers(link.query(chain([STATUS, command]), timeout_s))
    return Attempt(";".join(answer) or None, read_errors(link))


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
        path = command[: header(command).rfind(":") + 1]
    return ";".join(parts)
