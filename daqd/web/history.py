"""What the page shows of the past: plots, trends, and what the store holds."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from daqd.config.model import Config
from daqd.core.errors import UsageError
from daqd.core.records import QUALITY_WORDS, Layout
from daqd.core.wording import suggest
from daqd.store import plot_queries
from daqd.store.plot_queries import PlotRange
from daqd.store.reader import Reader
from daqd.store.renames import Renames
from daqd.web.thinning import Column, Envelope, polyline

_LOOP_GAP_SPACINGS = 2.5
_TREND_STEPS = 30
_TREND_PERIODS = 120
_SHORTEST_TREND_S = 60.0


def columns_by_scan(
    layouts: Iterable[Layout], channels: Collection[str]
) -> dict[str, list[Column]]:
    """Over time a name may have been in several scans, and have had several units."""
    found: dict[str, dict[Column, None]] = {}
    known: set[str] = set()
    for layout in layouts:
        known.update(layout.channels)
        for column in zip(layout.channels, layout.units, strict=True):
            if column[0] in channels:
                found.setdefault(layout.scan, {})[column] = None
    for channel in channels:
        if channel not in known:
            raise UsageError(
                f'channels: there is no "{channel}"; {suggest(channel, sorted(known))}'
            )
    return {scan: list(columns) for scan, columns in found.items()}


def plot(
    reader: Reader,
    check: Callable[[], None],
    config: Config,
    channels: Sequence[str],
    loops: Sequence[str],
    whole: PlotRange,
) -> dict[str, Any]:
    """`rest_us` is null, or where to go on from if the window was too much for one request."""
    renames = Renames.of(reader, config.document).without(set(channels) - config.channels.keys())
    layouts = [*_stored_layouts(reader, renames), *(scan.layout for scan in config.scans.values())]
    columns = columns_by_scan(layouts, channels)
    columns_by_scan(layouts, loops)  # refuses unknown names
    window = replace(whole, end_us=plot_queries.affordable_end_us(reader, whole, columns, loops))
    sources = [name for channel in channels for name in renames.stored_names(channel)]
    scans = []
    for scan, wanted in columns.items():
        envelope = Envelope(window, wanted, renames)
        envelope.read(reader, scan, check)
        if (curves := envelope.curves())["series"]:
            scans.append({"scan": scan, **curves})
    return {
        "step_us": window.step_us,
        "rest_us": window.end_us if window.end_us < whole.end_us else None,
        "qualities": QUALITY_WORDS,
        "scans": scans,
        "loops": [_loop(reader, window, renames.stored_names(channel)) for channel in loops],
        "gaps": [gap for scan in columns for gap in plot_queries.gaps(reader, window, scan)],
        "events": list(plot_queries.markers(reader, window, sources)),
    }


def _stored_layouts(reader: Reader, renames: Renames) -> list[Layout]:
    layouts = plot_queries.stored_layouts(reader)
    return [replace(layout, channels=renames.names_in(layout)) for layout in layouts]


def _loop(reader: Reader, window: PlotRange, names: Sequence[str]) -> dict[str, Any]:
    """`names` is the channel's, and then its former ones."""
    extremes = (row for name in names for row in plot_queries.loop_extremes(reader, window, name))
    rows = sorted(extremes, key=lambda row: row[0])
    times_us = np.array([row[:2] for row in rows], np.int64).reshape(-1, 2)
    low, high = np.array([row[2:] for row in rows], np.float32).reshape(-1, 2).T
    # The store does not say how often loops were checked, so the usual spacing stands for that.
    apart_us = np.diff(times_us[:, 0])
    allowed_us = _LOOP_GAP_SPACINGS * float(np.median(apart_us)) if len(apart_us) else 0.0
    time_us, values, _ = polyline(times_us[:, 0], times_us[:, 1], low, high, allowed_us)
    return {"channel": names[0], "time_us": time_us, "values": values}


def trend(reader: Reader, check: Callable[[], None], layout: Layout, now_us: int) -> dict[str, Any]:
    """The last short while of every channel of a scan."""
    span_us = round(max(_SHORTEST_TREND_S, _TREND_PERIODS * layout.period_s) * 1e6)
    window = PlotRange.of(now_us - span_us, now_us, _TREND_STEPS)
    envelope = Envelope(
        window,
        list(zip(layout.channels, layout.units, strict=True)),
        Renames.of(reader, orjson.loads(layout.config)),
    )
    envelope.read(reader, layout.scan, check)
    return {"to_us": window.end_us, **envelope.curves()}


def holdings(reader: Reader, config: Config) -> dict[str, Any]:
    """The channels of each scan that has rows, imported and retired ones too."""
    scans: dict[str, dict[str, Any]] = {}
    for layout in _stored_layouts(reader, Renames.of(reader, config.document)):
        if span := reader.time_range(layout.scan):
            scan = scans.setdefault(
                layout.scan, {"from_us": span[0], "to_us": span[1], "units": {}}
            )
            scan["units"].update(zip(layout.channels, layout.units, strict=True))
    return scans
