"""Is 3/04/2023 in March or in April? What a run's own rows prove, and how often it scanned."""

import statistics
from collections.abc import Sequence

from daqd.importing.runs import LoggedRow, LoggedRun
from daqd.importing.stamps import DAY_US, ORDERS, days_of
from daqd.tabular import TabularError

_STEPS_KEPT = 200
_ON_TIME_US = 2 * 3600 * 10**6  # allows for a change of the clocks


class DateClues:
    """Gathered from each reading of one run, in constant memory."""

    def __init__(self, run: LoggedRun) -> None:
        self.run = run
        self.dates: dict[str, int] = {}  # each with its first line
        self._steps_us: list[float] = []
        self._midnights: list[tuple[LoggedRow, LoggedRow]] = []
        self._last: LoggedRow | None = None

    def add(self, reading: LoggedRow) -> None:
        self.dates.setdefault(reading.stamp.date, reading.line)
        last, self._last = self._last, reading
        if last is None:
            return
        if last.stamp.date != reading.stamp.date:
            if len(self._midnights) < _STEPS_KEPT:
                self._midnights.append((last, reading))
        elif len(self._steps_us) < _STEPS_KEPT and (step_us := _clock_step_us(last, reading)) > 0:
            self._steps_us.append(step_us / reading.scans_after(last))

    @property
    def period_us(self) -> float | None:
        return statistics.median(self._steps_us) if self._steps_us else None

    def possible(self) -> set[str]:
        """The orders in which every date exists."""
        return set(ORDERS).intersection(*map(days_of, self.dates))

    def proven(self) -> set[str]:
        """Of those, the ones in which the scans keep their pace through midnight, if any do."""
        possible = self.possible()
        return {order for order in possible if self._keeps_pace(order)} or possible

    def doubtful_date(self, orders: set[str]) -> str | None:
        return next((d for d in self.dates if len({days_of(d)[o] for o in orders}) > 1), None)

    def _keeps_pace(self, order: str) -> bool:
        if (period_us := self.period_us) is None:
            return False
        for before, after in self._midnights:
            days = days_of(after.stamp.date)[order] - days_of(before.stamp.date)[order]
            step_us = days * DAY_US + _clock_step_us(before, after)
            if abs(step_us - after.scans_after(before) * period_us) > _ON_TIME_US:
                return False
        return True


def _clock_step_us(before: LoggedRow, after: LoggedRow) -> int:
    return after.stamp.clock_us + after.elapsed_us - before.stamp.clock_us - before.elapsed_us


def settle_orders(
    source: str, runs: Sequence[DateClues], given: str | None
) -> tuple[list[str], str | None]:
    """Each run's order. If one is in doubt, also the question to put to the user."""
    for run in runs:
        _refuse_impossible(source, run, given)
    if given:
        return [given] * len(runs), None
    own = [run.proven() for run in runs]
    shared = set(ORDERS).intersection(*own)
    orders = []
    for run, proven in zip(runs, own, strict=True):
        if shared and not _spelled_both_ways(run):
            proven = shared
        if date := run.doubtful_date(proven):
            choices = " or ".join(f"--dates {order}" for order in sorted(proven))
            return [], (
                f'nothing shows which part of "{date}" (line {run.dates[date]}) is the day: '
                f"give {choices}"
            )
        orders.append(min(proven))
    return orders, None


def _refuse_impossible(source: str, run: DateClues, given: str | None) -> None:
    left = {given} if given else set(ORDERS)
    for date, line in run.dates.items():
        if not (left := left & days_of(date).keys()):
            fault = (
                f"is no date with --dates {given}. If the runs differ, import them one by one"
                if given
                else "has its day and month in another order than the rows above it"
            )
            raise TabularError(source, f'"{date}" {fault}', line)


def _spelled_both_ways(run: DateClues) -> bool:
    """A header that has both 4/3 and 3/4 may be from another PC than the file's other runs."""
    first = days_of(next(iter(run.dates)))
    return first.get("dmy") != first.get("mdy") and any(
        days_of(date).get("mdy") == first.get("dmy") for date in run.run.header.dates
    )
