"""The host's clocks: one that only goes forward, and the wall clock's offset from it."""

import threading
import time
from collections.abc import Callable

from daqd.core.subscribers import Subscribers

_SMALLEST_STEP_US = 50_000
_SMALLEST_SUSPEND_S = 1.0
_FROZEN_S = 2.0  # the daemon looks at the clock twice a second
_DISTRUST_S = 86400.0


def _since_boot_s() -> float:
    # Unlike the monotonic clock this runs on during a suspend, so that the missed slots show.
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class Clock:
    """NTP slews both clocks alike, so their offset changes only when the wall clock is stepped."""

    def __init__(
        self,
        wall_s: Callable[[], float] = time.time,
        steady_s: Callable[[], float] = _since_boot_s,
        awake_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.steady_s = steady_s
        self._wall_s = wall_s
        self._awake_s = awake_s
        self._lock = threading.Lock()
        self._offset_us, self._asleep_s = self._sample()
        self._earlier_offsets: list[tuple[float, int]] = []
        self.resumed_s = float("-inf")  # when the PC last woke from a suspend
        self.thawed_s = float("-inf")  # when this process last ran again after being held still
        self._looked_s = steady_s()
        self.steps: Subscribers[[float]] = Subscribers()  # seconds, forward
        self.suspends: Subscribers[[float]] = Subscribers()  # seconds asleep

    def _sample(self) -> tuple[int, float]:
        while True:
            before_s, wall_s, awake_s = self.steady_s(), self._wall_s(), self._awake_s()
            if self.steady_s() - before_s < 0.001:  # else this thread was held up in between
                return round((wall_s - before_s) * 1e6), before_s - awake_s

    def offset_us(self) -> int:
        """Wall time less steady time."""
        with self._lock:
            offset_us, asleep_s = self._sample()
            step_us, slept_s = offset_us - self._offset_us, asleep_s - self._asleep_s
            self._asleep_s, looked_s, self._looked_s = asleep_s, self._looked_s, self.steady_s()
            if self._looked_s - looked_s >= _FROZEN_S:
                self.thawed_s = self._looked_s
            if stepped := abs(step_us) >= _SMALLEST_STEP_US:
                self._earlier_offsets.append((self.steady_s(), self._offset_us))
                self._offset_us = offset_us
            if slept := slept_s >= _SMALLEST_SUSPEND_S:
                self.resumed_s = self.steady_s()
            offset_us = self._offset_us
        if stepped:
            self.steps.tell(step_us / 1e6)
        if slept:
            self.suspends.tell(slept_s)
        return offset_us

    def now_us(self) -> int:
        return self.offset_us() + round(self.steady_s() * 1e6)

    def cautious_us(self) -> int:
        """The time, ignoring the past day's forward steps: a wild clock must not age data."""
        offset_us, now_s = self.offset_us(), self.steady_s()
        with self._lock:
            recent = [pair for pair in self._earlier_offsets if now_s - pair[0] < _DISTRUST_S]
            self._earlier_offsets = recent
        return min([offset_us, *(earlier_us for _, earlier_us in recent)]) + round(now_s * 1e6)
