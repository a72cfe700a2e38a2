"""Readings as flat, titled columns: what CSV, Parquet and arrays have in common."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import QUALITY_WORDS
from daqd.export.readings import VALUES, Integers, Readings
from daqd.export.selection import Selection


@dataclass(frozen=True)
class Group:
    """Neighbouring columns of one type."""

    titles: Sequence[str]
    dtype: type[np.number[Any]]
    units: Sequence[str] = ()
    words: Sequence[str] = ()  # if the numbers are indices into these; -1 is then null


@dataclass(frozen=True)
class Table:
    """The time is its first column, and belongs to no group."""

    groups: Sequence[Group]
    chunks: Iterator[tuple[Integers, Sequence[NDArray[Any]]]]  # times, and rows × columns by group
    whole_seconds: bool = True  # its rows are whole seconds apart

    @property
    def units(self) -> dict[str, str]:
        measured = (group for group in self.groups if group.units)
        return {t: unit for g in measured for t, unit in zip(g.titles, g.units, strict=True)}


def scan_table(selection: Selection) -> Table:
    request, series = selection.request, selection.series
    taken = {selection.title(one) for one in series} if VALUES in selection.numbers else set()

    def title(stem: str, part: str) -> str:
        # No channel's name has a space, so that title is always free.
        joint = " " if f"{stem}_{part}" in taken else "_"
        return stem if part == VALUES else f"{stem}{joint}{part}"

    stems = [selection.title(one) for one in series]
    groups = [
        Group(selection.counters, np.int64),
        Group(
            [title(stem, part) for stem in stems for part in selection.numbers],
            np.float64 if selection.exact else np.float32,
            [one.unit for one in series for _ in selection.numbers],
        ),
    ]
    if request.quality:
        groups.append(Group([title(s, "quality") for s in stems], np.int8, words=QUALITY_WORDS))

    def flat(run: Readings) -> tuple[Integers, Sequence[NDArray[Any]]]:
        run = run.widened(series)
        counters = np.column_stack([run.counters[key] for key in selection.counters])
        numbers = np.stack([run.numbers[key] for key in selection.numbers], axis=2)
        arrays: list[NDArray[Any]] = [counters, numbers.reshape(len(run), -1), run.quality]
        return run.times_us, arrays[: len(groups)]

    periods_s = [layout.period_s for layout in selection.layouts]
    steps_s = [request.every_us / 1e6] if request.every_us else periods_s
    return Table(groups, map(flat, selection.readings()), all(s % 1 == 0 for s in steps_s))


def spelt_rows(
    codes: NDArray[Any], words: Sequence[object], join: Callable[[list[Any]], bytes]
) -> list[bytes]:
    """Rows of codes as text. Most are like the one before, so only those that differ are joined."""
    differs = np.concatenate([[True], (codes[1:] != codes[:-1]).any(axis=1)])
    distinct = [join(row) for row in np.array(words, object)[codes[differs]].tolist()]
    return list(np.array(distinct, object)[np.cumsum(differs) - 1])
