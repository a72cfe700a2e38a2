"""Scans of an instrument that paces itself: drained often, and stamped from its own count."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daqd.acquisition.context import Context
from daqd.acquisition.feed import ScanFeed
from daqd.acquisition.host import WorkerHost
from daqd.acquisition.timebase import Stamper, Timebase
from daqd.state.keys import LAST_BUFFERED_ROW, LAST_PAUSES, BufferedRow
from daqd_drivers.interface import SelfPaced
from daqd_drivers.plan import Drained, Frames, RawBlock

_DRAIN_S = 0.1, 0.5  # shortest and longest time between drains
_UNEXPLAINED = "the instrument skipped scans"


class StreamPacer:
    """Such an instrument cannot rest for one scan, so the rows of a paused one are dropped."""

    def __init__(
        self, driver: SelfPaced, feeds: Sequence[ScanFeed], host: WorkerHost, context: Context
    ) -> None:
        self._driver = driver
        self._host = host
        self._context = context
        self._feeds = {feed.name: feed for feed in feeds}
        self._timebase = Timebase()
        self._stampers: dict[str, Stamper] = {}
        shortest_s = min(feed.scan.period_s for feed in feeds)
        self._interval_s = min(max(shortest_s / 4, _DRAIN_S[0]), _DRAIN_S[1])
        self._due_s = 0.0

    def start(self) -> None:
        self._driver.start()

    def step(self) -> bool:
        """Waits a little, or drains once. Returns whether that brought any scans."""
        now_s = self._host.monotonic()
        if now_s < self._due_s:
            self._host.rest(self._due_s - now_s)
            return False
        self._host.pause(0)
        drained = self._driver.drain()
        self._deliver(drained)
        if not drained.more:
            self._due_s = self._timebase.next_look_s(drained, now_s, self._interval_s)
        return bool(drained.frames)

    def stop(self) -> None:
        self._deliver(self._driver.stop())

    def _deliver(self, drained: Drained) -> None:
        if self._timebase.observe(drained, self._host.monotonic()):
            self._stampers = {}
        offset_us = self._context.clock.offset_us()
        for feed in self._feeds.values():
            feed.follow_clock(offset_us)
            if drained.interruption:
                if feed.plan.buffered:
                    feed.ledger.reason = None  # being away loses nothing by itself
                feed.ledger.because("interruption", drained.interruption)
        for frames in drained.frames:
            feed = self._feeds[frames.plan]
            # The hole may lie between any two frames of one drain.
            feed.ledger.because("interruption", drained.interruption or _UNEXPLAINED)
            self._take(feed, frames, drained.run, offset_us)

    def _take(self, feed: ScanFeed, frames: Frames, run: int, offset_us: int) -> None:
        memory, key = self._context.store.memory, LAST_BUFFERED_ROW.of(feed.name)
        zero_s, now_s = self._timebase.zero_s, self._host.monotonic()
        if (stamper := self._stampers.get(feed.name)) is None:
            stamper = self._stampers[feed.name] = Stamper(feed.plan.period_s)
            if feed.plan.buffered and (last := memory.recall(key)) and last.run == run:
                row = last.instrument_s, (last.time_us - offset_us) / 1e6
                stamper.rejoin(row, frames.first_s, zero_s)
        steady_s, missed = stamper.stamp(frames.first_s, len(frames.raw.values), zero_s, now_s)
        times_us = np.rint(steady_s * 1e6).astype(np.int64) + offset_us
        if (paused_us := feed.paused_us) is not None:
            memory.remember(key, None)  # or a restart would count the dropped rows again
            self._drop(feed, times_us, frames.raw, missed, paused_us)
            return
        raw = frames.raw
        for since_us, until_us in memory.recall(LAST_PAUSES.of(feed.name)) or ():
            end = int(np.searchsorted(times_us, until_us))
            if end and times_us[end - 1] >= since_us and until_us <= now_s * 1e6 + offset_us:
                memory.remember(key, None)
                self._drop(feed, times_us[:end], _rows(raw, slice(end)), missed, since_us)
                times_us, raw, missed = times_us[end:], _rows(raw, slice(end, None)), 0
        if not len(times_us):
            return
        last_row = None
        if feed.plan.buffered and stamper.last:
            last_row = BufferedRow(run, stamper.last[0], int(times_us[-1]))
        current = now_s - steady_s[-1] < feed.scan.too_old_s
        feed.deliver(times_us, raw, missed=missed, current=current, last_row=last_row)

    def _drop(
        self,
        feed: ScanFeed,
        times_us: NDArray[np.int64],
        raw: RawBlock,
        missed: int | None,
        paused_us: int,
    ) -> None:
        """Rows from before the pause are still stored, however late they come."""
        earlier = 0 if feed.ledger.pausing else int(np.searchsorted(times_us, paused_us))
        if earlier:
            part = _rows(raw, slice(earlier))
            feed.deliver(times_us[:earlier], part, missed=missed, current=False)
            missed = 0
        if len(dropped_us := times_us[earlier:]):
            feed.ledger.skipped(int(dropped_us[0]), int(dropped_us[-1]), len(dropped_us), missed)
            feed.count_only(dropped_us, _rows(raw, slice(earlier, None)))


def _rows(raw: RawBlock, rows: slice) -> RawBlock:
    return RawBlock(raw.values[rows], raw.flags[rows])
