"""Thinning that keeps each step's lowest and highest value, so that no spike is lost."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daqd.core.digits import widened
from daqd.core.records import Block, Layout, Numbers
from daqd.core.times import EARLIEST_US, LATEST_US
from daqd.store.plot_queries import PlotRange
from daqd.store.reader import Reader, Summaries
from daqd.store.renames import Renames

_GAP_PERIODS = 1.5  # rows further apart than this have a missed slot between them
_BLOCKS_PER_READ = 16

Times = NDArray[np.int64]
Values = Numbers
Column = tuple[str, str]  # a channel and its unit, which a new config may change


def polyline(
    first_us: Times, last_us: Times, low: Values, high: Values, allowed_us: ArrayLike
) -> tuple[Times, Values, NDArray[np.intp]]:
    """Times and values to join with lines, and the step that each point comes from.

    A step gives its extremes, in the order in which the curve is heading, or one point if it has
    one time. A NaN breaks the line wherever the next step is more than `allowed_us` away.
    """
    middle = np.concatenate([low[:1], low / 2 + high / 2, high[-1:]])
    falling = middle[2:] < middle[:-2]
    places = np.where(falling, high, low), np.where(falling, low, high), np.full_like(low, np.nan)
    keep = np.zeros((len(low), len(places)), bool)
    keep[:, 0], keep[:, 1] = True, last_us > first_us
    keep[:-1, 2] = first_us[1:] - last_us[:-1] > np.asarray(allowed_us)
    times_us = np.stack([first_us, last_us, last_us], axis=1)
    return times_us[keep], np.stack(places, axis=1)[keep], np.nonzero(keep)[0]


class Envelope:
    """The extremes of some columns of one scan, step by step."""

    def __init__(self, window: PlotRange, columns: Sequence[Column], renames: Renames) -> None:
        self._renames = renames
        self._window, self._columns = window, columns
        steps, shape = window.steps, (window.steps, len(columns))
        self._first_us, self._last_us = np.full(steps, LATEST_US), np.full(steps, EARLIEST_US)
        self._period_us = np.zeros(steps)
        self._low: Values = np.full(shape, np.nan, np.float32)  # until an exact channel comes
        self._high: Values = self._low.copy()
        self._worst = np.zeros(shape, np.uint8)
        self._seen = np.zeros(len(columns), bool)
        self._places: dict[Layout, tuple[list[int], list[int]]] = {}

    def read(self, reader: Reader, scan: str, check: Callable[[], None]) -> None:
        """A block that fits in a step gives its stored extremes; only the others are unpacked."""
        window = self._window
        for found in reader.summaries(scan, window.start_us, window.end_us):
            check()
            if not self._place(found.layout)[0]:
                continue
            fits = found.last_us - found.first_us <= window.step_us
            fits &= (found.first_us >= window.start_us) & (found.last_us < window.end_us)
            extremes = found.low[fits], found.high[fits], found.worst[fits]
            self._add(found.layout, found.first_us[fits], found.last_us[fits], *extremes)
            self._read_rows(reader, found, np.flatnonzero(~fits), check)

    def _read_rows(
        self, reader: Reader, found: Summaries, wanted: NDArray[np.intp], check: Callable[[], None]
    ) -> None:
        for run in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1):
            for at in range(0, len(run), _BLOCKS_PER_READ):
                check()
                seq, count = int(found.first_seq[run[at]]), min(_BLOCKS_PER_READ, len(run) - at)
                blocks = reader.after(found.layout.scan, seq - 1, limit=count)
                for layout, alike in itertools.groupby(blocks, lambda block: block.layout):
                    rows = Block.joined([self._inside(block) for block in alike])
                    times_us, values = rows.times_us, rows.values
                    self._add(layout, times_us, times_us, values, values, rows.quality)

    def _inside(self, block: Block) -> Block:
        bounds_us = self._window.start_us, self._window.end_us
        return block.rows(*np.searchsorted(block.times_us, bounds_us).tolist())

    def _place(self, layout: Layout) -> tuple[list[int], list[int]]:
        """Where the columns that this layout has are: in it, and here."""
        if layout not in self._places:
            names = self._renames.names_in(layout)
            has = {pair: i for i, pair in enumerate(zip(names, layout.units, strict=True))}
            here = [i for i, column in enumerate(self._columns) if column in has]
            self._places[layout] = [has[self._columns[i]] for i in here], here
        return self._places[layout]

    def _add(
        self,
        layout: Layout,
        first_us: Times,
        last_us: Times,
        low: Values,
        high: Values,
        worst: NDArray[np.uint8],
    ) -> None:
        theirs, ours = self._place(layout)
        if not len(first_us) or not ours:
            return
        if set(theirs).intersection(layout.exact_channels):
            self._low, self._high = widened(self._low), widened(self._high)
        if self._low.dtype == np.float64:
            low, high = widened(low), widened(high)
        window = self._window
        step = (first_us + last_us) // 2 // window.step_us - window.start_us // window.step_us
        set_back = (np.diff(step) < 0).any()  # the clock was; otherwise nothing need be copied
        order = np.argsort(step, kind="stable") if set_back else slice(None)
        steps, starts = np.unique(step[order], return_index=True)

        def fold(pick: np.ufunc, into: NDArray[Any], where: Any, new: NDArray[Any]) -> None:
            into[where] = pick(into[where], pick.reduceat(new[order], starts))

        cells = steps[:, None], ours
        fold(np.minimum, self._first_us, steps, first_us)
        fold(np.maximum, self._last_us, steps, last_us)
        fold(np.fmin, self._low, cells, low[:, theirs])
        fold(np.fmax, self._high, cells, high[:, theirs])
        fold(np.maximum, self._worst, cells, worst[:, theirs])
        self._period_us[steps] = np.maximum(self._period_us[steps], layout.period_s * 1e6)
        self._seen[ours] = True

    def curves(self) -> dict[str, Any]:
        """Points to join with lines. A null value breaks the line."""
        used = np.flatnonzero(self._first_us <= self._last_us)
        first_us, last_us = self._first_us[used], self._last_us[used]
        period_us, low, high = self._period_us[used], self._low[used], self._high[used]
        allowed_us = _GAP_PERIODS * np.maximum(period_us[:-1], period_us[1:])
        times_us, points, steps = polyline(first_us, last_us, low, high, allowed_us)
        values, quality = (np.ascontiguousarray(x.T) for x in (points, self._worst[used[steps]]))
        series = [
            {
                "channel": channel,
                "unit": unit,
                "values": values[i],
                "quality": quality[i] if quality[i].any() else None,
            }
            for i, (channel, unit) in enumerate(self._columns)
            if self._seen[i]
        ]
        return {"time_us": times_us, "thinned": bool((last_us > first_us).any()), "series": series}
