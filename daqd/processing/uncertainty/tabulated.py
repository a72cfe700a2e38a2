"""A slow function of one float, made quick for arrays."""

import math
from collections.abc import Callable

import numpy as np

from daqd.processing.sheet import Floats

_TOLERANCE = 1e-3
_HEADROOM = 0.1  # so that a creeping value seldom needs new points
_DEEPEST = 14  # halvings, which only a step in the function uses up


class Tabulated:
    """Straight lines through as few points as follow it to 0.1 %, over the range asked so far."""

    def __init__(self, function: Callable[[float], float]) -> None:
        self._function = function
        self._points: dict[float, float] = {}
        self._x = self._y = np.empty(0)

    def __call__(self, x: Floats) -> Floats:
        low, high = float(np.fmin.reduce(x)), float(np.fmax.reduce(x))
        if not math.isfinite(high - low):
            return np.full(len(x), np.nan)
        if not self._points or low < self._x[0] or high > self._x[-1]:
            self._extend(low, high)
        return np.interp(x, self._x, self._y)

    def _extend(self, low: float, high: float) -> None:
        first, last = (float(self._x[0]), float(self._x[-1])) if self._points else (low, low)
        headroom = _HEADROOM * max(abs(low), abs(high), 1e-9)
        if low < first:
            self._follow(low - headroom, first, 0)
        if high > last or not self._points:
            self._follow(last, high + headroom, 0)
        self._x, self._y = np.array(sorted(self._points.items())).T.copy()

    def _at(self, x: float) -> float:
        if x not in self._points:
            self._points[x] = self._function(x)
        return self._points[x]

    def _follow(self, low: float, high: float, depth: int) -> None:
        # Off centre, since a step up and a slope down could cancel at the very middle.
        middle = low + 0.45 * (high - low)
        left, found, right = self._at(low), self._at(middle), self._at(high)
        straight = abs(left + 0.45 * (right - left) - found) <= _TOLERANCE * abs(found)
        absent = depth >= 4 and all(map(math.isnan, (left, found, right)))
        if not (straight or absent) and depth < _DEEPEST:
            self._follow(low, middle, depth + 1)
            self._follow(middle, high, depth + 1)
