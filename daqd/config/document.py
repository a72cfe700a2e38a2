"""The config as it is stored: without its secrets, and comparable with the one before."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from daqd.config.file import read_toml
from daqd.config.values import one_or_many, parse_inputs
from daqd.core.errors import UsageError

_SECRET = "(secret)"


def without_secrets(data: Mapping[str, Any]) -> dict[str, Any]:
    document = dict(data)
    if isinstance(mqtt := data.get("mqtt"), dict):
        document["mqtt"] = mqtt = dict(mqtt)
        if "password" in mqtt:
            mqtt["password"] = _SECRET
        if "url" in mqtt:
            mqtt["url"] = re.sub(r"//.*@", "//", str(mqtt["url"]), flags=re.DOTALL)
    if isinstance(notify := data.get("notify"), dict) and "urls" in notify:
        document["notify"] = {**notify, "urls": [_SECRET]}  # each one holds a token
    return document


def changes(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> Iterator[Any]:
    """Each key that differs, with its `old` and `new` value; None where it is absent."""
    for key in dict.fromkeys([*old, *new]):
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from changes(before, after, f"{prefix}{key}.")
        elif before != after:
            yield {"key": f"{prefix}{key}", "old": before, "new": after}


def describe_change(change: Mapping[str, Any]) -> str:
    key, old, new = change["key"], change["old"], change["new"]
    if old is None or new is None:
        return f"{key} {'added' if old is None else 'removed'}"
    text = f"{key}: {old!r} → {new!r}"
    return text if len(text) < 160 else f"{key} changed"


class NamedChannel(NamedTuple):
    scan: str
    name: str
    input: int | None
    former_names: tuple[str, ...]


def channels_in(document: Mapping[str, Any]) -> Iterator[NamedChannel]:
    """The channels of a config that has run, without the work of checking it again."""
    for scan, table in document.get("scans", {}).items():
        for group, channel in table.get("channels", {}).items():
            was = one_or_many(channel["was"]) if "was" in channel else ()
            if "input" not in channel:
                yield NamedChannel(scan, group, None, was)
                continue
            inputs = parse_inputs(channel["input"])
            for number in inputs.numbers:
                ending = str(number) if inputs.several else ""
                yield NamedChannel(scan, group + ending, number, tuple(n + ending for n in was))


def document_of(path: Path) -> dict[str, Any] | None:
    """The file as it stands, if `channels_in` can read it and it has any channel."""
    try:
        document = read_toml(path)
        return document if list(channels_in(document)) else None
    except (UsageError, ValueError, TypeError, AttributeError):
        return None
