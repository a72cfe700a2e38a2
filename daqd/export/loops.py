"""The history of thermocouples' loop resistance: a row for each measurement."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.core.jsontext import dumps
from daqd.core.records import LOOP_SERIES
from daqd.export.holdings import chosen_names, renamed_channels, renames_for, stored_scans
from daqd.export.readings import Integers, Request
from daqd.export.table import Group, Table
from daqd.export.zones import iso_times
from daqd.store.reader import Reader

_ROWS_PER_CHUNK = 10_000


class Loops:
    """Each row names its channel, so those of several scans may stand together."""

    def __init__(self, reader: Reader, request: Request) -> None:
        self._reader, self._request = reader, request
        layouts = [layout for own in stored_scans(reader, request).values() for layout in own]
        self._renames = renames_for(reader, request)
        channels = [c for layout in layouts for c in renamed_channels(layout, self._renames)]
        self._names = chosen_names(request.channels or ["*"], channels) if channels else []
        self.rows_read = 0

    def table(self) -> Table:
        groups = (
            Group(["channel"], np.int32, words=self._names or [""]),
            Group([LOOP_SERIES], np.float32, ["ohm"]),
        )
        return Table(groups, self._chunks())

    def lines(self) -> Iterator[bytes]:
        for times_us, (indices, ohms) in self._chunks():
            times = iso_times(times_us, self._request.zone).astype(str).tolist()
            yield b"".join(
                dumps({"time": time, "channel": self._names[index], LOOP_SERIES: value}) + b"\n"
                for time, index, value in zip(times, indices[:, 0], ohms[:, 0], strict=True)
            )

    def notes(self) -> Iterator[str]:
        if not self.rows_read:
            yield "no loop resistance was measured in that range; see loop_check in the config"

    def _chunks(self) -> Iterator[tuple[Integers, Sequence[NDArray[Any]]]]:
        merged = heapq.merge(*map(self._samples, range(len(self._names))))
        while rows := list(itertools.islice(merged, _ROWS_PER_CHUNK)):
            times_us, indices, ohms = zip(*rows, strict=True)
            self.rows_read += len(rows)
            columns = np.array(indices, np.int32), np.array(ohms, np.float32)
            yield np.array(times_us, np.int64), [column[:, None] for column in columns]

    def _samples(self, index: int) -> Iterator[tuple[int, int, float | None]]:
        span_us = self._request.start_us, self._request.end_us
        name, *former = self._renames.stored_names(self._names[index])
        names = [
            name,
            *(was for was in former if was not in self._names),
        ]  # else it has a new owner
        series = [self._reader.samples(LOOP_SERIES, each, *span_us) for each in names]
        for time_us, ohms in heapq.merge(*series, key=lambda sample: sample[0]):
            yield time_us, index, ohms
