"""Thinning: the mean, least and greatest value in each step of the wall clock."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.core.errors import UsageError
from daqd.export.readings import VALUES, Integers, Readings, Series
from daqd.export.zones import Zone
from daqd_drivers.options import parse_duration

STATISTICS = ("mean", "min", "max")

# What is kept of a bin, and how the parts of one bin combine.
_COMBINE: dict[str, np.ufunc] = {
    "start_us": np.minimum,
    "seq": np.minimum,
    "count": np.add,
    "sum": np.add,
    "present": np.add,
    "min": np.fmin,
    "max": np.fmax,
    "worst": np.maximum,
}
_Totals = dict[str, NDArray[Any]]


def binned(runs: Iterable[Readings], every_us: int, zone: Zone | None) -> Iterator[Readings]:
    """The runs have the same series. The last bin of each is held, as the next may add to it."""
    held: _Totals = {}
    series: tuple[Series, ...] = ()
    for run in runs:
        series, values = run.series, run.numbers[VALUES]
        present = ~np.isnan(values)
        totals = _combined(
            {
                "start_us": _starts_us(run.times_us, every_us, zone),
                "seq": run.counters["seq"],
                "count": np.ones(len(run), np.int64),
                "sum": np.where(present, values, 0).astype(np.float64),
                "present": present,
                "min": values,
                "max": values,
                "worst": run.quality,
            }
        )
        if held:
            totals = _combined({key: np.concatenate([held[key], totals[key]]) for key in totals})
        held = {key: array[-1:] for key, array in totals.items()}
        if len(totals["seq"]) > 1:
            yield _finished(series, {key: array[:-1] for key, array in totals.items()})
    if held:
        yield _finished(series, held)


def _starts_us(times_us: Integers, every_us: int, zone: Zone | None) -> Integers:
    if zone is None:
        return times_us - times_us % every_us
    offsets_us = zone.offsets_us(times_us)
    local_us = (times_us + offsets_us) // every_us * every_us
    # The clocks may have changed since the bin began.
    starts_us = local_us - zone.offsets_us(local_us - offsets_us)
    return np.asarray(np.where(starts_us <= times_us, starts_us, local_us - offsets_us))


def _combined(parts: _Totals) -> _Totals:
    starts_us = parts["start_us"]
    firsts = np.flatnonzero(np.concatenate([[True], starts_us[1:] != starts_us[:-1]]))
    return {key: _COMBINE[key].reduceat(array, firsts) for key, array in parts.items()}


def _finished(series: tuple[Series, ...], totals: _Totals) -> Readings:
    with np.errstate(invalid="ignore"):
        mean = (totals["sum"] / totals["present"]).astype(totals["min"].dtype)
    counters = {"seq": totals["seq"], "count": totals["count"]}
    numbers = {"mean": mean, "min": totals["min"], "max": totals["max"]}
    return Readings(series, totals["start_us"], counters, numbers, totals["worst"])


def parse_every_us(text: str | None) -> int | None:
    if text is None:
        return None
    try:
        every_us = round(parse_duration(text) * 1e6)
    except ValueError as error:
        raise UsageError(f"--every: {error}") from None
    if every_us < 1:
        raise UsageError(f'--every: "{text}" is too short: give a step such as 1s')
    return every_us
