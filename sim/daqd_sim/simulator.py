"""The running bench: its instruments, their transports, and patches to it."""

import os
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

from daqd_sim import catalog
from daqd_sim.bench.patch import merged
from daqd_sim.bench.setup import Bench
from daqd_sim.bench.table import BenchError
from daqd_sim.bench_reader import COUNTDOWN_KEYS, read_bench
from daqd_sim.clock import now_s
from daqd_sim.station import Station
from daqd_sim.transports.base import Transport

_FIXED_KEYS = ("transport", "port", "address", "portmapper", "symlink")


class StartError(Exception):
    """A transport could not be opened."""


class Simulator:
    """Lives in a running event loop."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document, bench = _patched({}, document)
        self._stations = {
            name: Station(bench, name, catalog.model(setup.model), partial(self._apply_due, name))
            for name, setup in bench.instruments.items()
        }
        self._transports: list[Transport] = []
        self._arm(bench, {})

    async def start(self) -> dict[str, str]:
        """Opens the transports, and returns each instrument's VISA resource."""
        groups: dict[tuple[str, int | str], list[Station]] = {}
        for name, station in self._stations.items():
            setup = station.setup
            groups.setdefault((setup.transport, setup.port or name), []).append(station)
        resources: dict[str, str] = {}
        for (kind, _), stations in groups.items():
            self._transports.append(transport := catalog.transport(kind)(stations))
            try:
                resources |= await transport.start()
                transport.refresh()
            except OSError as error:
                raise StartError(_cannot_open(transport, error)) from None
        return {name: resources[name] for name in self._stations}

    def apply(self, patch: Mapping[str, Any]) -> None:
        """Applies a merge patch, or raises BenchError and changes nothing."""
        for station in self._stations.values():
            station.catch_up()
        if patch:
            self._apply(patch)

    def state(self) -> dict[str, Any]:
        return {"instruments": {name: each.state() for name, each in self._stations.items()}}

    def close(self) -> None:
        for transport in self._transports:
            transport.close()

    def _apply(self, patch: Mapping[str, Any]) -> None:
        self._document, bench = _patched(self._document, patch)
        for name, station in self._stations.items():
            station.update(bench, catalog.model(bench.instruments[name].model))
        self._arm(bench, patch)
        for transport in self._transports:
            try:
                transport.refresh()
            except OSError as error:  # its port or its link was taken while it was down
                print(f"daqd-sim: {_cannot_open(transport, error)}", file=sys.stderr)

    def _apply_due(self, caller: str, patch: Mapping[str, Any]) -> None:
        for name in self._stations.keys() & patch["instruments"].keys() - {caller}:
            self._stations[name].catch_up()
        try:
            self._apply(patch)
        except BenchError as error:  # it was valid when set, but the bench has changed since
            print(f"daqd-sim: a delayed patch no longer fits: {error}", file=sys.stderr)

    def _arm(self, bench: Bench, patch: Mapping[str, Any]) -> None:
        for name, keys in patch.get("instruments", {}).items():
            for key in keys or ():
                self._stations[name].countdowns.pop(key, None)
        for (name, key), countdown in bench.countdowns.items():
            self._stations[name].countdowns[key] = countdown


def _cannot_open(transport: Transport, error: OSError) -> str:
    setup = transport.stations[0].setup
    place = f"port {setup.port}" if setup.port else setup.symlink or setup.transport
    return (
        f"{setup.name}: cannot open {place}: {os.strerror(error.errno) if error.errno else error}"
    )


def _patched(old: Mapping[str, Any], patch: Mapping[str, Any]) -> tuple[dict[str, Any], Bench]:
    document = merged(old, patch, now_s())
    bench = read_bench(document)
    tables = {name: dict(table) for name, table in document["instruments"].items()}
    document["instruments"] = tables
    for name, setup in bench.instruments.items():
        # Defaults that depend on other keys are pinned, so that a patch moves no card or cable.
        if tables[name].get("slots") == "auto":
            tables[name]["slots"] = {str(slot): card for slot, card in setup.slots.items()}
        tables[name] |= {"transport": setup.transport, "address": list(setup.address)}
        # These act once, and are no part of the bench.
        for key in (*COUNTDOWN_KEYS, *catalog.model(setup.model).one_shot_keys):
            tables[name].pop(key, None)
    if old:
        _check_fixed(old["instruments"], tables)
    for (name, key), countdown in bench.countdowns.items():
        try:
            _patched(document, countdown.patch)
        except BenchError as error:
            raise BenchError(f"instruments.{name}.{key}.patch: {error}") from None
    return document, bench


def _check_fixed(old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if names := old.keys() ^ new.keys():
        raise BenchError(f"instruments.{min(names)}: cannot be added or removed while running")
    for name, table in new.items():
        for key in _FIXED_KEYS:
            if table.get(key) != old[name].get(key):
                raise BenchError(f"instruments.{name}.{key}: cannot change while running")
