"""Degrees Celsius, Fahrenheit and Rankine, and kelvin."""

from typing import TypeVar

from daqd.thermometry.arrays import Floats

TEMPERATURE_UNITS = ("C", "F", "K", "R")
ZERO_CELSIUS_K = 273.15

_DEGREES_PER_KELVIN = {"C": 1.0, "F": 1.8, "K": 1.0, "R": 1.8}
_AT_ZERO_CELSIUS = {"C": 0.0, "F": 32.0, "K": ZERO_CELSIUS_K, "R": 491.67}

_Value = TypeVar("_Value", float, Floats)


def degrees_per_kelvin(unit: str) -> float:
    return _DEGREES_PER_KELVIN[unit]


def from_celsius(t_c: _Value, unit: str) -> _Value:
    return t_c if unit == "C" else t_c * _DEGREES_PER_KELVIN[unit] + _AT_ZERO_CELSIUS[unit]


def to_celsius(value: _Value, unit: str) -> _Value:
    return value if unit == "C" else (value - _AT_ZERO_CELSIUS[unit]) / _DEGREES_PER_KELVIN[unit]
