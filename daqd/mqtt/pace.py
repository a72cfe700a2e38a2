"""Holds a replay to a rate that a subscriber can follow. Mosquitto queues 1000 for each."""

import asyncio
import time

from daqd.config.model import Config

_BURST = 100
_MESSAGE_BYTES = 16_000  # a larger one counts as several
_VALUE_BYTES = 11
_BLOCKS_PER_S = 40.0  # of one fast scan: more than the store commits


def weight(payload: bytes) -> float:
    return max(1.0, len(payload) / _MESSAGE_BYTES)


def live_per_s(config: Config) -> float:
    """What new scans need. A replay gets its rate on top, and so always catches up."""
    return sum(
        min(1 / scan.period_s, _BLOCKS_PER_S)
        + len(scan.channels) * _VALUE_BYTES / scan.period_s / _MESSAGE_BYTES
        for scan in config.scans.values()
    )


class Pace:
    def __init__(self) -> None:
        self._allowed = float(_BURST)
        self._at_s = time.monotonic()

    async def spend(self, messages: float, per_s: float) -> None:
        now_s = time.monotonic()
        self._allowed = min(_BURST, self._allowed + (now_s - self._at_s) * per_s) - messages
        self._at_s = now_s
        await asyncio.sleep(max(0.0, -self._allowed / per_s))
