"""What has happened to a 34907A's totalizer between two readings. daqd never zeroes it.

The status bits say that there was a power cut or a wrap, but not when, and one bit serves every
totalizer. So the session notes them in the host's memory, where they outlive a reconnection, until
the reading that they belong to is found here.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.functions import COUNTER_BITS
from daqd_drivers.agilent_34970a.readings import Stamped
from daqd_drivers.agilent_34970a.session import COUNTER_OVERFLOW, Session
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.plan import Flag

_LAP = 1 << COUNTER_BITS
_FASTEST_HZ = 100e3
_SLACK_S = 5.0
_UNEVEN_S = 0.2  # more than a timer's jitter
_PUT_OFF = 2.0  # in place of 1, for a wrap that may have come just after the last reading


class Counters:
    def __init__(self, session: Session, layout: SweepPlan) -> None:
        self._session = session
        self._memory = session.host.memory
        self._period_s = layout.plan.period_s
        self.channels = [n for n, setting in layout.sweep.items() if setting.function == "TOT"]
        self._sweep_s = session.timing.measuring_s(layout.sweep)
        self._has_overflowed = False  # since the instrument's last reset
        self._noticed_s: dict[str, float] = {}  # by key of the memory, on the instrument's clock
        self._placed: set[int] = set()  # whose noted wrap has been found among stored sweeps

    def read_status(self) -> None:
        """After the readings were taken, and before they are judged."""
        if self.channels:
            events, condition, power = self._session.ask(
                "STAT:QUES:EVEN?", "STAT:QUES:COND?", "*ESR?"
            )
            self._session.note_power(power)
            self._session.note_questionable(events)
            self._has_overflowed = bool(scpi.integer(condition) & COUNTER_OVERFLOW)

    def flags(self, counts: Mapping[int, float]) -> dict[int, Flag]:
        """For a sweep that has just been made."""
        return {n: self._flag(n, counts[n]) for n in self.channels}

    def _flag(self, n: int, count: float) -> Flag:
        memory, now_s = self._memory, self._session.host.monotonic()
        last, last_s = memory.get(f"count {n}", math.nan), memory.get(f"counted {n}", now_s)
        memory[f"count {n}"], memory[f"counted {n}"] = count, now_s
        zeroed, wrapped = memory.pop(f"zeroed {n}", 0), memory.pop(f"wrapped {n}", 0)
        flag = Flag.ZEROED if zeroed else Flag(0)
        if count < last and not zeroed:
            wraps = wrapped or self._wrapped_again(last, count, now_s - last_s)
            return Flag.WRAPPED if wraps else flag
        if not wrapped or len(self._session.totalizers) > 1:  # it may have been another's
            return flag
        if wrapped != _PUT_OFF and self._is_near_the_top(count):
            memory[f"wrapped {n}"] = _PUT_OFF
            return flag
        return flag | Flag.WRAPPED

    def _wrapped_again(self, last: float, count: float, elapsed_s: float) -> bool:
        """If the overflow condition stays set, a second wrap raises no new event."""
        return self._has_overflowed and _LAP - last + count <= _FASTEST_HZ * (elapsed_s + 1)

    def _is_near_the_top(self, count: float) -> bool:
        return _LAP - count <= _FASTEST_HZ * (self._sweep_s + _SLACK_S)

    def mark(self, sweeps: list[list[Stamped]], zero_s: float, now_s: float) -> None:
        """Flags stored readings. The scan began at `zero_s`, on the instrument's clock."""
        for at, reading in enumerate(sweeps[0] if sweeps else ()):
            if reading.channel in self.channels:
                counts = [sweep[at].value for sweep in sweeps]
                falls = counts != sorted(counts)
                for sweep in sweeps:
                    flag = self._stored_flag(sweep[at], sweep[0].clock_s, zero_s, now_s, falls)
                    sweep[at] = replace(sweep[at], flag=flag)

    def _stored_flag(
        self, reading: Stamped, time_s: float, zero_s: float, now_s: float, falls: bool
    ) -> Flag:
        """`falls` says whether the count falls between any two of the sweeps in hand."""
        memory, n, count = self._memory, reading.channel, reading.value
        last, last_s = memory.get(f"count {n}", math.nan), memory.get(f"stamped {n}", math.nan)
        memory[f"count {n}"], memory[f"stamped {n}"] = count, time_s
        step_s = time_s - last_s
        flag = Flag(0)
        if f"zeroed {n}" in memory and self._follows_the_cut(count, last, time_s, last_s, zero_s):
            flag = Flag.ZEROED
            self._forget(f"zeroed {n}")
        elif count < last:
            if f"wrapped {n}" in memory or self._wrapped_again(last, count, step_s):
                flag = Flag.WRAPPED
        elif f"wrapped {n}" in memory and not (falls or n in self._placed):
            # With no fall to show where: just before daqd's return, or a whole lap in one step.
            returned = math.isnan(last) and count < min(_FASTEST_HZ * self._period_s, _LAP / 2)
            lapped = step_s * _FASTEST_HZ >= _LAP and not self._is_near_the_top(count)
            if (returned or lapped) and len(self._session.totalizers) == 1:
                flag = Flag.WRAPPED
        if flag == Flag.WRAPPED and f"wrapped {n}" in memory:
            self._placed.add(n)
        for key in (f"zeroed {n}", f"wrapped {n}"):  # no sweep after its notice can be the one
            if key in memory and time_s > self._noticed_s.setdefault(key, now_s):
                self._forget(key)
        if f"wrapped {n}" not in memory:
            self._placed.discard(n)
        return flag

    def _follows_the_cut(
        self, count: float, last: float, time_s: float, last_s: float, zero_s: float
    ) -> bool:
        """Sweeps from before a power cut are still in memory, and come first."""
        if count < last and _LAP - last + count > _FASTEST_HZ * (time_s - last_s + 1):
            return True
        if math.isnan(last_s):
            return 0 <= time_s - zero_s < self._period_s / 2
        if last_s < zero_s:  # the scan's start is that of its resumption
            return time_s >= zero_s
        return abs(time_s - last_s - self._period_s) > _UNEVEN_S

    def _forget(self, key: str) -> None:
        self._memory.pop(key, None)
        self._noticed_s.pop(key, None)
