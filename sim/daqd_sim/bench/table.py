"""Typed reading of a bench's tables, gathering every problem rather than the first."""

import difflib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")

_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DURATION = re.compile(rf"\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*({'|'.join(_SECONDS)})\s*")


class BenchError(Exception):
    """A bench or a patch that cannot be used; one problem a line."""


def is_number(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 1e300


def seconds_in(value: object) -> float | None:
    """A number of seconds, or text such as "10 min"; None if it is neither."""
    if isinstance(value, int | float) and is_number(value) and value >= 0:
        return float(value)
    match = _DURATION.fullmatch(value) if isinstance(value, str) else None
    return float(match[1]) * _SECONDS[match[2]] if match else None


def shown(value: object) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]}?" if close else ""


class Table:
    """One table. A getter that meets a bad value notes a problem and returns its default."""

    def __init__(self, data: Mapping[str, Any], path: str, problems: list[str]) -> None:
        self.data = data
        self.path = path
        self.problems = problems
        self._known: set[str] = set()

    def problem(self, key: str, text: str) -> None:
        self.problems.append(f"{self._path_of(key)}: {text}")

    def get(self, key: str) -> Any:
        self._known.add(key)
        return self.data.get(key)

    def refuse(self, key: str, expected: str) -> None:
        self.problem(key, f"expected {expected}, found {shown(self.data.get(key))}")

    def require(self, *keys: str) -> None:
        for key in keys:
            if self.get(key) is None:
                self.problem(key, "is required")

    def table(self, key: str) -> "Table":
        value = self.get(key)
        if value is not None and not isinstance(value, dict):
            self.refuse(key, "a table")
            value = None
        return Table(value or {}, self._path_of(key), self.problems)

    def number(
        self, key: str, default: T, low: float = -math.inf, high: float = math.inf
    ) -> float | T:
        value = self.get(key)
        if value is None:
            return default
        if is_number(value) and low <= value <= high:
            return float(value)
        self.refuse(key, "a number" + _limits(low, high))
        return default

    def integer(self, key: str, default: T, low: float = 0, high: float = math.inf) -> int | T:
        value = self.get(key)
        if value is None:
            return default
        if is_number(value) and value == int(value) and low <= value <= high:
            return int(value)
        self.refuse(key, "a whole number" + _limits(low, high))
        return default

    def integers(self, key: str) -> tuple[int, ...]:
        """A list of whole numbers, or one alone."""
        value = self.get(key)
        values = [] if value is None else value if isinstance(value, list) else [value]
        if all(type(item) is int for item in values):
            return tuple(values)
        self.refuse(key, "a list of whole numbers")
        return ()

    def seconds(self, key: str, default: float) -> float:
        value = self.get(key)
        seconds = default if value is None else seconds_in(value)
        if seconds is None:
            self.refuse(key, 'seconds, or a time such as "10 min"')
            return default
        return seconds

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key)
        if isinstance(value, bool):
            return value
        if value is not None:
            self.refuse(key, "true or false")
        return default

    def text(self, key: str, default: T) -> str | T:
        value = self.get(key)
        if isinstance(value, str) and value.isprintable():
            return value
        if value is not None:
            self.refuse(key, "text in quotes")
        return default

    def choice(self, key: str, choices: Sequence[T], default: T) -> T:
        """One of `choices`; text may be in any case."""
        value = self.get(key)
        if value is None:
            return default
        for choice in choices:
            if value == choice or str(value).strip().lower() == str(choice).lower():
                return choice
        self.refuse(key, "one of " + ", ".join(shown(choice) for choice in choices))
        return default

    def finish(self) -> None:
        """Reports the keys that no getter asked for."""
        for key in self.data:
            if key not in self._known:
                self.problem(key, "unknown key" + suggestion(key, self._known))

    def _path_of(self, key: str) -> str:
        return ".".join(part for part in (self.path, key) if part)


def _limits(low: float, high: float) -> str:
    if math.isfinite(high):
        return f" from {low:g} to {high:g}"
    return f" of {low:g} or more" if math.isfinite(low) else ""
