"""The work of `daqd fit`: from a file's points to a table that is ready to paste."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daqd.analysis.amounts import parse_reference_c, parse_unit
from daqd.config.sensors import check_name
from daqd.core.errors import UsageError
from daqd.core.wording import suggest
from daqd.tabular.points import RATIO, Points, read_points
from daqd.thermometry import SensorError, define, fitting, sensor
from daqd.thermometry.arrays import Floats
from daqd.thermometry.fitting import Fit, FitError
from daqd.thermometry.units import (
    SIGNAL_UNITS,
    TEMPERATURE_UNITS,
    ZERO_CELSIUS_K,
    symbol,
    to_celsius,
)

_KINDS = {
    "rtd": "rtd",
    "cvd": "rtd",
    "thermistor": "thermistor",
    "steinhart-hart": "thermistor",
    "sprt": "sprt",
    "thermocouple": "thermocouple",
}
_KIND_OF_OPTION = {"type": "thermocouple", "reference": "thermocouple"} | dict.fromkeys(
    ("subrange", "rtpw"), "sprt"
)
_LARGEST_RESIDUAL_C = {"rtd": 0.2, "thermistor": 0.2, "sprt": 0.02, "thermocouple": 0.5}


@dataclass(frozen=True)
class FitRequest:
    """As the options of `daqd fit` give it."""

    kind: str
    name: str
    letter: str | None
    reference: str | None
    subranges: Sequence[int]
    rtpw_ohms: float | None
    max_residual_c: float | None


def fit_file(file: Path, request: FitRequest, columns: Mapping[str, str]) -> str:
    """The sensor's table. `columns` says how to read the file, as `read_points` takes it."""
    kind, letter = _checked_kind(request), request.letter
    if columns.get("decimal") not in (None, ".", ","):
        raise UsageError('--decimal must be "." or ","')
    subranges = sorted(set(request.subranges))
    if len(subranges) > 2 or (len(subranges) == 2 and not subranges[0] <= 5 <= subranges[1]):
        raise UsageError("give one --subrange, or one from 1 to 5 and one from 5 to 11")
    reference_c = parse_reference_c(request.reference or "0")
    try:
        check_name(request.name)
        if letter and np.isnan(define({"kind": kind, "type": letter}).junction_signal(reference_c)):
            raise UsageError(
                f"--reference {request.reference} is outside the range of type {letter}"
            )
    except SensorError as error:
        raise UsageError(str(error)) from None
    units = {key: parse_unit(columns[key]) for key in ("unit", "signal") if key in columns}
    points = read_points(file, {**columns, **units}, spell=lambda key: f"--{key.replace('_', '-')}")
    try:
        with np.errstate(all="ignore"):
            fit = fit_points(kind, points, letter or "", reference_c, subranges, request.rtpw_ohms)
        check_residuals(fit, points, request.max_residual_c)
    except FitError as error:
        raise UsageError(f"{file}: {error}") from None
    return as_toml(request.name, fit, points)


def _checked_kind(request: FitRequest) -> str:
    if (kind := _KINDS.get(request.kind.casefold())) is None:
        hint = suggest(request.kind, dict.fromkeys(_KINDS.values()))
        raise UsageError(f'cannot fit "{request.kind}": {hint}')
    _check_options(
        kind,
        type=request.letter,
        reference=request.reference,
        subrange=request.subranges or None,
        rtpw=request.rtpw_ohms,
    )
    for option, number in ("--rtpw", request.rtpw_ohms), ("--max-residual", request.max_residual_c):
        if number is not None and not number > 0:
            raise UsageError(f"{option} must be above zero")
    return kind


def _check_options(kind: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None and _KIND_OF_OPTION[option] != kind:
            raise UsageError(f"--{option} is only for `daqd fit {_KIND_OF_OPTION[option]}`")
        if not value and _KIND_OF_OPTION[option] == kind and option in ("type", "subrange"):
            raise UsageError(f"`daqd fit {kind}` needs --{option}")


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
