"""How long the web server takes over a plot, beside reading every row of the same range."""

import argparse
import asyncio
import socket
import statistics
import time
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np
import orjson

from benchmarks.processes import scratch
from benchmarks.report import goal, heading, table
from benchmarks.stores import HOUR_CONFIG, SPIKE_C, YEAR_CONFIG, Built, hour_store, year_store
from daqd.config.load import build_config
from daqd.core.times import iso
from daqd.state.present import State
from daqd.store.reader import reading
from daqd.web.api import MOST_STEPS
from daqd.web.server import serve_web
from daqd_drivers.options import format_duration

_GOAL_S = 1.0
_REPEATS = 3

Timing = tuple[str, str, float, float]  # store, range, seconds, and the baseline's seconds


def _every_row_s(store: Built) -> float:
    began = time.perf_counter()
    with reading(store.path) as reader:
        for block in reader.blocks(store.scan, store.start_us, store.end_us):
            np.fmin.reduce(block.values), np.fmax.reduce(block.values)
    return time.perf_counter() - began


async def _plot(session: aiohttp.ClientSession, store: Built) -> tuple[float, Any]:
    query = {
        "channels": ",".join(store.channels),
        "loops": ",".join(store.channels[:4]),
        "from": iso(store.start_us),
        "to": iso(store.end_us),
        "steps": MOST_STEPS,
    }
    began = time.perf_counter()
    async with session.get("/api/plot", params=query, raise_for_status=True) as response:
        body = await response.read()
    return time.perf_counter() - began, orjson.loads(body)


async def _measure(store: Built, config_text: str, title: str) -> list[Timing]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    tables = {"web": {"listen": port}, "store": {"path": str(store.path)}}
    config = build_config(tomllib.loads(config_text) | tables, store.path.with_suffix(".toml"))
    assert config.web
    with reading(store.path) as reader:
        first = reader.after(store.scan, 0, limit=1)[0]
    # The worst zoom has steps just shorter than a block, so that every block must be unpacked.
    worst_us = int(0.98 * MOST_STEPS * (first.times_us[-1] - first.times_us[0]))
    start_us = max(store.start_us, (2 * store.start_us + store.end_us) // 3 - worst_us // 2)
    zoomed = replace(store, start_us=start_us, end_us=start_us + worst_us)
    timings = []
    async with (
        serve_web(config.web, State(config, lambda: time.time_ns() // 1000)),
        aiohttp.ClientSession(f"http://{config.web.listen}") as session,
    ):
        for name, view in (("all", store), ("worst zoom", zoomed)):
            plots = [await _plot(session, view) for _ in range(_REPEATS)]
            answer = plots[-1][1]
            peak_c = max(filter(None, answer["scans"][0]["series"][0]["values"]))
            if answer["rest_us"] or peak_c < SPIKE_C:
                raise SystemExit("the plot is not whole, or has lost the one-scan spike")
            seconds = statistics.median(taken for taken, _ in plots)
            span = format_duration((view.end_us - view.start_us) / 1e6)
            timings.append((title, f"{name}: {span}", seconds, _every_row_s(view)))
    return timings


def _found(path: Path) -> Built:
    with reading(path) as reader:
        span, latest = reader.time_range("year"), reader.latest("year")
    if not (span and latest):
        raise SystemExit(f"{path} was not made by benchmarks.stores.year_store")
    return Built(path.absolute(), "year", latest.layout.channels, span[0], span[1] + 1)


def run(year: Path | None = None, quick: bool = False) -> None:
    """`year` is a store that `year_store` has built. `quick` makes stores a tenth as big."""
    heading("Plots")
    print(f"Every channel, in {MOST_STEPS} steps, over HTTP; the median of {_REPEATS}.\n")
    share = 0.1 if quick else 1.0
    with scratch() as folder:
        store = _found(year) if year else year_store(folder / "year.db", 365 * share)
        timings = asyncio.run(_measure(store, YEAR_CONFIG, "60 channels every 10 s"))
    with scratch() as folder:
        store = hour_store(folder / "hour.db", share)
        timings += asyncio.run(_measure(store, HOUR_CONFIG, "64 channels every 1.2 ms"))
    rows = ((title, view, f"{s:.2f} s", f"{base_s:.2f} s") for title, view, s, base_s in timings)
    table(("Store", "Range", "Served in", "Reading every row"), *rows)
    slowest_s = max(seconds for _, _, seconds, _ in timings)
    goal(f"any plot in under {_GOAL_S:.0f} s", f"{slowest_s:.2f} s at worst", slowest_s < _GOAL_S)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("year", nargs="?", type=Path, help="a year store that is already built")
    run(parser.parse_args().year)
