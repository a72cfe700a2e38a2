"""Inverting a monotonic function: exactly, and quickly. Both give NaN outside its range."""

from functools import cached_property

import numpy as np

from daqd.thermometry.arrays import Floats, Function, Values

_GRID_POINTS = 2049
_MOST_STEPS = 40
_CHUNK = 16384  # values at a time, so that the temporaries stay in the processor's cache


class Solver:
    """Secant steps within a bracket from a grid. A step that would leave it halves it instead."""

    def __init__(self, function: Function, low: float, high: float, knots: Values = ()) -> None:
        """`knots` are added to the grid, for a function with detail finer than it."""
        self._function = function
        self._resolution = 1e-12 * max(abs(low), abs(high))
        self._x = np.sort(np.append(np.linspace(low, high, _GRID_POINTS), knots))
        self._y = function(self._x)
        if self._y[0] > self._y[-1]:
            self._x, self._y = self._x[::-1].copy(), self._y[::-1].copy()
        self.y_min, self.y_max = float(self._y[0]), float(self._y[-1])

    def __call__(self, y: Floats) -> Floats:
        x = np.full_like(y, np.nan)
        inside = (y >= self.y_min) & (y <= self.y_max)
        if inside.any():
            x[inside] = self._solve(y[inside])
        return x

    def _solve(self, y: Floats) -> Floats:
        cell = self._y.searchsorted(y).clip(1, len(self._y) - 1)
        before: Floats = self._x[cell - 1]
        x: Floats = self._x[cell]
        miss_before, miss = self._y[cell - 1] - y, self._y[cell] - y
        under, over = before, x
        for _ in range(_MOST_STEPS):
            # A value that has settled stays put, so that it does not depend on its neighbours.
            moving = (np.abs(x - before) > self._resolution) & (miss != miss_before)
            if not moving.any():
                break
            step = np.divide(
                miss * (x - before), miss - miss_before, np.zeros_like(x), where=moving
            )
            before, miss_before = x, miss
            x = x - step
            x = np.where((x - under) * (x - over) <= 0, x, (under + over) / 2)
            miss = self._function(x) - y
            under, over = np.where(miss < 0, x, under), np.where(miss > 0, x, over)
        return x


class Lookup:
    """A table of straight lines, uniform in y, so that a value indexes it directly.

    A cell whose line misses by more than `tolerance` holds NaN, and its values go to the solver.
    That happens at a kink, and where the slope vanishes. The table is built on first use.
    """

    def __init__(
        self,
        function: Function,
        low: float,
        high: float,
        cells: int = 8192,
        tolerance: float = 1e-6,
    ) -> None:
        self._solver = Solver(function, low, high)
        self._cells, self._tolerance = cells, tolerance
        self._cells_per_y = cells / (self._solver.y_max - self._solver.y_min)

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        y = np.linspace(self._solver.y_min, self._solver.y_max, self._cells + 1)
        x = np.concatenate([self._solver(part) for part in np.array_split(y, 8)])
        # On a bend the miss is an eighth of the second difference. A kink shows in higher ones.
        bend = np.pad(np.diff(x, 2), 1, mode="edge")
        miss = np.maximum(np.abs(bend[1:]), np.abs(bend[:-1])) / 8
        miss += np.abs(np.pad(np.diff(bend, 3), 1, mode="edge"))
        slopes = np.diff(x) * self._cells_per_y
        intercepts = np.where(miss <= self._tolerance, x[:-1] - slopes * y[:-1], np.nan)
        # One cell of NaN at each end catches all that is out of range.
        return np.pad(intercepts, 1, constant_values=np.nan), np.pad(slopes, 1)

    def __call__(self, y: Floats) -> Floats:
        """`y` is one-dimensional."""
        intercepts, slopes = self._lines
        origin = self._solver.y_min - 1 / self._cells_per_y
        x = np.empty_like(y)
        for start in range(0, len(y), _CHUNK):
            part, result = y[start : start + _CHUNK], x[start : start + _CHUNK]
            work = part - origin
            work *= self._cells_per_y
            cell = work.astype(np.intp)
            np.multiply(slopes.take(cell, mode="clip", out=work), part, out=result)
            result += intercepts.take(cell, mode="clip", out=work)
        unsolved = np.isnan(x).nonzero()[0]
        if unsolved.size:
            x[unsolved] = self._solver(y[unsolved])
        return x
