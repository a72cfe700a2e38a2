"""Scans of an instrument that paces itself: drained often, and stamped from its own count."""

from collections.abc import Sequence

import numpy as np

from daqd.acquisition.context import Context
from daqd.acquisition.host import WorkerHost
from daqd.acquisition.timebase import Stamper, Timebase
from daqd.acquisition.track import Track
from daqd_drivers.interface import SelfPaced
from daqd_drivers.plan import Drained, Frames

_DRAIN_S = 0.1, 0.5  # shortest and longest time between drains
_CURRENT_SLACK_S = 2.0
_UNEXPLAINED = "the instrument skipped scans"


class StreamPacer:
    def __init__(
        self, driver: SelfPaced, tracks: Sequence[Track], host: WorkerHost, context: Context
    ) -> None:
        self._driver, self._host, self._context = driver, host, context
        self._tracks = {track.scan.name: track for track in tracks}
        self._timebase = Timebase()
        self._stampers: dict[str, Stamper] = {}
        shortest_s = min(track.scan.period_s for track in tracks)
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
        for track in self._tracks.values():
            track.follow_clock(offset_us)
            if drained.interruption:
                if track.scan.plan.buffered:
                    track.ledger.reason = None  # being away loses nothing by itself
                track.ledger.because("interruption", drained.interruption)
        for frames in drained.frames:
            track = self._tracks[frames.plan]
            # The hole may lie between any two frames of one drain.
            track.ledger.because("interruption", drained.interruption or _UNEXPLAINED)
            self._take(track, frames, drained.run, offset_us)

    def _take(self, track: Track, frames: Frames, run: int, offset_us: int) -> None:
        scan, store = track.scan, self._context.store
        zero_s, now_s = self._timebase.zero_s, self._host.monotonic()
        key = f"buffered/{scan.name}"
        if (stamper := self._stampers.get(scan.name)) is None:
            stamper = self._stampers[scan.name] = Stamper(scan.period_s)
            if scan.plan.buffered and (last := store.recall(key)) and last["run"] == run:
                row = last["instrument_s"], (last["time_us"] - offset_us) / 1e6
                stamper.rejoin(row, frames.first_s, zero_s)
        steady_s, missed = stamper.stamp(frames.first_s, len(frames.raw.values), zero_s, now_s)
        times_us = np.rint(steady_s * 1e6).astype(np.int64) + offset_us
        current = now_s - steady_s[-1] < scan.period_s + scan.estimate.scan_s + _CURRENT_SLACK_S
        state = {}
        if scan.plan.buffered and stamper.last:
            state[key] = {"run": run, "instrument_s": stamper.last[0], "time_us": int(times_us[-1])}
        track.deliver(times_us, frames.raw, missed=missed, current=current, state=state)
