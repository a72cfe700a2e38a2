"""Which driver a file is for, by the hints that the drivers give."""

from collections.abc import Collection

from daqd_drivers.interface import ImportHints
from daqd_drivers.registry import driver_names, load_driver


def _hints() -> dict[str, ImportHints]:
    return {name: hints for name in driver_names() if (hints := load_driver(name).import_hints)}


def driver_for_list(inputs: Collection[int], has_sources: bool) -> tuple[str, ImportHints]:
    """The one that has most of these inputs; of equals, the first by name."""

    def fit(entry: tuple[str, ImportHints]) -> tuple[bool, int]:
        hints = entry[1]
        return has_sources and hints.has_sources, sum(n in hints.inputs for n in inputs)

    return max(_hints().items(), key=fit)


def driver_for_export() -> tuple[str, ImportHints]:
    return next(entry for entry in _hints().items() if entry[1].has_benchlink)
