"""Curves that are published as one polynomial for each stretch of temperature."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daqd.thermometry.arrays import Floats, polynomial

_NEGLIGIBLE_STEP = 1e-7  # in mV or in R/R0: some microkelvin


class Piece(NamedTuple):
    t_min_c: float
    t_max_c: float
    coefficients: tuple[float, ...]
    bump: tuple[float, float, float] | None = None  # type K adds a0·exp(a1·(t − a2)²)
    origin_c: float = 0.0
    factor: float = 1.0

    def __call__(self, t_c: Floats) -> Floats:
        value = polynomial(t_c - self.origin_c if self.origin_c else t_c, self.coefficients)
        if self.bump:
            height, width, centre_c = self.bump
            value += height * np.exp(width * (t_c - centre_c) ** 2)
        return value if self.factor == 1 else value * self.factor

    def meeting(self, inner: "Piece") -> "Piece":
        """Tilted about its far end, so that it meets its neighbour without a step."""
        join_c, far_c = self.t_min_c, self.t_max_c
        if inner.t_min_c > self.t_min_c:
            join_c, far_c = far_c, join_c
        step = float((inner(np.array([join_c])) - self(np.array([join_c])))[0])
        if abs(step) < _NEGLIGIBLE_STEP:
            return self
        tilt = step / self.factor / (join_c - far_c)
        constant, linear, *rest = self.coefficients
        constant += tilt * (self.origin_c - far_c)
        return self._replace(coefficients=(constant, linear + tilt, *rest))


class Piecewise:
    """Some published pieces miss each other by a millikelvin or two. Those steps are closed, as a
    curve with a step has no single inverse."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.t_min_c, self.t_max_c = pieces[0].t_min_c, pieces[-1].t_max_c
        self._joins_c = np.array([piece.t_max_c for piece in pieces[:-1]])
        self._pieces = list(pieces)
        for upper, join_c in enumerate(self._joins_c, 1):
            outer, inner = (upper, upper - 1) if join_c >= 0 else (upper - 1, upper)
            self._pieces[outer] = self._pieces[outer].meeting(pieces[inner])

    def __call__(self, t_c: Floats) -> Floats:
        which = self._joins_c.searchsorted(t_c)
        first, last = which.min(), which.max()
        if first == last:
            return self._pieces[int(first)](t_c)
        value = np.empty_like(t_c)
        for index in range(first, last + 1):
            chosen = which == index
            value[chosen] = self._pieces[index](t_c[chosen])
        return value
