"""ITS-90 and the two scales before it."""

from functools import cache

import numpy as np

from daqd.thermometry.arrays import Floats, polynomial
from daqd.thermometry.data import scale_differences as fits
from daqd.thermometry.data.its90 import FIXED_POINTS_K
from daqd.thermometry.shift import Shift
from daqd.thermometry.units import ZERO_CELSIUS_K

ITS_90, IPTS_68, IPTS_48 = SCALES = ("ITS-90", "IPTS-68", "IPTS-48")

_GOLD_K = FIXED_POINTS_K["Au"]
_JOINS_K = (83.8, 903.765, _GOLD_K)
_LOWEST_T48_C, _HIGHEST_T48_C = -180.0, 4000.0


def _t90_minus_t68(t90_k: Floats) -> Floats:
    t90_c = t90_k - ZERO_CELSIUS_K
    return np.select(
        [t90_k <= join_k for join_k in _JOINS_K],
        [
            polynomial((t90_k - 40) / 40, fits.BELOW_ARGON),
            polynomial(t90_c / 630, fits.ARGON_TO_630_C),
            polynomial(t90_c, fits.FROM_630_C_TO_GOLD),
        ],
        -0.25 * (t90_k / _GOLD_K) ** 2,
    )


def _t68_minus_t48(t: Floats) -> Floats:
    """Douglas, J. Res. NBS 73A (1969). `t` is in °C on IPTS-68."""
    kelvin = t + ZERO_CELSIUS_K
    return np.select(
        [t <= 0, t <= 630.74, t <= 1064.43],
        [
            np.interp(t, np.arange(_LOWEST_T48_C, 1, 10), fits.T68_MINUS_T48_BELOW_ZERO),
            4.904e-7 * t * (t - 100) / (1 - 2.939e-4 * t)
            + 0.045 * (t / 100) * (t / 100 - 1) * (t / 419.58 - 1) * (t / 630.74 - 1),
            (-1.3145 + 1.5016e-3 * t + 1.5625e-6 * t**2) / (1 + 4.101e-4 * t),
        ],
        5.56e-4 * kelvin + 3.84e-7 * (1 - np.exp(-22135 / kelvin)) * kelvin**2,
    )


@cache
def shift_from(scale: str) -> Shift:
    """Between an old scale and ITS-90. Sampling the fits closes the steps where they join."""
    t90_c = np.sort(
        np.concatenate(
            [
                np.arange(13.8, 83.7, 0.25) - ZERO_CELSIUS_K,
                np.arange(-189.0, 1100.0),
                np.arange(1100.0, 4021.0, 10),
                np.array([*_JOINS_K, 4300.0]) - ZERO_CELSIUS_K,
            ]
        )
    )
    difference_c = _t90_minus_t68(t90_c + ZERO_CELSIUS_K)
    if scale == IPTS_48:
        kept = (t90_c >= _LOWEST_T48_C) & (t90_c <= _HIGHEST_T48_C + 10)
        t90_c, difference_c = t90_c[kept], difference_c[kept]
        difference_c += _t68_minus_t48(t90_c - difference_c)
    return Shift.of(t90_c, difference_c)


def scale_range_c(scale: str) -> tuple[float, float]:
    """The ITS-90 temperatures over which a scale is known."""
    if scale == ITS_90:
        return -ZERO_CELSIUS_K, np.inf
    t90_c = shift_from(scale).true_c
    return float(t90_c[0]), float(t90_c[-1])


def convert_scale(t_c: Floats, source: str, target: str) -> Floats:
    """NaN where either scale is not known."""
    t90_c = t_c if source == ITS_90 else shift_from(source).to_true(t_c)
    lows_c, highs_c = zip(scale_range_c(source), scale_range_c(target), strict=True)
    known = (t90_c >= max(lows_c)) & (t90_c <= min(highs_c))
    return np.where(
        known, t90_c if target == ITS_90 else shift_from(target).to_curve(t90_c), np.nan
    )
