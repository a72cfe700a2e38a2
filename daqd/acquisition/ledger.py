"""The account of one scan's slots: each is stored, or counted in exactly one gap.

A slot is a moment at which a scan is due. The ledger holds one number, `accounted_us`: the last
slot that has a row or is in a gap. Gaps are found by subtraction. With a period of 10 s:

    accounted = 12:00:00, and the next row is for 12:00:40
    (40 s - 0 s) / 10 s - 1 = 3 slots lie between: a gap from 12:00:10 to 12:00:30

So no fault has to count what it cost. It only leaves its `reason` here, for the next gap.

On the grid, slots are the whole multiples of the period. Off it, they follow an instrument's own
timer. Either way they are counted in elapsed time: a step of the wall clock renames them, and
loses none.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from daqd.core.records import Gap
from daqd.core.times import PLAUSIBLE_US


class Reason(NamedTuple):
    cause: str  # one word, for programs
    message: str


HOST_BUSY = Reason("late", "the host was too busy to start the scan in time")
PAUSED = Reason("pause", "the scan was paused")
GAP_EVENT_EVERY_S = 3600.0  # while a gap lasts

_TOLERATED_STEP_US = 30_000_000


@dataclass(frozen=True)
class _Downtime:
    """Between two runs. It cannot be counted while the clock is behind the last run's."""

    stopped_us: int
    started_us: int
    reason: Reason


class Ledger:
    def __init__(
        self,
        scan: str,
        period_s: float,
        on_grid: bool,
        offset_us: int,
        record: Callable[[Gap, int], None],
    ) -> None:
        """`record` takes a gap, and the last slot that is then accounted for."""
        self._scan = scan
        self.period_us = round(period_s * 1e6)
        self._on_grid = on_grid
        self._offset_us = offset_us
        self._record = record
        self.accounted_us: int | None = None
        self.reason: Reason | None = None
        self._uncounted: _Downtime | None = None
        self._has_rows = False
        self._paused_slots = 0  # the last ones up to `accounted_us`, which have no event yet

    @property
    def pausing(self) -> bool:
        return self._paused_slots > 0

    def resume(self, accounted_us: int | None, now_us: int, reason: Reason) -> None:
        """Carries on from an earlier run, where there was one."""
        if accounted_us is None or accounted_us < PLAUSIBLE_US <= now_us:
            return
        if accounted_us > now_us + self.period_us:
            self._uncounted = _Downtime(accounted_us, self._slot_at_or_before(now_us), reason)
            accounted_us = now_us
        self.accounted_us = self._slot_at_or_before(accounted_us)
        self.reason = reason

    def begin(self, now_us: int) -> None:
        """Slots count from here, unless they already do."""
        if self.accounted_us is None:
            self.accounted_us = self._slot_at_or_before(now_us)

    def follow_clock(self, offset_us: int) -> bool:
        """Returns whether the slots were renamed."""
        step_us = offset_us - self._offset_us
        self._offset_us = offset_us
        if not step_us or self.accounted_us is None:
            return False
        self.record_pause()
        # The last slot has a new time, which need not be on the grid. Calling it the next slot
        # leaves one longer interval. But if it is only just past a slot, it is called that one,
        # and the next scan is merely a little late.
        tolerated_us = min(self.period_us // 4, _TOLERATED_STEP_US) if self._on_grid else 0
        self.accounted_us = self._slot_at_or_after(self.accounted_us + step_us - tolerated_us)
        if self._uncounted:
            downtime = replace(self._uncounted, started_us=self._uncounted.started_us + step_us)
            count = (downtime.started_us - downtime.stopped_us) // self.period_us
            self._uncounted = downtime if count < 0 else None
            self._gap(downtime.stopped_us, count, downtime.reason)
        return True

    def because(self, cause: str, message: str, now_us: int | None = None) -> None:
        """Names the reason for the slots to come. With `now_us`, earlier ones keep their own."""
        if self.reason and self.reason[0] != cause and now_us is not None:
            self.write_off(now_us)
            self.reason = None
        self.reason = self.reason or Reason(cause, message)

    def write_off(self, now_us: int) -> None:
        """Records the slots that are past, during an outage that goes on."""
        if self.accounted_us is not None:
            # Off the grid, the next row may come at any moment, and needs a slot left for it.
            margin_us = 0 if self._on_grid else self.period_us // 2
            self._miss((now_us - margin_us - self.accounted_us) // self.period_us)

    def took(self, first_us: int, last_us: int, missed: int | None = None) -> None:
        """Rows were taken for these slots. `missed` before them is found from time if not given."""
        self.record_pause()
        self._advance(first_us, last_us, missed)

    def skipped(self, first_us: int, last_us: int, count: int, missed: int | None = None) -> None:
        """Like `took`, for `count` slots of a pause. They make one gap with their neighbours."""
        self._advance(first_us, last_us, missed)
        self._paused_slots += count
        if self._paused_slots * self.period_us >= GAP_EVENT_EVERY_S * 1e6:
            self.record_pause()

    def record_pause(self) -> None:
        count, self._paused_slots = self._paused_slots, 0
        if self.accounted_us is not None:
            self._gap(self.accounted_us - count * self.period_us, count, PAUSED)

    def _advance(self, first_us: int, last_us: int, missed: int | None) -> None:
        if self.accounted_us is not None:
            between = round((first_us - self.accounted_us) / self.period_us) - 1
            self._miss(between if missed is None else missed)
        if missed is not None and not self._has_rows:
            self._uncounted = None  # the instrument's own count spans the downtime
        self._has_rows = True
        self.accounted_us = last_us
        self.reason = None

    def _miss(self, count: int) -> None:
        if count > 0 and self.accounted_us is not None:
            self.record_pause()
            before_us = self.accounted_us
            self.accounted_us += count * self.period_us
            self._gap(before_us, count, self.reason or HOST_BUSY)

    def _gap(self, before_us: int, count: int, reason: Reason) -> None:
        """Of the `count` slots after `before_us`."""
        if count > 0 and self.accounted_us is not None:
            first_us = before_us + self.period_us
            last_us = before_us + count * self.period_us
            self._record(Gap(self._scan, first_us, last_us, count, *reason), self.accounted_us)

    def _slot_at_or_before(self, time_us: int) -> int:
        return time_us - time_us % self.period_us if self._on_grid else time_us

    def _slot_at_or_after(self, time_us: int) -> int:
        before_us = self._slot_at_or_before(time_us)
        return before_us if before_us == time_us else before_us + self.period_us
