"""Host-paced scans, on the wall-clock grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from daqd.acquisition.host import WorkerHost
from daqd.acquisition.track import Track
from daqd.core.clock import Clock
from daqd_drivers.interface import HostPaced, Instrument, MeasuresLoops
from daqd_drivers.plan import Flag, Input

# How late a scan may begin, as a share of its period, besides the wait for other scans.
_LATE_SHARE = 0.5
_LATE_SHARE_ON_CONNECT = 0.1
_LATEST_S = 60.0
_SUSPENDED = "suspend", "the PC was suspended"
_FROZEN = "late", "the host stood still in the middle of a scan"


class GridPacer:
    def __init__(
        self, driver: Instrument[Any], tracks: Sequence[Track], host: WorkerHost, clock: Clock
    ) -> None:
        self._driver, self._tracks, self._host, self._clock = driver, tracks, host, clock
        self._checked_s = dict.fromkeys(tracks, -math.inf)
        self._next_us: dict[Track, int] = {}
        self._offset_us = clock.offset_us()
        self._inputs = {i.number: i for track in tracks for i in track.scan.plan.inputs}
        self._last_scan = ""
        self._meter = _Meter(self, driver) if isinstance(driver, MeasuresLoops) else None

    def start(self) -> None:
        for track in self._tracks:
            if self._meter:
                track.pipeline.prepare(self._meter)
        now_us = self._now_us()
        for track in self._tracks:
            track.begin(now_us)
            self._schedule(track, now_us, track.scan.period_s * _LATE_SHARE_ON_CONNECT)

    def step(self) -> bool:
        """Waits a little, or takes one scan. Returns whether it took one."""
        now_us = self._now_us()
        for track in self._tracks:
            others_s = sum(t.scan.estimate.scan_s for t in self._tracks if t is not track)
            period_s, slot_us = track.scan.period_s, self._next_us[track]
            self._schedule(track, now_us, min(period_s * _LATE_SHARE + others_s, period_s * 0.9))
            if self._next_us[track] > slot_us:
                track.ledger.because(*self._why_late(slot_us))
        if not self._tracks:  # it is there for its relays alone
            self._host.rest(math.inf)
            return True
        track = min(self._tracks, key=self._urgency)
        if self._next_us[track] > now_us:
            self._host.rest((self._next_us[track] - now_us) / 1e6)
            return False
        self._scan(track, now_us)
        return True

    def stop(self) -> None:
        pass

    def _urgency(self, track: Track) -> tuple[int, bool, float]:
        # Of scans due together, one that borrows a reference waits for those that may lend it.
        return self._next_us[track], bool(track.scan.layout.borrowed), track.scan.period_s

    def _now_us(self) -> int:
        offset_us = self._clock.offset_us()
        stepped, self._offset_us = offset_us != self._offset_us, offset_us
        for track in self._tracks:
            track.follow_clock(offset_us)
            if stepped and track.ledger.accounted_us is not None:
                self._next_us[track] = track.ledger.accounted_us + track.ledger.period_us
        return offset_us + round(self._clock.steady_s() * 1e6)

    def _schedule(self, track: Track, now_us: int, late_s: float) -> None:
        """Passes over the slots that it is too late for. The ledger finds them missing."""
        period_us = track.ledger.period_us
        soonest_us = now_us - round(min(late_s, _LATEST_S) * 1e6)
        self._next_us[track] = max(
            self._next_us.get(track, 0),
            (track.ledger.accounted_us or 0) + period_us,
            soonest_us + -soonest_us % period_us,
        )

    def _why_late(self, slot_us: int) -> tuple[str, str]:
        if self._clock.resumed_s * 1e6 + self._offset_us > slot_us:
            return _SUSPENDED
        if self._last_scan:
            return (
                "late",
                f"the host was held up, or the instrument still busy with {self._last_scan}",
            )
        return "late", "the host was too busy to start the scan in time"

    def _scan(self, track: Track, now_us: int) -> None:
        assert isinstance(self._driver, HostPaced)
        plan, slot_us, now_s = track.scan.plan, self._next_us[track], self._clock.steady_s()
        every_s = plan.open_check_s
        check = (
            every_s is not None and now_s - self._checked_s[track] >= every_s - plan.period_s / 2
        )
        self._next_us[track] += track.ledger.period_us
        self._last_scan = plan.name
        raw = self._driver.scan(plan, check)
        self._clock.offset_us()
        if self._clock.thawed_s > now_s + plan.period_s or self._clock.resumed_s > now_s:
            # Some of its readings were taken long after the row's time.
            track.ledger.because(*(_SUSPENDED if self._clock.resumed_s > now_s else _FROZEN))
            return
        if check:  # an open sensor is checked on every scan, so that it comes back once mended
            self._checked_s[track] = -math.inf if (raw.flags & Flag.OPEN).any() else now_s
        track.deliver(np.array([now_us]), raw, slot_us=slot_us, meter=self._meter)

    def inputs(self, numbers: Sequence[int]) -> list[Input]:
        return [self._inputs[number] for number in numbers]

    def spare_s(self) -> float:
        return (min(self._next_us.values()) - self._offset_us) / 1e6 - self._clock.steady_s()


class _Meter:
    def __init__(self, pacer: GridPacer, driver: MeasuresLoops) -> None:
        self._pacer, self._driver = pacer, driver
        self.spare_s = pacer.spare_s

    def measure(self, inputs: Sequence[int]) -> dict[int, float]:
        return self._driver.loop_ohms(self._pacer.inputs(inputs))

    def time_s(self, inputs: Sequence[int]) -> float:
        return self._driver.loop_time_s(self._pacer.inputs(inputs))
