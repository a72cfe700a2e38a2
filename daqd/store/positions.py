"""How far each scan has got. The store's thread and the publisher both move it."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daqd.core.records import Position


class Positions:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_scan: dict[str, Position] = {}

    def all(self) -> Mapping[str, Position]:
        """It never changes: each change makes another."""
        return self._by_scan

    def of(self, scan: str) -> Position:
        return self._by_scan.get(scan, Position())

    def change(self, scan: str, **fields: Any) -> None:
        with self._lock:
            self._by_scan = {**self._by_scan, scan: replace(self.of(scan), **fields)}

    def update(self, by_scan: Mapping[str, Position]) -> None:
        with self._lock:
            self._by_scan = {**self._by_scan, **by_scan}
