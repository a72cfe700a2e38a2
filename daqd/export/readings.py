"""What an export is made of: a request, and runs of readings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Channel, Config
from daqd.core.records import Block, Numbers
from daqd.core.times import EARLIEST_US, LATEST_US
from daqd.export.zones import Zone

Integers = NDArray[np.int64]
Codes = NDArray[np.int8]

# The quality of a series that its rows' config did not have. It loses to any other as the worst.
ABSENT = -1
VALUES, UNCERTAINTY = "values", "uncertainty"


@dataclass(frozen=True)
class Request:
    scan: str | None = None
    channels: Sequence[str] = ()  # names, ranges' names and patterns; none stands for all
    start_us: int = EARLIEST_US
    end_us: int = LATEST_US
    raw: bool = False
    reprocess_with: Config | None = None
    uncertainty: bool = False
    quality: bool = False
    good_only: bool = False
    every_us: int | None = None
    document: Mapping[str, Any] | None = None  # whose `was` holds; by default the last that ran
    zone: Zone | None = None  # None is UTC, written as in the messages


class Series(NamedTuple):
    """A channel or a raw value. One name in two units is two series."""

    name: str
    unit: str


@dataclass(frozen=True)
class Readings:
    series: tuple[Series, ...]
    times_us: Integers
    counters: Mapping[str, Integers]  # one entry a row: seq, and a bin's count
    numbers: Mapping[str, Numbers]  # each rows × series: values, or a bin's mean, min and max
    quality: Codes

    def __len__(self) -> int:
        return len(self.times_us)

    def widened(self, series: tuple[Series, ...]) -> "Readings":
        """With these series, of which its own are some."""
        if series == self.series:
            return self
        shape, own = (len(self), len(series)), [series.index(one) for one in self.series]
        quality = np.full(shape, ABSENT, np.int8)
        quality[:, own] = self.quality
        numbers = {key: np.full(shape, np.nan, each.dtype) for key, each in self.numbers.items()}
        for key, wide in numbers.items():
            wide[:, own] = self.numbers[key]
        return replace(self, series=series, numbers=numbers, quality=quality)


@dataclass(frozen=True)
class View:
    """What to take from the blocks of one layout."""

    series: tuple[Series, ...]
    take: Callable[[Block], tuple[Numbers, NDArray[np.uint8]]]  # values and quality
    notes: Sequence[str] = ()  # what the user must know of these rows
    converted: Sequence[Channel] = ()  # those that stand in for the stored channels, if any do
    stored_names: Sequence[str] = ()  # by series, where some have been renamed since
    exact: bool = False  # some of its values need a float64
