"""Reading the daemon's own store as it grows, for what publishes it."""

import contextlib
import sqlite3
from collections.abc import Callable
from typing import TypeVar

from daqd.core.errors import DaqdError
from daqd.store.database import is_damage, open_for_reading
from daqd.store.reader import Reader
from daqd.store.writer import Store

T = TypeVar("T")


class Follower:
    """For one thread. It keeps its connection until that fails or the file is replaced."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._reader: Reader | None = None
        self.generation = store.generation

    def read(self, work: Callable[[Reader], T]) -> T | None:
        """None if the store cannot be read now. After that, `work` gets another reader."""
        if self.generation != self._store.generation:
            self.close()
            self.generation = self._store.generation
        try:
            self._reader = self._reader or Reader(open_for_reading(self._store.path))
            return work(self._reader)
        except (sqlite3.Error, DaqdError) as error:
            # The writer reports a store that is missing or failing. Only a reader can find damage.
            if isinstance(error, sqlite3.Error) and is_damage(error):
                self._store.report_damage(error, self.generation)
            self.close()
            return None

    def close(self) -> None:
        if self._reader:
            with contextlib.suppress(sqlite3.Error):
                self._reader.close()
            self._reader = None
