"""Reading memory, and what is kept about each channel's readings."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from daqd_sim.agilent_34970a.calendar import stamp
from daqd_sim.agilent_34970a.dmm import OVERLOAD
from daqd_sim.agilent_34970a.settings import Format
from daqd_sim.scpi import Status, real

_OVERFLOW = 4096
_THRESHOLD = 512


class Reading(NamedTuple):
    value: float  # infinite for an overload
    unit: str
    relative_s: float
    absolute_s: float
    channel: int
    alarm: int  # 0 none, 1 low, 2 high

    def text(self, form: Format) -> str:
        fields = [number(self.value) + (f" {self.unit}" if form.unit and self.unit else "")]
        if form.time:
            absolute = form.time_type == "ABS"
            fields.append(stamp(self.absolute_s) if absolute else f"{self.relative_s:013.3f}")
        if form.channel:
            fields.append(str(self.channel))
        if form.alarm:
            fields.append(str(self.alarm))
        return ",".join(fields)


def number(value: float) -> str:
    return real(value if math.isfinite(value) else math.copysign(OVERLOAD, value))


@dataclass
class Statistics:
    least: Reading
    greatest: Reading
    last: Reading
    total: float = 0.0
    count: int = 0

    def add(self, reading: Reading) -> None:
        self.least = reading if reading.value < self.least.value else self.least
        self.greatest = reading if reading.value > self.greatest.value else self.greatest
        self.last = reading
        self.total += reading.value
        self.count += 1


class Memory:
    def __init__(self, status: Status) -> None:
        self._status = status
        self.readings: deque[Reading] = deque()
        self.statistics: dict[int, Statistics] = {}

    def note(self, reading: Reading) -> None:
        first = Statistics(reading, reading, reading)
        self.statistics.setdefault(reading.channel, first).add(reading)

    def store(self, reading: Reading, capacity: int, threshold: int) -> None:
        self.readings.append(reading)
        while len(self.readings) > capacity:
            self.readings.popleft()
            self._status.questionable.set(_OVERFLOW)
        if len(self.readings) == threshold + 1:
            self._status.operation.pulse(_THRESHOLD)

    def take(self, count: int) -> list[Reading]:
        return [self.readings.popleft() for _ in range(min(count, len(self.readings)))]

    def drop_newest(self, count: int) -> None:
        for _ in range(min(count, len(self.readings))):
            self.readings.pop()

    def erase(self) -> None:
        self.readings.clear()
        self.statistics.clear()
        self._status.questionable.set(_OVERFLOW, False)
