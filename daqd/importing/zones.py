"""From a logger's wall clock to UTC, through the changes of summer time."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from functools import lru_cache
from itertools import pairwise

from daqd.core.times import to_datetime
from daqd.importing.runs import LoggedRow
from daqd.importing.stamps import DAY_US, days_of
from daqd.tabular import TabularError

Timed = tuple[int, LoggedRow]

_MINUTE_US = 60 * 10**6
_ON_TIME_US = 10 * _MINUTE_US
_FIXED_OFFSET = "If that clock ignored summer time, give its offset, such as --tz=+01:00"


@lru_cache(maxsize=256)
def _offsets_us(minute: int, zone: tzinfo | None) -> tuple[int, int]:
    """Before and after any change. The first is larger in a repeated hour, less in a skipped."""
    wall = to_datetime(minute * _MINUTE_US).replace(tzinfo=zone)
    first, second = (minute * 60 - round(wall.replace(fold=fold).timestamp()) for fold in (0, 1))
    return first * 10**6, second * 10**6


class WallClock:
    """Times the readings of one run."""

    def __init__(self, source: str, zone: tzinfo | None, order: str, period_us: float) -> None:
        self._source, self._zone, self._order, self._period_us = source, zone, order, period_us

    def timed(self, readings: Iterable[LoggedRow]) -> Iterator[Timed]:
        last: Timed | None = None
        for timed in self._resolved(readings):
            if last:
                self._refuse_disorder(last, timed)
            yield (last := timed)

    def _refuse_disorder(self, last: Timed, timed: Timed) -> None:
        step_us, reading = timed[0] - last[0], timed[1]
        if step_us == 0:
            fault = (
                "has the same time as the scan before. A spreadsheet drops the seconds when it "
                "saves: import the original file"
            )
            raise TabularError(self._source, fault, reading.line)
        if step_us < -2 * _ON_TIME_US and reading.number is not None:
            fault = (
                f"the time goes back by {-step_us / _MINUTE_US:.0f} min within a run: check --tz "
                "and --dates, or split the file here"
            )
            raise TabularError(self._source, fault, reading.line)

    def _resolved(self, readings: Iterable[LoggedRow]) -> Iterator[Timed]:
        before: Timed | None = None
        repeated: list[tuple[tuple[int, int], LoggedRow]] = []
        for reading in readings:
            early_us, late_us = self._meanings_us(reading)
            if early_us > late_us:
                fault = f"this time does not exist, as the clocks went forward. {_FIXED_OFFSET}"
                raise TabularError(self._source, fault, reading.line)
            if early_us < late_us:
                repeated.append(((early_us, late_us), reading))
                continue
            if repeated:
                yield from self._unfolded(repeated, before, (early_us, reading))
                repeated = []
            yield (before := (early_us, reading))
        if repeated:
            yield from self._unfolded(repeated, before, None)

    def _meanings_us(self, reading: LoggedRow) -> tuple[int, int]:
        date, clock_us, offset_us = reading.stamp
        wall_us = days_of(date)[self._order] * DAY_US + clock_us
        first_us, second_us = (
            _offsets_us(wall_us // _MINUTE_US, self._zone) if offset_us is None else [offset_us] * 2
        )
        return wall_us - first_us + reading.elapsed_us, wall_us - second_us + reading.elapsed_us

    def _unfolded(
        self,
        rows: list[tuple[tuple[int, int], LoggedRow]],
        before: Timed | None,
        after: Timed | None,
    ) -> Iterator[Timed]:
        """Readings in the hour that comes twice: by the one step back, or else by their pace."""
        steps_us = [later[0][0] - earlier[0][0] for earlier, later in pairwise(rows)]
        hour_us = rows[0][0][1] - rows[0][0][0]
        backs = [at for at, step_us in enumerate(steps_us, 1) if step_us <= 0]
        turn = None
        if len(backs) == 1:
            scans = rows[backs[0]][1].scans_after(rows[backs[0] - 1][1])
            if abs(steps_us[backs[0] - 1] + hour_us - scans * self._period_us) < _ON_TIME_US:
                turn = backs[0]
        anchors = [anchor for anchor in (before, after) if anchor]
        for at, (meanings_us, reading) in enumerate(rows):
            if turn is not None:
                yield meanings_us[at >= turn], reading
                continue
            fitting = [
                time_us
                for time_us in meanings_us
                if all(self._on_time((time_us, reading), anchor) for anchor in anchors)
            ]
            if len(fitting) != 1:
                fault = (
                    "this time came twice, as the clocks went back, and the order of the scans "
                    f"does not show which is meant. {_FIXED_OFFSET}"
                )
                raise TabularError(self._source, fault, reading.line)
            yield fitting[0], reading

    def _on_time(self, timed: Timed, anchor: Timed) -> bool:
        expected_us = timed[1].scans_after(anchor[1]) * self._period_us
        return abs(timed[0] - anchor[0] - expected_us) < _ON_TIME_US
