"""The config as it is stored: without its secrets, and comparable with the one before."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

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
