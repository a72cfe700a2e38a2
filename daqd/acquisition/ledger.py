"""The account of one scan's slots: each is stored, or counted in exactly one gap.

Slots are counted in elapsed time. A step of the wall clock renames them, and loses none.
"""

from collections.abc import Callable

from daqd.core.records import Gap
from daqd.core.times import PLAUSIBLE_US

Reason = tuple[str, str]  # a cause for programs, and a message for people

_UNEXPLAINED = "late", "the host was too busy to start the scan in time"
_TOLERATED_STEP_US = 30_000_000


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
        # Downtime that cannot be counted until the clock is right: its ends, and why.
        self._unplaced: tuple[int, int, Reason] | None = None
        self._has_rows = False

    def resume(self, accounted_us: int | None, now_us: int, reason: Reason) -> None:
        """Carries on from an earlier run, where there was one."""
        if accounted_us is None or accounted_us < PLAUSIBLE_US <= now_us:
            return
        if accounted_us > now_us + self.period_us:
            self._unplaced = accounted_us, self._snapped(now_us), reason
            accounted_us = now_us
        self.accounted_us, self.reason = self._snapped(accounted_us), reason

    def begin(self, now_us: int) -> None:
        """Slots count from here, unless they already do."""
        if self.accounted_us is None:
            self.accounted_us = self._snapped(now_us)

    def follow_clock(self, offset_us: int) -> bool:
        """Returns whether the slots were renamed."""
        step_us, self._offset_us = offset_us - self._offset_us, offset_us
        if not step_us or self.accounted_us is None:
            return False
        # To the next slot, which leaves one longer interval; or to the one before, if that makes
        # the next scan no later than a scan may be.
        tolerated_us = min(self.period_us // 4, _TOLERATED_STEP_US) if self._on_grid else 0
        self.accounted_us = -self._snapped(tolerated_us - self.accounted_us - step_us)
        if self._unplaced:
            stopped_us, started_us, reason = self._unplaced
            self._unplaced = stopped_us, started_us + step_us, reason
            if (count := (started_us + step_us - stopped_us) // self.period_us) >= 0:
                self._unplaced = None
                self._gap(stopped_us, count, reason, self.accounted_us)
        return True

    def because(self, cause: str, message: str, now_us: int | None = None) -> None:
        """Names the reason for the slots to come. With `now_us`, earlier ones keep their own."""
        if self.reason and self.reason[0] != cause and now_us is not None:
            self.write_off(now_us)
            self.reason = None
        self.reason = self.reason or (cause, message)

    def write_off(self, now_us: int) -> None:
        """Records the slots that are past, during an outage that goes on."""
        if self.accounted_us is not None:
            # Off the grid, the next row may come at any moment, and needs a slot left for it.
            margin_us = 0 if self._on_grid else self.period_us // 2
            self._miss((now_us - margin_us - self.accounted_us) // self.period_us)

    def took(self, first_us: int, last_us: int, missed: int | None = None) -> None:
        """Rows were taken for these slots. `missed` before them is found from time if not given."""
        if self.accounted_us is not None:
            by_time = round((first_us - self.accounted_us) / self.period_us) - 1
            self._miss(by_time if missed is None else missed)
        if missed is not None and not self._has_rows:
            self._unplaced = None  # the instrument's own count spans the downtime
        self._has_rows = True
        self.accounted_us, self.reason = last_us, None

    def _miss(self, count: int) -> None:
        if count > 0 and self.accounted_us is not None:
            before_us = self.accounted_us
            self.accounted_us += count * self.period_us
            self._gap(before_us, count, self.reason or _UNEXPLAINED, self.accounted_us)

    def _gap(self, before_us: int, count: int, reason: Reason, accounted_us: int) -> None:
        if count > 0:
            span = before_us + self.period_us, before_us + count * self.period_us
            self._record(Gap(self._scan, *span, count, *reason), accounted_us)

    def _snapped(self, time_us: int) -> int:
        return time_us - time_us % self.period_us if self._on_grid else time_us
