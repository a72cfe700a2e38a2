"""Coefficients from calibration points, by least squares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daqd.thermometry import its90
from daqd.thermometry.arrays import Floats
from daqd.thermometry.catalogue import define, sensor
from daqd.thermometry.kinds.rtd import IEC_C
from daqd.thermometry.spec import SensorError, Spec
from daqd.thermometry.units import ZERO_CELSIUS_K

_SAME_POINT_C = 0.5  # readings closer than this repeat one point
_C_TERM_SHOWS_BELOW_C = -30.0
_BEYOND_SUBRANGE_C = 10.0  # boiling nitrogen often stands in for the argon point
_AT_WATER_POINT_C = 0.02
_EXACT = "{} passes through every point, so the residuals cannot show a wrong one"


class FitError(ValueError):
    """Too few points, or points that no sensor of the kind would give."""


class Fit(NamedTuple):
    spec: Spec
    residuals_c: Floats  # fitted minus given temperature
    notes: list[str]


def _groups(t_c: Floats) -> list[list[int]]:
    """The indices of the readings at each point."""
    groups: list[list[int]] = []
    for index in t_c.argsort().tolist():
        if not groups or t_c[index] - t_c[groups[-1][0]] > _SAME_POINT_C:
            groups.append([])
        groups[-1].append(index)
    return groups


def _require(t_c: Floats, count: int, what: str) -> list[str]:
    found = len(_groups(t_c))
    if found < count:
        raise FitError(
            f"too few points: {what} needs {count} different temperature{'s' * (count > 1)}, "
            f"and has {found}"
        )
    return [_EXACT.format(what)] if found == count else []


def _least_squares(terms: Sequence[Floats], target: Floats) -> Floats:
    matrix = np.column_stack(terms)
    sizes = np.abs(matrix).max(axis=0)
    if not (np.isfinite(matrix).all() and np.isfinite(target).all() and sizes.all()):
        raise FitError("the points are inconsistent: check their units")
    return np.asarray(np.linalg.lstsq(matrix / sizes, target)[0] / sizes, dtype=np.float64)


def _rounded(value: float) -> float:
    """As it will be printed, so that the residuals are those of the printed figures."""
    return float(f"{value:.9g}")


def _checked(spec: Spec, what: str) -> Spec:
    try:
        define(spec)
    except SensorError as error:
        raise FitError(
            f"the points are inconsistent: no {what} has the curve through them ({error})"
        ) from None
    return spec


def fit_rtd(t_c: Floats, ohms: Floats) -> Fit:
    """Callendar–Van Dusen."""
    if not -200.5 <= t_c.min() <= t_c.max() <= 850.5:
        raise FitError("Callendar–Van Dusen covers -200 to 850 °C only: check the points' unit")
    cold = np.where(t_c < 0, (t_c - 100) * t_c**3, 0)
    has_c = t_c.min() < _C_TERM_SHOWS_BELOW_C and len(_groups(t_c)) > 3
    notes = _require(t_c, 4 if has_c else 3, "Callendar–Van Dusen")
    terms = [np.ones_like(t_c), t_c, t_c**2, cold] if has_c else [1 + IEC_C * cold, t_c, t_c**2]
    r0, *products = _least_squares(terms, ohms)
    a, b, c = (_rounded(value) for value in [*(products / r0), IEC_C][:3])
    r0 = _rounded(r0)
    spec = {"kind": "rtd", "r0": r0, "a": a, "b": b, **({"c": c} if has_c else {})}
    if not has_c and t_c.min() < 0:
        notes.append("c is that of IEC 60751: a fit of it needs four points, one below -30 °C")
    misses = ohms / r0 - (1 + a * t_c + b * t_c**2 + c * cold)
    slopes = a + 2 * b * t_c + c * np.where(t_c < 0, (4 * t_c - 300) * t_c**2, 0)
    return Fit(_checked(spec, "RTD"), misses / slopes, notes)


def fit_thermistor(t_c: Floats, ohms: Floats) -> Fit:
    """Steinhart–Hart, weighted so that it minimises the error in temperature."""
    notes = _require(t_c, 3, "Steinhart–Hart")
    t_k, log_ohms = t_c + ZERO_CELSIUS_K, np.log(ohms)
    terms = [t_k**2 * log_ohms**power for power in (0, 1, 3)]
    a, b, c = map(_rounded, _least_squares(terms, t_k))
    spec: Spec = {"kind": "thermistor", "a": a, "b": b, "c": c}
    if abs(c) * log_ohms.max() ** 2 > abs(b) / 2:
        raise FitError("the points are inconsistent: no thermistor's curve bends as they do")
    if t_c.min() < -39:
        spec["t_min"] = float(np.floor(t_c.min()) - 1)
    if t_c.max() > 149:
        spec["t_max"] = float(np.ceil(t_c.max()) + 1)
    fitted_k = 1 / (a + b * log_ohms + c * log_ohms**3)
    return Fit(_checked(spec, "thermistor"), fitted_k - t_k, notes)


def water_point_ohms(t_c: Floats, ohms: Floats) -> float:
    at_water = np.abs(t_c - its90.WATER_C) <= _AT_WATER_POINT_C
    if not at_water.any():
        raise FitError("there is no point at 0.01 °C: add it, or give --rtpw")
    return _rounded(float(np.mean(ohms[at_water] / its90.reference_ratio(t_c[at_water]))))


def fit_sprt(t_c: Floats, w: Floats, rtpw_ohms: float, subranges: Sequence[int]) -> Fit:
    """The deviation function of one sub-range, or of one on each side of the water point."""
    low, high = min(subranges), max(subranges)
    # Sub-range 2 starts at neon, but is calibrated at the hydrogen point too.
    t_min_c = its90.SUBRANGES[1 if low == 2 else low].t_min_c
    t_max_c = its90.SUBRANGES[high].t_max_c
    from_c = max(t_min_c - _BEYOND_SUBRANGE_C, its90.FIXED_POINTS_C["e-H2"] - _SAME_POINT_C)
    for outside_c in t_c[(t_c < from_c) | (t_c > t_max_c + _BEYOND_SUBRANGE_C)]:
        raise FitError(
            f"the point at {outside_c:g} °C lies outside {t_min_c:g} to {t_max_c:g} °C: "
            "leave it out, or choose another sub-range"
        )
    reference = its90.reference_ratio(t_c)
    misses, ranges = np.zeros_like(w), []
    notes: list[str] = []
    for number in sorted(subranges):
        served = np.full(w.shape, True) if low == high else (w < 1) == (number == low)
        used = served | (number == its90.ACROSS_WATER)
        used &= np.abs(t_c - its90.WATER_C) > _SAME_POINT_C
        subrange = its90.SUBRANGES[number]
        if number == its90.ACROSS_WATER and low != high:
            used &= np.abs(t_c - t_c.clip(subrange.t_min_c, subrange.t_max_c)) < _BEYOND_SUBRANGE_C
        coefficients = _deviation(number, t_c[used], w[used], notes)
        misses[served] = (w - subrange.deviation(coefficients)(w) - reference)[served]
        ranges.append({"subrange": number, **coefficients})
    spec = _checked({"kind": "sprt", "rtpw": rtpw_ohms, "ranges": ranges}, "SPRT")
    if t_c.min() > t_min_c + _BEYOND_SUBRANGE_C or t_c.max() < t_max_c - _BEYOND_SUBRANGE_C:
        notes.append("the points do not reach the end of the sub-range, where the fit extrapolates")
    slopes = (its90.reference_ratio(t_c + 0.01) - reference) / 0.01
    return Fit(spec, misses / slopes, [*notes, *define(spec).warnings])


def _deviation(number: int, t_c: Floats, w: Floats, notes: list[str]) -> dict[str, float]:
    subrange = its90.SUBRANGES[number]
    what = f"sub-range {number}, besides the water point,"
    deviations = w - its90.reference_ratio(t_c)
    hot = (t_c > its90.FIXED_POINTS_C["Al"] + _BEYOND_SUBRANGE_C) & (number == its90.TO_SILVER)
    if _require(t_c[~hot], len(subrange.terms), what) and len(_groups(t_c[hot])) < 2:
        notes.append(_EXACT.format(f"sub-range {number}"))
    solved = _least_squares([term(w[~hot]) for term in subrange.terms.values()], deviations[~hot])
    coefficients = dict(zip(subrange.terms, map(_rounded, solved), strict=True))
    if number == its90.TO_SILVER:
        _require(t_c[hot], 1, "sub-range 6, above the aluminium point,")
        plain = subrange.deviation(coefficients)
        (d,) = _least_squares([its90.silver_term(plain)(w[hot])], (deviations - plain(w))[hot])
        coefficients["d"] = _rounded(d)
    return coefficients


def fit_thermocouple(letter: str, t_c: Floats, volts: Floats, reference_c: float) -> Fit:
    """One correction for each point. Repeated readings are averaged."""
    standard = probe = sensor(letter)
    groups = [group for group in _groups(t_c) if abs(t_c[group].mean()) > _SAME_POINT_C]
    if not groups:
        raise FitError("too few points: a correction needs one that is not at 0 °C")
    # The reference junction's EMF comes from the corrected curve, so a few rounds are needed.
    for _ in range(12 if reference_c else 1):
        corrections_c = t_c - standard.temperature(volts + probe.junction_signal(reference_c))
        believable = np.abs(corrections_c) <= np.maximum(5, 0.025 * np.abs(t_c))
        for index in (~believable).nonzero()[0]:
            if abs(t_c[index]) > _SAME_POINT_C or np.isfinite(corrections_c[index]):
                off = abs(corrections_c[index])
                how = f"is {off:.1f} °C from" if np.isfinite(off) else "is outside"
                raise FitError(
                    f"the points are inconsistent: the one at {t_c[index]:g} °C {how} the curve of "
                    f"type {standard.name}. Check the type, the units and the reference junction"
                )
        rows = [[round(float(v[g].mean()), 4) + 0.0 for v in (t_c, corrections_c)] for g in groups]
        spec = {"kind": "thermocouple", "type": standard.name, "corrections": rows}
        probe = define(_checked(spec, "thermocouple"))
    residuals_c = (
        volts + probe.junction_signal(reference_c) - probe.signal(t_c)
    ) / probe.sensitivity(t_c)
    return Fit(spec, residuals_c, [_EXACT.format("the correction")])
