"""Time on the bench, and the account of what an instrument spends it on."""

import asyncio
import time
from typing import Literal

Activity = Literal["command", "measuring", "wire"]

_SHORTEST_SLEEP_S = 1e-4  # below this a sleep would take far longer than was asked


def now_s() -> float:
    """The bench's time: real seconds, whatever the speed. It is the event loop's clock too."""
    return time.monotonic()


async def sleep_until(time_s: float) -> None:
    remaining_s = time_s - now_s()
    if remaining_s > _SHORTEST_SLEEP_S:
        await asyncio.sleep(remaining_s)


class Clock:
    """An instrument's delays, which `speed` shortens, and their unshortened sums."""

    def __init__(self) -> None:
        self.speed = 1.0
        self.spent_s: dict[Activity, float] = {"command": 0.0, "measuring": 0.0, "wire": 0.0}

    def charge(self, seconds: float, activity: Activity) -> float:
        """Books the instrument's own time, and returns the real time that it takes."""
        self.spent_s[activity] += seconds
        return seconds / self.speed

    async def spend(self, seconds: float, activity: Activity = "command") -> None:
        await sleep_until(now_s() + self.charge(seconds, activity))
