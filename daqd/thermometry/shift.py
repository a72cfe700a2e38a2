"""The small difference between the true temperature and the one that a curve speaks of."""

from typing import NamedTuple

import numpy as np

from daqd.thermometry.arrays import Floats


class Shift(NamedTuple):
    """Linear between its points and constant beyond them, so each way undoes the other exactly."""

    true_c: Floats
    curve_c: Floats
    difference_c: Floats

    @classmethod
    def of(cls, true_c: Floats, difference_c: Floats) -> "Shift":
        return cls(true_c, true_c - difference_c, difference_c)

    def to_curve(self, true_c: Floats) -> Floats:
        return true_c - np.interp(true_c, self.true_c, self.difference_c)

    def to_true(self, curve_c: Floats) -> Floats:
        return curve_c + np.interp(curve_c, self.curve_c, self.difference_c)
