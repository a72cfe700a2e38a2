"""Limits, the alarm queue and the alarm register."""

from collections import deque

from daqd_sim.agilent_34970a.memory import Reading
from daqd_sim.agilent_34970a.settings import Channel
from daqd_sim.scpi import Register

_DEPTH = 20
_QUEUED, _QUEUE_OVERFLOW = 16, 32


def level(channel: Channel, value: float) -> int:
    if channel.upper_on and value > channel.upper:
        return 2
    return int(channel.lower_on and value < channel.lower)


class Alarms:
    def __init__(self) -> None:
        self.register = Register()
        self._queue: deque[tuple[Reading, int]] = deque()
        self.levels: dict[int, int] = {}

    def watch(self, reading: Reading, alarm: int) -> None:
        """Only the crossing of a limit is queued, not each reading beyond it."""
        crossed = reading.alarm and reading.alarm != self.levels.get(reading.channel)
        self.levels[reading.channel] = reading.alarm
        if not crossed:
            return
        self.register.pulse(1 << alarm - 1)
        if len(self._queue) < _DEPTH:
            self._queue.append((reading, alarm))
            self.register.set(_QUEUED)
        else:
            self.register.pulse(_QUEUE_OVERFLOW)

    def take(self) -> tuple[Reading, int] | None:
        oldest = self._queue.popleft() if self._queue else None
        self.register.set(_QUEUED, bool(self._queue))
        return oldest

    def rearm(self) -> None:
        self.levels.clear()

    def clear(self) -> None:
        self._queue.clear()
        self.register.set(_QUEUED, False)
