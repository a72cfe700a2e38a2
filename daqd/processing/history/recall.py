"""Fills a new pipeline's windows from earlier rows, as its own config converts them."""

from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from daqd.core.records import Block, Layout, Quality
from daqd.processing.history.derivation import Recollections
from daqd.processing.history.replay import Replay
from daqd.processing.spec import Lender, ScanSpec
from daqd_drivers.plan import Flag


class WindowFiller:
    """Totals and other scans' channels are stored as results, which hold only while they stand."""

    def __init__(self, spec: ScanSpec, recollections: Recollections) -> None:
        self._spec, self._windows = spec, recollections.windows
        self._replays: dict[Layout, tuple[Replay, list[int]]] = {}

    def __call__(self, block: Block) -> None:
        layout = block.layout
        if layout.imported:
            return
        if layout not in self._replays:
            self._replays[layout] = self._prepare(layout)
        replay, outdated = self._replays[layout]
        if outdated:
            block = replace(block, raw=block.raw.copy(), flags=block.flags.copy())
            for at in outdated:
                block.raw[:, at] = np.nan
                block.flags[:, at] = Flag.MISSING if at < layout.first_quoted else Quality.MISSING
        replay.warm_up(block, make_up_totals=False)

    def _prepare(self, layout: Layout) -> tuple[Replay, list[int]]:
        scan, lenders = self._spec.scan, self._spec.lenders
        then, now = orjson.loads(layout.config), orjson.loads(scan.layout.config)
        lent = enumerate(
            (*layout.borrowed, *(one.name for one in layout.quoted)), len(layout.columns)
        )
        outdated = [
            at
            for at, name in lent
            if name in lenders and _meaning(then, lenders[name]) != _meaning(now, lenders[name])
        ]
        same = _lines(then, scan.name) == _lines(now, scan.name) and not outdated
        stored_as = {name: name for name in layout.totals} if same else {}
        return Replay(scan.channels, layout, Recollections(self._windows), stored_as), outdated


def _lines(document: dict[str, Any], scan: str) -> dict[str, Any]:
    """A scan's channels, less their labels."""
    lines = document.get("scans", {}).get(scan, {}).get("channels", {})
    labels = dict.fromkeys(("description", "decimals", "was"))
    return {name: line | labels for name, line in lines.items()}


def _meaning(document: dict[str, Any], lender: Lender) -> object:
    lines = _lines(document, lender.scan)
    line = lines.get(lender.line, {})
    return lines if "formula" in line else line, document.get("sensors")
