"""`make bench`: every part, or those that are named."""

import argparse
import functools
import os
import platform
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from benchmarks import conversion, memory, plots, scan, throughput, year
from benchmarks.processes import scratch
from benchmarks.stores import year_store

_PARTS = ("conversion", "scan", "memory", "throughput", "plots", "year")
_IMPORTED_BY_CHILDREN = (
    "daqd.service.foreground, daqd.mqtt.embedded, daqd.web.server, daqd_drivers.link.visa, "
    "daqd_drivers.agilent_34970a, daqd_drivers.e1419a, daqd_sim.cli, benchmarks.plain_script"
)


def _machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return (
        f"{next(models, platform.machine())}, {len(os.sched_getaffinity(0))} cores, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB, load {os.getloadavg()[0]:.1f} at the start;"
        f" Python {platform.python_version()}, numpy {np.__version__},"
        f" SQLite {sqlite3.sqlite_version}"
    )


def _cache_bytecode(folder: Path) -> None:
    """An installed program is compiled once, not at every start, whatever this shell says."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder)
    subprocess.run([sys.executable, "-c", f"import {_IMPORTED_BY_CHILDREN}"], check=True)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(_PARTS))
    parser.add_argument("--quick", action="store_true", help="shorter runs and smaller stores")
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in _PARTS]:
        parser.error(f"no part {unknown[0]!r}: choose from {', '.join(_PARTS)}")
    return arguments


def main() -> None:
    arguments = _arguments()
    quick, days = arguments.quick, 36.5 if arguments.quick else 365
    print(_machine() + "\nQuick: the goals are set for the full runs." * quick)
    with scratch() as folder:
        _cache_bytecode(folder / "bytecode")

        @functools.cache
        def store(days: float) -> Path:
            year_store(path := folder / f"{days:g}-days.db", days)
            return path

        parts: dict[str, Callable[[], None]] = {
            "conversion": conversion.run,
            "scan": lambda: scan.run(quick),
            "memory": lambda: memory.run(quick),
            "throughput": lambda: throughput.run(quick),
            "plots": lambda: plots.run(store(days), quick),
            "year": lambda: year.run(store(days), store(days / 10), quick),
        }
        for name in _PARTS:
            if name in (arguments.parts or _PARTS):
                parts[name]()


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
