"""The config as it is stored: without its secrets, and comparable with the one before."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from daqd.config.file import read_toml
from daqd.config.formula import parse_formula
from daqd.config.formula_links import Line, Namespace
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
    lines = {
        Line(scan, name): channel
        for scan, table in document.get("scans", {}).items()
        for name, channel in table.get("channels", {}).items()
    }
    inputs = {line: _inputs(table["input"]) for line, table in lines.items() if "input" in table}
    endings, names = {line: list(own) for line, own in inputs.items()}, Namespace()
    for line, own in endings.items():
        names.add(line, [line.name + ending for ending in own])
    texts = {line: table.get("formula", "") for line, table in lines.items() if line not in inputs}
    for line in names.in_order(texts):
        try:
            endings[line] = list(parse_formula(texts[line], names.seen_from(line.scan)).members())
        except ValueError:
            endings[line] = [""]
        names.add(line, [line.name + ending for ending in endings[line]])
    for line, table in lines.items():
        was = one_or_many(table["was"]) if "was" in table else ()
        for ending in endings[line]:
            number, former = inputs.get(line, {}).get(ending), tuple(n + ending for n in was)
            yield NamedChannel(line.scan, line.name + ending, number, former)


def _inputs(written: Any) -> dict[str, int]:
    """By the ending of the channel's name."""
    inputs = parse_inputs(written)
    return {str(number) if inputs.several else "": number for number in inputs.numbers}


def document_of(path: Path) -> dict[str, Any] | None:
    """The file as it stands, if `channels_in` can read it and it has any channel."""
    try:
        document = read_toml(path)
        return document if list(channels_in(document)) else None
    except (UsageError, ValueError, TypeError, AttributeError):
        return None
