"""What outlives the daemon: typed values, which the store keeps as JSON."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


@dataclass(frozen=True)
class Key(Generic[T]):
    spelling: str  # in the store, and so never to be changed
    kind: type[T]


@dataclass(frozen=True)
class Family(Generic[T]):
    """A key for each thing of some sort."""

    prefix: str
    kind: type[T]

    def of(self, thing: str) -> Key[T]:
        return Key(f"{self.prefix}/{thing}", self.kind)


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


class Memory:
    """Any thread may call it. In the daemon it never waits for the disk."""

    def __init__(
        self, values: dict[str, Any], save: Callable[[str, Any], None] | None = None
    ) -> None:
        """`values` is JSON by spelling. `save` takes each change, with None for a forgotten key."""
        self._values = values
        self._save = save

    def recall(self, key: Key[T]) -> T | None:
        if (stored := self._values.get(key.spelling)) is None:
            return None
        value: T = _adapter(key.kind).validate_python(stored)
        return value

    def recall_all(self, family: Family[T]) -> dict[str, T]:
        """By thing."""
        head = f"{family.prefix}/"
        things = [name.removeprefix(head) for name in list(self._values) if name.startswith(head)]
        found = {thing: self.recall(family.of(thing)) for thing in things}
        return {thing: value for thing, value in found.items() if value is not None}

    def remember(self, key: Key[T], value: T | None) -> None:
        """None forgets it."""
        stored = None if value is None else _adapter(key.kind).dump_python(value, mode="json")
        if stored == self._values.get(key.spelling):
            return
        if stored is None:
            self._values.pop(key.spelling, None)
        else:
            self._values[key.spelling] = stored
        if self._save:
            self._save(key.spelling, stored)
