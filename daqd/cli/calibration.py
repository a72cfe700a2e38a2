"""The work of `daqd fit`: from a file's points to a table that is ready to paste."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from daqd.tabular.points import RATIO, Points
from daqd.thermometry import fitting, sensor
from daqd.thermometry.arrays import Floats
from daqd.thermometry.fitting import Fit, FitError
from daqd.thermometry.units import (
    SIGNAL_UNITS,
    TEMPERATURE_UNITS,
    ZERO_CELSIUS_K,
    symbol,
    to_celsius,
)

_LARGEST_RESIDUAL_C = {"rtd": 0.2, "thermistor": 0.2, "sprt": 0.02, "thermocouple": 0.5}


def fit_points(
    kind: str,
    points: Points,
    letter: str,
    reference_c: float,
    subranges: Sequence[int],
    rtpw_ohms: float | None,
) -> Fit:
    temperatures, values = np.array(points.rows).T
    t_c = to_celsius(temperatures, points.unit)
    for index in (t_c <= -ZERO_CELSIUS_K).nonzero()[0]:
        raise FitError(f"line {points.lines[index]}: the temperature is not above absolute zero")
    if kind == "thermocouple":
        if points.signal in TEMPERATURE_UNITS:
            volts = sensor(letter).signal(to_celsius(values, points.signal))
            volts -= sensor(letter).junction_signal(reference_c)
        else:
            volts = _in_base_unit(values, points, "V")
        return fitting.fit_thermocouple(letter, t_c, volts, reference_c)
    for index in (values <= 0).nonzero()[0]:
        raise FitError(f"line {points.lines[index]}: a resistance must be above zero")
    if kind == "sprt" and points.signal == RATIO:
        if rtpw_ohms is None:
            raise FitError("the file gives ratios: give --rtpw too")
        return fitting.fit_sprt(t_c, values, rtpw_ohms, subranges)
    ohms = _in_base_unit(values, points, "ohm")
    _check_trend(t_c, -ohms if kind == "thermistor" else ohms, points, kind)
    if kind == "sprt":
        rtpw_ohms = rtpw_ohms or fitting.water_point_ohms(t_c, ohms)
        return fitting.fit_sprt(t_c, ohms / rtpw_ohms, rtpw_ohms, subranges)
    return (fitting.fit_rtd if kind == "rtd" else fitting.fit_thermistor)(t_c, ohms)


def _in_base_unit(values: Floats, points: Points, wanted: str) -> Floats:
    base, factor = SIGNAL_UNITS.get(points.signal, (None, 1.0))
    if base != wanted:
        raise FitError(f"the signal is in {symbol(points.signal)}, and this fit needs {wanted}")
    return values * factor


def _check_trend(t_c: Floats, rising: Floats, points: Points, kind: str) -> None:
    order = t_c.argsort()
    for step in ((np.diff(t_c[order]) > 0.5) & (np.diff(rising[order]) <= 0)).nonzero()[0]:
        first, second = (points.lines[index] for index in order[step : step + 2])
        trend = "fall" if kind == "thermistor" else "rise"
        raise FitError(
            f"the points are inconsistent: the resistance must {trend} with temperature, "
            f"and does not from line {first} to line {second}"
        )


def check_residuals(fit: Fit, points: Points, largest_c: float | None) -> None:
    largest_c = largest_c or _LARGEST_RESIDUAL_C[fit.spec["kind"]]
    misses_c = np.nan_to_num(np.abs(fit.residuals_c))
    worst = int(misses_c.argmax())
    if misses_c[worst] > largest_c:
        raise FitError(
            f"the points are inconsistent: line {points.lines[worst]} misses the fit by "
            f"{misses_c[worst]:.3g} °C. Mend the wrong point, or allow more than {largest_c:g} °C "
            "with --max-residual\n" + "\n".join(_residual_lines(fit, points))
        )


def _residual_lines(fit: Fit, points: Points) -> list[str]:
    head = f"{'line':>4} {symbol(points.unit):>12} {symbol(points.signal):>14} {'residual, mK':>14}"
    return [head] + [
        f"{line:4} {t:12.10g} {value:14.10g} {residual_c * 1e3:z14.3f}"
        for line, (t, value), residual_c in zip(
            points.lines, points.rows, fit.residuals_c, strict=True
        )
    ]


def as_toml(name: str, fit: Fit, points: Points) -> str:
    """The residuals are comments, so that all of it can go into a config."""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
    comments = [*_residual_lines(fit, points), *(f"Note: {note}." for note in fit.notes)]
    values = [f"{field} = {_toml(value)}" for field, value in fit.spec.items()]
    return "\n".join([*(f"# {comment}" for comment in comments), f"[sensors.{key}]", *values])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        items = [_toml(item) for item in value]
        if isinstance(value[0], float):
            return f"[{', '.join(items)}]"
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    return json.dumps(value, ensure_ascii=False)
