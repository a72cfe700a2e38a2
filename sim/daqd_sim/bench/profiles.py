"""Quantities that change with time. Each takes one time or an array of times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from daqd_sim.bench.table import Table, is_number, seconds_in

Values: TypeAlias = float | NDArray[np.float64]

_SHAPES = "from/to/over, steps, points, mean/amplitude/period, base/spike/at/length or heater"


@dataclass(frozen=True)
class Curve:
    """A function of the time since it was set, and the least and greatest value that it takes."""

    shape: Callable[[Values], Any]
    bounds: tuple[float, float]
    since_s: float = 0.0

    def at(self, time_s: Values) -> Values:
        value: Values = self.shape(time_s - self.since_s)
        return value


@dataclass(frozen=True)
class Heater:
    """A first-order lag towards `on` or `off`, as one of the instrument's outputs says."""

    output: int
    bit: int
    on: float
    off: float
    time_constant_s: float
    since_s: float

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.on, self.off), max(self.on, self.off)


Profile: TypeAlias = float | Curve | Heater


def bounds(profile: Profile) -> tuple[float, float]:
    return profile.bounds if isinstance(profile, Curve | Heater) else (profile, profile)


def read_profile(parent: Table, key: str, default: float, low: float = -math.inf) -> Profile:
    value = parent.get(key)
    if not isinstance(value, dict):
        return parent.number(key, default, low)
    table = parent.table(key)
    since_s = getattr(value, "since_s", 0.0)
    profile: Profile
    if "heater" in value:
        profile = read_profile(table, "heater", default)
    elif key == "heater" or "output" in value:
        profile = _heater(table, since_s)
    elif reader := next((read for name, read in _READERS.items() if name in value), None):
        profile = Curve(*reader(table), since_s)
    else:
        parent.refuse(key, f"a number, or a table with {_SHAPES}")
        return default
    table.finish()
    if bounds(profile)[0] < low:
        parent.problem(key, f"must stay at {low:g} or more")
    return profile


_Shape: TypeAlias = tuple[Callable[[Values], Any], tuple[float, float]]


def _line(times_s: list[float], values: list[float]) -> _Shape:
    return lambda age_s: np.interp(age_s, times_s, values), (min(values), max(values))


def _stairs(times_s: list[float], values: list[float]) -> _Shape:
    levels = np.array(values[:1] + values)
    return (
        lambda age_s: levels[np.searchsorted(times_s, age_s, side="right")],
        (min(values), max(values)),
    )


def _ramp(table: Table) -> _Shape:
    table.require("from", "to", "over")
    ends = [table.number("from", 0.0), table.number("to", 0.0)]
    return _line([0.0, table.seconds("over", 1.0)], ends)


def _spike(table: Table) -> _Shape:
    table.require("base", "spike", "at", "length")
    base, start_s = table.number("base", 0.0), table.seconds("at", 0.0)
    times_s = [0.0, start_s, start_s + table.seconds("length", 0.0)]
    return _stairs(times_s, [base, table.number("spike", 0.0), base])


def _sine(table: Table) -> _Shape:
    table.require("mean", "amplitude", "period")
    mean, amplitude = table.number("mean", 0.0), table.number("amplitude", 0.0, 0)
    period_s = _above_zero(table, "period")
    return (
        lambda age_s: mean + amplitude * np.sin(2 * np.pi / period_s * age_s),
        (mean - amplitude, mean + amplitude),
    )


def _pairs(table: Table, key: str) -> tuple[list[float], list[float]]:
    pairs = table.get(key)
    times_s: list[float] = []
    for pair in pairs if isinstance(pairs, list) else ():
        if isinstance(pair, list) and len(pair) == 2 and is_number(pair[1]):
            time_s = seconds_in(pair[0])
            if time_s is not None:
                times_s.append(time_s)
    if times_s and len(times_s) == len(pairs) and times_s == sorted(times_s):
        return times_s, [float(value) for _, value in pairs]
    table.refuse(key, "[time, value] pairs in order of time, such as [[0, 20], [30, 300]]")
    return [0.0], [0.0]


def _heater(table: Table, since_s: float) -> Heater:
    table.require("output", "on", "off", "time_constant")
    return Heater(
        output=table.integer("output", 0),
        bit=table.integer("bit", 0, 0, 7),
        on=table.number("on", 0.0),
        off=table.number("off", 0.0),
        time_constant_s=_above_zero(table, "time_constant"),
        since_s=since_s,
    )


def _above_zero(table: Table, key: str) -> float:
    seconds = table.seconds(key, 1.0)
    if seconds == 0:
        table.refuse(key, "a time above zero")
    return seconds or 1.0


_READERS: dict[str, Callable[[Table], _Shape]] = {
    "from": _ramp,
    "to": _ramp,
    "steps": lambda table: _stairs(*_pairs(table, "steps")),
    "points": lambda table: _line(*_pairs(table, "points")),
    "mean": _sine,
    "base": _spike,
}
