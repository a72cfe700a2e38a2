"""Drivers register under the entry-point group `daqd.drivers`."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from daqd_drivers.interface import Instrument


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="daqd.drivers")}


def driver_names() -> list[str]:
    return sorted(_entry_points())


def load_driver(name: str) -> type[Instrument[Any]]:
    driver: type[Instrument[Any]] = _entry_points()[name].load()
    return driver
