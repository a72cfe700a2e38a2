"""Holds a replay to a rate that a subscriber can follow. Mosquitto queues 1000 for each."""

import asyncio
import time

_BURST = 100


class Pace:
    def __init__(self, per_s: float) -> None:
        self.per_s = per_s
        self._allowed = float(_BURST)
        self._at_s = time.monotonic()

    async def spend(self, messages: int) -> None:
        now_s = time.monotonic()
        self._allowed = min(_BURST, self._allowed + (now_s - self._at_s) * self.per_s) - messages
        self._at_s = now_s
        await asyncio.sleep(max(0.0, -self._allowed / self.per_s))
