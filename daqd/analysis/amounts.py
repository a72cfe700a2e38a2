"""Numbers with units, as people type and read them."""

import re
from typing import NamedTuple

from daqd.core.errors import UsageError
from daqd.tabular import is_number, parse_number
from daqd.thermometry.units import SIGNAL_UNITS, TEMPERATURE_UNITS, read_unit, symbol, to_celsius

_QUANTITY = re.compile(r"(.*[\d.])\s*(\D*)")
_NATURAL_UNITS = {unit.casefold(): unit for unit in ("mA", "uA", "Pa", "kPa", "W")}
_UNITS = ", ".join([*TEMPERATURE_UNITS, *SIGNAL_UNITS, *_NATURAL_UNITS.values()])


class Amount(NamedTuple):
    number: float
    unit: str


def parse_unit(text: str, *, of_resistor: bool = False) -> str:
    plain = text.strip().casefold().replace("μ", "u")
    if of_resistor and plain == "r":
        raise UsageError(f'"{text}" could mean ohms or degrees Rankine: write ohm or degR')
    if unit := _NATURAL_UNITS.get(plain) or read_unit(text):
        return unit
    raise UsageError(f'"{text}" is not a unit: choose from {_UNITS}')


def parse_amount(text: str, default_unit: str | None, *, of_resistor: bool = False) -> Amount:
    parts = _QUANTITY.fullmatch(text.strip())
    if not parts or not is_number(parts[1]):
        raise UsageError(f'"{text}" is not a number with a unit, such as 4.096mV or 100C')
    if "," in parts[1]:
        raise UsageError(f'"{text}": write decimals with a point, and one value at a time')
    unit = parse_unit(parts[2], of_resistor=of_resistor) if parts[2] else default_unit
    if unit is None:
        raise UsageError(f'"{text}" needs a unit after it ({_UNITS}), or give --from UNIT')
    try:
        return Amount(parse_number(parts[1]), unit)
    except ValueError as error:
        raise UsageError(str(error)) from None


def parse_reference_c(text: str) -> float:
    number, unit = parse_amount(text, "C")
    if unit not in TEMPERATURE_UNITS:
        raise UsageError(f'--reference must be a temperature, such as 25 or 77F, not "{text}"')
    return to_celsius(number, unit)


def format_value(value: float | None, unit: str, decimals: int | None = None) -> str:
    if value is None:
        return "-"
    if decimals is None and 1e7 <= abs(value) < 2**53 and value == round(value):
        decimals = 0  # a count keeps every digit
    if decimals is not None:
        return f"{value:z.{decimals}f} {symbol(unit)}"
    return f"{value:.3f} {symbol(unit)}" if unit in TEMPERATURE_UNITS else f"{value:.7g} {unit}"
