"""A whole export, read and checked before anything is written. It waits in a temporary file."""

import contextlib
import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC
from itertools import groupby, islice, pairwise
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daqd.core.errors import UsageError
from daqd.core.times import to_datetime
from daqd.core.when import parse_zone
from daqd.importing.dates import DateClues, settle_orders
from daqd.importing.runs import LoggedRow, LoggedRun, RunReader
from daqd.importing.stamps import DAY_US, parse_stamp
from daqd.importing.zones import WallClock
from daqd.tabular import Sheet, TabularError

_CHUNK_ROWS = 512
_USUAL_PERIOD_US = 10e6


@dataclass(frozen=True)
class Hints:
    """What the user says of a file, where the file does not."""

    zone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    start: str | None = None
    instrument: str | None = None
    force: bool = False  # it belongs to this config, whatever contradicts that


class Chunk(NamedTuple):
    run: LoggedRun
    period_s: float
    times_us: NDArray[np.int64]
    values: NDArray[np.float64]  # inf for an overload, NaN where there is none
    written: str  # its first time, as the file has it
    fresh: bool  # the first of its run, or of a stretch that may repeat earlier ones


class LogFile:
    def __init__(self, sheet: Sheet, hints: Hints, spool: IO[bytes]) -> None:
        self._source, self._spool = sheet.source, spool
        self._zone = UTC if hints.zone is None else parse_zone(hints.zone)
        start = hints.start and (parse_stamp(hints.start) or parse_stamp(f"{hints.start} 0:00"))
        if hints.start is not None and not start:
            raise UsageError(f'--start "{hints.start}" is not like "2026-12-01 14:00:00"')
        reader = RunReader(sheet, hints.decimal, start or None)
        self._clues: list[DateClues] = []
        needs_zone = self._spool_readings(reader)
        if not self._clues:
            raise TabularError(self._source, "has no complete row of readings")
        self._orders, question = settle_orders(self._source, self._clues, hints.dates)
        questions = [question] if question else []
        if needs_zone and hints.zone is None:
            questions.append(
                "its times carry no zone: give that of the logger's clock, as in "
                "--tz Europe/Berlin, --tz local or --tz UTC"
            )
        if questions:
            raise TabularError(self._source, "; and ".join(questions))
        self.notes = list(reader.notes)
        self.runs = [evidence.run for evidence in self._clues]
        known = [period_us for each in self._clues if (period_us := each.period_us)]
        daily = any(len(each.dates) > 2 for each in self._clues)
        self._period_us = known[-1] if known else DAY_US if daily else _USUAL_PERIOD_US
        self.scans = sum(len(chunk.times_us) for chunk in self.chunks())  # checks every time
        if not known:  # each run has one scan
            starts_us = np.unique([c.times_us[0] for c in islice(self.chunks(), _CHUNK_ROWS)])
            if len(starts_us) > 2:
                self._period_us = min(DAY_US, float(np.median(np.diff(starts_us))))
        self.period_s = _tidy_s(self._period_us)

    def wall_time(self, time_us: int) -> str:
        """As the logger's clock showed it."""
        return to_datetime(time_us).astimezone(self._zone).isoformat(" ", "seconds")

    def _spool_readings(self, reader: RunReader) -> bool:
        needs_zone = False
        for _, pairs in groupby(reader.readings(), lambda pair: pair[0].line):
            evidence = None
            while batch := list(islice(pairs, _CHUNK_ROWS)):
                if evidence is None:
                    self._clues.append(evidence := DateClues(batch[0][0]))
                for _, reading in batch:
                    evidence.add(reading)
                    needs_zone |= reading.stamp.offset_us is None
                pickle.dump([reading for _, reading in batch], self._spool)
            pickle.dump([], self._spool)
        return needs_zone

    def _next_run(self) -> Iterator[LoggedRow]:
        while batch := pickle.load(self._spool):
            yield from batch

    def chunks(self) -> Iterator[Chunk]:
        self._spool.seek(0)
        for evidence, order in zip(self._clues, self._orders, strict=True):
            period_us = evidence.period_us or self._period_us
            timed = WallClock(self._source, self._zone, order, period_us).timed(self._next_run())
            last_us = None
            while batch := list(islice(timed, _CHUNK_ROWS)):
                times_us = np.array([time_us for time_us, _ in batch], np.int64)
                values = np.array([reading.values for _, reading in batch])
                backs = (np.flatnonzero(np.diff(times_us) < 0) + 1).tolist()
                for start, stop in pairwise([0, *backs, len(batch)]):
                    went_back = last_us is not None and times_us[start] < last_us
                    fresh = last_us is None or (went_back and evidence.run.titles.number is None)
                    first = batch[start][1]
                    written = f"{first.stamp} {first.elapsed_us}"
                    rows = times_us[start:stop], values[start:stop]
                    yield Chunk(evidence.run, _tidy_s(period_us), *rows, written, bool(fresh))
                    last_us = times_us[stop - 1]


def _tidy_s(period_us: float) -> float:
    """Without the jitter of the logger's stamps."""
    seconds = period_us / 1e6
    return float(round(seconds)) if seconds >= 10 else max(0.001, float(f"{seconds:.2g}"))


@contextlib.contextmanager
def read_log(sheet: Sheet, hints: Hints) -> Iterator[LogFile]:
    with tempfile.TemporaryFile() as spool:
        yield LogFile(sheet, hints, spool)
