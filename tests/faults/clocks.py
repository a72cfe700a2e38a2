"""Clocks that a test can step."""

import time

from daqd.core.clock import Clock


class SteppedClock(Clock):
    """Runs with the real one. The machine's own clock is never touched."""

    def __init__(self, wall_s=None):
        self._epoch_s = time.time() - time.monotonic()
        self._by_s = (0.0 if wall_s is None else wall_s - time.time(), 0.0, 0.0)
        super().__init__(
            lambda: time.monotonic() + self._epoch_s + self._by_s[0],
            lambda: time.monotonic() + self._by_s[1],
            lambda: time.monotonic() + self._by_s[2],
        )

    def _move(self, *by_s):
        with self._lock:
            self._by_s = tuple(old + new for old, new in zip(self._by_s, by_s, strict=True))

    def step(self, seconds):
        self._move(seconds, 0, 0)

    def suspend(self, seconds):
        self._move(seconds, seconds, 0)

    def advance(self, seconds):
        self._move(seconds, seconds, seconds)

    def set_right(self):
        self.step(-self._by_s[0])
