"""The work of `daqd convert`: values in any unit, through a sensor or between scales."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from daqd.analysis.amounts import Amount, parse_amount, parse_reference_c, parse_unit
from daqd.config.file import find_config, read_toml
from daqd.config.problems import ConfigError, Problem
from daqd.config.sensors import find_sensor, load_sensors
from daqd.core.errors import DaqdError, UsageError
from daqd.core.quantities import BY_SIGNAL_UNIT
from daqd.core.text import decode
from daqd.thermometry import Sensor, SensorError
from daqd.thermometry.arrays import Floats
from daqd.thermometry.catalogue import built_in_name
from daqd.thermometry.scales import ITS_90, SCALES, convert_scale, scale_range_c
from daqd.thermometry.units import (
    TEMPERATURE_UNITS,
    Measure,
    from_celsius,
    read_unit,
    symbol,
    to_celsius,
)

_MOST_TABLE_ROWS = 1_000_000


class ValueConverter(ABC):
    of_resistor = False

    def read(self, text: str, default_unit: str | None) -> Amount:
        return parse_amount(text, default_unit, of_resistor=self.of_resistor)

    @abstractmethod
    def convert(self, values: Floats, unit: str) -> tuple[Floats, str, int]:
        """The results, their unit, and how many decimals to show."""

    @abstractmethod
    def coverage(self) -> str: ...

    def titles(self, unit: str, to: str) -> list[str]:
        return [
            f"{'temperature' if each in TEMPERATURE_UNITS else 'signal'} ({symbol(each)})"
            for each in (unit, to)
        ]


class ThroughSensor(ValueConverter):
    def __init__(self, sensor: Sensor, reference: str | None, to: str | None) -> None:
        self._sensor, self._to = sensor, to and parse_unit(to)
        self.of_resistor = sensor.signal_unit == "ohm"
        self._usual_unit = next(iter(sensor.measures))
        self._reference_c = parse_reference_c(reference or "0")
        self._reference_volts = 0.0
        if reference and sensor.family != "thermocouple":
            raise UsageError(f"--reference is for thermocouples, and {sensor.name} is not one")
        if reference:
            self._reference_volts = sensor.junction_signal(self._reference_c)
            if math.isnan(self._reference_volts):
                raise UsageError(f"--reference {reference} is outside the range of {sensor.name}")

    def _measure(self, unit: str) -> Measure:
        if unit not in (measures := self._sensor.measures):
            gives = BY_SIGNAL_UNIT[self._sensor.signal_unit].name
            raise UsageError(
                f"{self._sensor.name} gives {gives}, not {symbol(unit)}: "
                f"choose from {', '.join(measures)}"
            )
        return measures[unit]

    def _signals(self, t_c: Floats, unit: str) -> Floats:
        size, zero = self._measure(unit)
        return (self._sensor.signal(t_c) - self._reference_volts - zero) / size

    def convert(self, values: Floats, unit: str) -> tuple[Floats, str, int]:
        if unit in TEMPERATURE_UNITS:
            to, t_c = self._to or self._usual_unit, to_celsius(values, unit)
            signals, size = self._signals(t_c, to), self._measure(to).size
            # Enough decimals to carry 0.1 mK, and so to convert back.
            slopes = np.abs(self._sensor.sensitivity(t_c[t_c >= self._sensor.t_min_c])) / size
            least = np.fmin.reduce(slopes, initial=1.0)
            return signals, to, min(4 - math.floor(math.log10(max(least, 1e-12))), 12)
        to = self._to or "C"
        if to not in TEMPERATURE_UNITS:
            raise UsageError(f"a signal converts to C, F, K or R, not to {to}")
        size, zero = self._measure(unit)
        t_c = self._sensor.temperature(zero + size * values, self._reference_c)
        return from_celsius(t_c, to), to, 4

    def coverage(self) -> str:
        sensor, unit = self._sensor, self._usual_unit
        first, last = self._signals(np.array([sensor.t_min_c, sensor.t_max_c]), unit)
        return (
            f"{sensor.name} covers {sensor.t_min_c:g} to {sensor.t_max_c:g} °C, "
            f"which is {first:.7g} to {last:.7g} {unit}"
        )


class BetweenScales(ValueConverter):
    def __init__(self, source: str, to: str | None) -> None:
        unit = read_unit(to or "")
        self._to = unit if unit in TEMPERATURE_UNITS else None
        target = scale_named(to) if to and not self._to else ITS_90
        if target is None or target == source:
            others = " or ".join(scale for scale in SCALES if scale != source)
            raise UsageError(f"give the scale to convert to: --to {others}")
        self._source, self._target = source, target

    def convert(self, values: Floats, unit: str) -> tuple[Floats, str, int]:
        if unit not in TEMPERATURE_UNITS:
            raise UsageError(f"a scale converts temperatures, not {unit}")
        t_c = convert_scale(to_celsius(values, unit), self._source, self._target)
        to = self._to or unit
        return from_celsius(t_c, to), to, 4

    def coverage(self) -> str:
        lows_c, highs_c = zip(*map(scale_range_c, (self._source, self._target)), strict=True)
        return f"these scales are known from {max(lows_c):g} to {min(highs_c):g} °C"

    def titles(self, unit: str, to: str) -> list[str]:
        return [f"{self._source} ({symbol(unit)})", f"{self._target} ({symbol(to)})"]


def scale_named(name: str) -> str | None:
    plain = name.upper().replace("-", "").replace(" ", "")
    return next((scale for scale in SCALES if scale.replace("-", "") == plain), None)


def named_sensor(name: str, config: Path | None) -> Sensor:
    """A built-in sensor needs no config, so one that was not asked for is not read."""
    own: dict[str, Sensor] = {}
    if name.casefold() in ("volts", "ohms"):
        raise UsageError(f"{name} is a plain channel, and has no temperature to convert")
    if config or not built_in_name(name):
        try:
            path = find_config(config)
        except UsageError:
            path = None
        own = _own_sensors(path, name) if path else {}
    try:
        return find_sensor(name, own)
    except SensorError as error:
        raise UsageError(str(error)) from None


def _own_sensors(path: Path, wanted: str) -> dict[str, Sensor]:
    tables = read_toml(path).get("sensors", {})
    if not isinstance(tables, dict):
        raise ConfigError(path, [Problem("sensors", "must be tables, as in [sensors.NAME]")])
    if wanted in tables:
        tables = {wanted: tables[wanted]}  # a fault in another sensor is no reason to refuse
    own, _, problems = load_sensors(tables, path.parent)
    if problems:
        raise ConfigError(path, problems)
    return own


def read_standard_input(converter: ValueConverter, default_unit: str | None) -> list[Amount | str]:
    """A line that is blank or a comment stays text."""
    if sys.stdin.isatty():
        raise UsageError("give a value, such as 4.096mV or 100C, or pipe values in, one a line")
    quantities: list[Amount | str] = []
    try:
        lines = decode(sys.stdin.buffer.read()).removesuffix("\n").split("\n")
    except ValueError as error:
        raise UsageError(f"standard input: {error}") from None
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                quantities.append(converter.read(line.strip(), default_unit))
            except UsageError as error:
                raise UsageError(f"standard input: line {number}: {error}") from None
        else:
            quantities.append(line.strip())
    if all(isinstance(each, str) for each in quantities):
        raise UsageError("no value was given, as an argument or on standard input")
    return quantities


def print_values(converter: ValueConverter, given: Sequence[Amount | str]) -> None:
    """Among many values, one that is out of range prints as nan, so that the lines still match."""
    lines, outside = [], []
    quantities = (each for each in given if isinstance(each, Amount))
    for unit, run in groupby(quantities, lambda quantity: quantity.unit):
        values = np.array([quantity.number for quantity in run])
        results, to, decimals = converter.convert(values, unit)
        lines += [f"{result:z.{decimals}f} {symbol(to)}" for result in results.tolist()]
        outside += [f"{value:.10g} {symbol(unit)}" for value in values[np.isnan(results)]]
    if len(given) > 1 or not outside:
        converted = iter(lines)
        print("\n".join(each if isinstance(each, str) else next(converted) for each in given))
    _refuse_outside(converter, outside)


def print_table(converter: ValueConverter, span: str, default_unit: str | None) -> None:
    """As CSV, which a table sensor can read again."""
    values, unit = _table_values(converter, span, default_unit)
    results, to, decimals = converter.convert(values, unit)
    _refuse_outside(converter, [f"{v:.10g} {symbol(unit)}" for v in values[np.isnan(results)]])
    print(",".join(converter.titles(unit, to)))
    for value, result in zip(values.tolist(), results.tolist(), strict=True):
        print(f"{round(value, 12):z.12g},{result:z.{decimals}f}")


def _table_values(
    converter: ValueConverter, span: str, default_unit: str | None
) -> tuple[Floats, str]:
    parts = [converter.read(part, "") for part in span.split(":")] if span.count(":") == 2 else []
    units = {part.unit for part in parts if part.unit} or {default_unit or "C"}
    if not parts or len(units) > 1:
        raise UsageError(
            f'--table takes FIRST:LAST:STEP in one unit, as in 0:100:10C, not "{span}"'
        )
    first, last, step = (part.number for part in parts)
    steps = abs((last - first) / step) if step else math.inf
    if steps > _MOST_TABLE_ROWS:
        raise UsageError(f"--table {span} has over {_MOST_TABLE_ROWS:,} rows: take a larger step")
    return first + math.copysign(step, last - first) * np.arange(int(steps + 1e-9) + 1), units.pop()


def _refuse_outside(converter: ValueConverter, outside: Sequence[str]) -> None:
    if outside:
        more = f" and {len(outside) - 1} more are" if len(outside) > 1 else " is"
        raise DaqdError(f"{outside[0]}{more} out of range: {converter.coverage()}")
