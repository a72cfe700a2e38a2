"""The units of temperatures and of sensors' signals."""

import re
import unicodedata
from typing import NamedTuple, TypeVar

from daqd.thermometry.arrays import Floats

TEMPERATURE_UNITS = ("C", "F", "K", "R")
ZERO_CELSIUS_K = 273.15
# Each unit's base unit, and its size in that.
SIGNAL_UNITS = {
    "V": ("V", 1.0),
    "mV": ("V", 1e-3),
    "uV": ("V", 1e-6),
    "ohm": ("ohm", 1.0),
    "kohm": ("ohm", 1e3),
}

_DEGREES_PER_KELVIN = {"C": 1.0, "F": 1.8, "K": 1.0, "R": 1.8}
_AT_ZERO_CELSIUS = {"C": 0.0, "F": 32.0, "K": ZERO_CELSIUS_K, "R": 491.67}
_SCALE_NAMES = {
    spelling: name[0].upper()
    for name in ("celsius", "fahrenheit", "kelvin", "kelvins", "rankine")
    for spelling in (name, name[0])
}
_SIGNAL_NAMES = {unit.casefold(): unit for unit in SIGNAL_UNITS} | {
    prefix + word: unit
    for prefix, unit in (("", "V"), ("milli", "mV"), ("micro", "uV"))
    for word in ("volt", "volts")
}

_Value = TypeVar("_Value", float, Floats)


class Measure(NamedTuple):
    """A unit that a signal can be stated in: signal = zero + size × number."""

    size: float
    zero: float = 0.0


def currents(shunt_ohms: float, usual: str = "mA") -> dict[str, Measure]:
    """The units of the current through a shunt, with the usual one first."""
    amps = {"mA": 1e-3, "uA": 1e-6}
    return {unit: Measure(amps[unit] * shunt_ohms) for unit in (usual, *amps)}


def degrees_per_kelvin(unit: str) -> float:
    return _DEGREES_PER_KELVIN[unit]


def from_celsius(t_c: _Value, unit: str) -> _Value:
    return t_c if unit == "C" else t_c * _DEGREES_PER_KELVIN[unit] + _AT_ZERO_CELSIUS[unit]


def to_celsius(value: _Value, unit: str) -> _Value:
    return value if unit == "C" else (value - _AT_ZERO_CELSIUS[unit]) / _DEGREES_PER_KELVIN[unit]


def read_unit(text: str) -> str | None:
    """One of TEMPERATURE_UNITS or SIGNAL_UNITS, from any usual spelling of it."""
    plain = re.sub(r"\s", "", unicodedata.normalize("NFKC", text))
    plain = re.sub(r"ω|ohms", "ohm", plain.casefold()).replace("μ", "u")
    # Any one sign may stand for the degree: a wrong code page turns it into another.
    scale = re.fullmatch(r"(?:deg(?:rees?)?\.?|o|â?[^\x00-\x7f]|\?)?([a-z]+)", plain)
    if scale and scale[1] in _SCALE_NAMES:
        return _SCALE_NAMES[scale[1]]
    return _SIGNAL_NAMES.get(plain)


def symbol(unit: str) -> str:
    return f"°{unit}" if unit in ("C", "F", "R") else unit
