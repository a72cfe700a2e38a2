"""Host-paced scans, on the wall-clock grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from daqd.acquisition.feed import ScanFeed
from daqd.acquisition.host import WorkerHost
from daqd.acquisition.ledger import HOST_BUSY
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
    """Takes the scans of one instrument in turn, each when its slot is due."""

    def __init__(
        self, driver: Instrument[Any], feeds: Sequence[ScanFeed], host: WorkerHost, clock: Clock
    ) -> None:
        self._driver = driver
        self._feeds = feeds
        self._host = host
        self._clock = clock
        self._checked_s = dict.fromkeys(feeds, -math.inf)
        self._next_us: dict[ScanFeed, int] = {}
        self._offset_us = clock.offset_us()
        self._inputs = {i.number: i for feed in feeds for i in feed.plan.inputs}
        self._last_scan = ""
        self._meter = _Meter(self, driver) if isinstance(driver, MeasuresLoops) else None

    def start(self) -> None:
        for feed in self._feeds:
            if self._meter and feed.paused_us is None:
                feed.prepare(self._meter)
        now_us = self._now_us()
        for feed in self._feeds:
            feed.begin(now_us)
            self._schedule(feed, now_us, feed.scan.period_s * _LATE_SHARE_ON_CONNECT)

    def step(self) -> bool:
        """Waits a little, or serves one slot. Returns whether it served one."""
        now_us = self._now_us()
        for feed in self._feeds:
            others_s = sum(other.scan.estimate.scan_s for other in self._feeds if other is not feed)
            period_s, slot_us = feed.scan.period_s, self._next_us[feed]
            self._schedule(feed, now_us, min(period_s * _LATE_SHARE + others_s, period_s * 0.9))
            if self._next_us[feed] > slot_us:
                feed.ledger.because(*self._why_late(slot_us))
        if not self._feeds:  # it is there for its relays alone
            self._host.rest(math.inf)
            return True
        feed = min(self._feeds, key=self._urgency)
        if self._next_us[feed] > now_us:
            self._host.rest((self._next_us[feed] - now_us) / 1e6)
            return False
        if feed.paused_us is None:
            self._scan(feed, now_us)
        else:
            self._skip(feed)
        return True

    def _skip(self, feed: ScanFeed) -> None:
        slot_us = self._next_us[feed]
        self._next_us[feed] += feed.ledger.period_us
        self._checked_s[feed] = -math.inf  # a wire may be moved meanwhile
        feed.ledger.skipped(slot_us, slot_us, 1)

    def stop(self) -> None:
        pass

    def _urgency(self, feed: ScanFeed) -> tuple[int, int, float]:
        # Of scans due together, one that borrows a channel waits for those that may lend it.
        layout = feed.scan.layout
        borrows = 2 * bool(layout.borrowed) + bool(layout.quoted)
        return self._next_us[feed], borrows, feed.scan.period_s

    def _now_us(self) -> int:
        offset_us = self._clock.offset_us()
        stepped, self._offset_us = offset_us != self._offset_us, offset_us
        for feed in self._feeds:
            feed.follow_clock(offset_us)
            if stepped and feed.ledger.accounted_us is not None:
                self._next_us[feed] = feed.ledger.accounted_us + feed.ledger.period_us
        return offset_us + round(self._clock.steady_s() * 1e6)

    def _schedule(self, feed: ScanFeed, now_us: int, late_s: float) -> None:
        """Passes over the slots that it is too late for. The ledger finds them missing."""
        period_us = feed.ledger.period_us
        soonest_us = now_us - round(min(late_s, _LATEST_S) * 1e6)
        wait_for_grid_us = (period_us - soonest_us % period_us) % period_us
        self._next_us[feed] = max(
            self._next_us.get(feed, 0),
            (feed.ledger.accounted_us or 0) + period_us,
            soonest_us + wait_for_grid_us,
        )

    def _why_late(self, slot_us: int) -> tuple[str, str]:
        if self._clock.resumed_s * 1e6 + self._offset_us > slot_us:
            return _SUSPENDED
        if self._last_scan:
            return (
                "late",
                f"the host was held up, or the instrument still busy with {self._last_scan}",
            )
        return HOST_BUSY

    def _scan(self, feed: ScanFeed, now_us: int) -> None:
        assert isinstance(self._driver, HostPaced)
        plan = feed.plan
        slot_us = self._next_us[feed]
        now_s = self._clock.steady_s()
        every_s = plan.open_check_s
        check = every_s is not None and now_s - self._checked_s[feed] >= every_s - plan.period_s / 2
        self._next_us[feed] += feed.ledger.period_us
        self._last_scan = plan.name
        raw = self._driver.scan(plan, check)
        self._clock.offset_us()
        if self._clock.thawed_s > now_s + plan.period_s or self._clock.resumed_s > now_s:
            # Some of its readings were taken long after the row's time.
            feed.ledger.because(*(_SUSPENDED if self._clock.resumed_s > now_s else _FROZEN))
            return
        if check:  # an open sensor is checked on every scan, so that it comes back once mended
            self._checked_s[feed] = -math.inf if (raw.flags & Flag.OPEN).any() else now_s
        feed.deliver(np.array([now_us]), raw, slot_us=slot_us, meter=self._meter)

    def inputs(self, numbers: Sequence[int]) -> list[Input]:
        return [self._inputs[number] for number in numbers]

    def spare_s(self) -> float:
        return (min(self._next_us.values()) - self._offset_us) / 1e6 - self._clock.steady_s()


class _Meter:
    """The diagnostics' `LoopMeter`."""

    def __init__(self, pacer: GridPacer, driver: MeasuresLoops) -> None:
        self._pacer, self._driver = pacer, driver
        self.spare_s = pacer.spare_s

    def measure(self, inputs: Sequence[int]) -> dict[int, float]:
        return self._driver.loop_ohms(self._pacer.inputs(inputs))

    def time_s(self, inputs: Sequence[int]) -> float:
        return self._driver.loop_time_s(self._pacer.inputs(inputs))
