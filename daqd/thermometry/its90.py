"""ITS-90 for platinum thermometers: the reference function and the deviation functions."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from daqd.thermometry.arrays import Floats, Function, polynomial
from daqd.thermometry.data import its90 as constants
from daqd.thermometry.inverse import Lookup
from daqd.thermometry.units import ZERO_CELSIUS_K

FIXED_POINTS_C = {
    name: round(t_k - ZERO_CELSIUS_K, 4) for name, t_k in constants.FIXED_POINTS_K.items()
}
WATER_C = FIXED_POINTS_C["H2O"]
MARGIN_C = 0.005  # a real cell, under its head of metal, lies a little off the fixed point

_NEWTON_STEPS = 8


def reference_ratio(t_c: Floats) -> Floats:
    """Wr."""
    t_k = t_c + ZERO_CELSIUS_K
    logarithm = (np.log(t_k / constants.FIXED_POINTS_K["H2O"]) + 1.5) / 1.5
    return np.where(
        t_c < WATER_C,
        np.exp(polynomial(logarithm, constants.REFERENCE_BELOW_WATER)),
        polynomial((t_k - 754.15) / 481, constants.REFERENCE_ABOVE_WATER),
    )


@cache
def reference_inverse() -> Lookup:
    """The scale's own inverse functions are good to 0.13 mK only, so they are not used."""
    low_c, high_c = FIXED_POINTS_C["e-H2"] - MARGIN_C, FIXED_POINTS_C["Ag"] + MARGIN_C
    return Lookup(reference_ratio, low_c, high_c, cells=32768)


def measured_ratio(reference: Floats, deviation: Function) -> Floats:
    """The W for which W − deviation(W) is Wr, or NaN if there is none nearby."""
    w = reference
    for _ in range(_NEWTON_STEPS):
        here = deviation(w)
        slope = 1 - (deviation(w * (1 + 1e-6)) - here) / (w * 1e-6)
        w = w - (w - here - reference) / slope
    return np.where(np.abs(w - deviation(w) - reference) < 1e-11, w, np.nan)


def _power(exponent: int) -> Function:
    return lambda w: (w - 1) ** exponent


def _log_power(exponent: int) -> Function:
    return lambda w: np.log(w) ** exponent


class Subrange(NamedTuple):
    t_min_c: float
    t_max_c: float
    terms: Mapping[str, Function]  # what each coefficient multiplies

    def deviation(self, coefficients: Mapping[str, float]) -> Function:
        """W − Wr as a function of W."""

        def plain(w: Floats) -> Floats:
            terms = (coefficients[name] * term(w) for name, term in self.terms.items())
            return sum(terms, np.zeros_like(w))

        if "d" not in coefficients:
            return plain
        above_aluminium = silver_term(plain)
        return lambda w: plain(w) + coefficients["d"] * above_aluminium(w)


def silver_term(deviation: Function) -> Function:
    """What d multiplies in sub-range 6. It starts at this thermometer's own aluminium point."""
    w_aluminium = measured_ratio(reference_ratio(np.array([FIXED_POINTS_C["Al"]])), deviation)
    return lambda w: np.maximum(w - w_aluminium, 0) ** 2


_A = {"a": _power(1)}
_AB = _A | {"b": _power(2)}
_ABC = _AB | {"c": _power(3)}
_AT = FIXED_POINTS_C
# Numbered as in NIST Technical Note 1265.
SUBRANGES = {
    1: Subrange(_AT["e-H2"], WATER_C, _AB | {f"c{i}": _log_power(i + 2) for i in range(1, 6)}),
    2: Subrange(_AT["Ne"], WATER_C, _AB | {f"c{i}": _log_power(i) for i in range(1, 4)}),
    3: Subrange(_AT["O2"], WATER_C, _AB | {"c1": _log_power(2)}),
    4: Subrange(_AT["Ar"], WATER_C, _A | {"b": lambda w: (w - 1) * np.log(w)}),
    5: Subrange(_AT["Hg"], _AT["Ga"], _AB),
    6: Subrange(0.0, _AT["Ag"], _ABC),
    7: Subrange(0.0, _AT["Al"], _ABC),
    8: Subrange(0.0, _AT["Zn"], _AB),
    9: Subrange(0.0, _AT["Sn"], _AB),
    10: Subrange(0.0, _AT["In"], _A),
    11: Subrange(0.0, _AT["Ga"], _A),
}
TO_SILVER = 6
ACROSS_WATER = 5


def coefficient_names(subrange: int) -> list[str]:
    return [*SUBRANGES[subrange].terms, *("d" * (subrange == TO_SILVER))]
