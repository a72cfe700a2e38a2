"""Temperatures and their signals, from a calibration file or a sensor's table."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from daqd.tabular import titles
from daqd.tabular.lake_shore import breakpoint_table
from daqd.tabular.rows import TabularError, read_sheet
from daqd.tabular.table import NumericTable, find_table
from daqd.tabular.titles import ASIDE, INDICATED, RATIO, SIGNAL, TEMPERATURE, TRUE
from daqd.thermometry.units import SIGNAL_UNITS, TEMPERATURE_UNITS

__all__ = ["RATIO", "Points", "read_points"]

_SIGNAL_FIRST = re.compile(
    r"(?P<temperature>\btemp|kelvin|celsius|°|\b[tk]\b)|\b(resist|wider|k?ohm|volt|emf|[rv]\b|mv\b)|ω"
)


class Points(NamedTuple):
    rows: list[tuple[float, float]]
    lines: list[int]
    unit: str
    signal: str  # a signal's unit, RATIO, or the unit of an indicated temperature


class _Column(NamedTuple):
    at: int
    title: str
    words: str
    unit: str | None


def _columns(table: NumericTable) -> list[_Column]:
    columns = []
    for at, title in table.titles.items():
        in_cells = (table.cell_units.get((row.line, at)) for row in table.rows)
        unit = titles.unit_in(title) or next(filter(None, in_cells), None)
        columns.append(_Column(at, title, titles.words_of(title), unit))
    return columns


def _signal_is_named_first(table: NumericTable) -> bool:
    """In the lines above a table with no titles, as in "ohms against kelvin"."""
    found = [m for text in table.remarks for m in _SIGNAL_FIRST.finditer(text.casefold())]
    return bool(found) and not found[0]["temperature"] and any(m["temperature"] for m in found)


def _value(table: NumericTable, column: _Column, line: int, number: float) -> float:
    """In the column's unit."""
    unit = table.cell_units.get((line, column.at), column.unit)
    if unit != column.unit:
        theirs, ours = SIGNAL_UNITS.get(unit or ""), SIGNAL_UNITS.get(column.unit or "")
        if not theirs or not ours or theirs[0] != ours[0]:
            fault = f"{number:g} {unit} is in a column of {column.unit}"
            raise TabularError(table.sheet.source, fault, line)
        return number * theirs[1] / ours[1]
    if logarithm := titles.logarithm_in(column.title):
        if abs(number) > 30:
            fault = f'{number:g} is no logarithm, though its column is "{column.title}"'
            raise TabularError(table.sheet.source, fault, line)
        return math.exp(number) if logarithm == "ln" else math.pow(10, number)
    return number


def _list(columns: list[_Column]) -> str:
    return ", ".join(f'"{c.title}"' if c.title else str(c.at + 1) for c in columns)


def read_points(path: Path, given: Mapping[str, str], spell: Callable[[str], str]) -> Points:
    """`given` may hold unit, signal, temperature_column, signal_column and decimal.

    `spell` turns one of those names into the way that the user would write it.
    """
    sheet = read_sheet(path, any_code_page=True)
    try:
        return _points(path, breakpoint_table(sheet) or find_table(sheet), given, spell)
    except TabularError as error:
        message = str(error).removeprefix(f"{path}: ")
        if not sheet.guessed or message.isascii():
            raise
        cause = "The file's encoding is not UTF-8, so its letters may be misread: save it as UTF-8"
        raise TabularError(path, f"{message}. {cause}") from None


def _points(
    path: Path, table: NumericTable, given: Mapping[str, str], spell: Callable[[str], str]
) -> Points:
    columns = _columns(table)

    def choose(key: str, among: list[_Column], *tests: Callable[[_Column], object]) -> _Column:
        if key in given:
            wanted = given[key].casefold()
            tests = (
                lambda c: wanted in (c.title.casefold(), c.words.partition(" (")[0], str(c.at + 1)),
                lambda c: wanted == c.title.casefold(),
            )
            if not any(map(tests[0], among)):
                raise TabularError(
                    path, f'has no column "{given[key]}": choose from {_list(among)}'
                )
        for test in tests:
            among = [column for column in among if test(column)] or among
        if len(among) > 1:
            what = key.replace("_column", "")
            raise TabularError(
                path, f"which of {_list(among)} is the {what}? Say so with {spell(key)}"
            )
        return among[0]

    def unit_of(column: _Column, key: str, choices: tuple[str, ...]) -> str:
        name = f'column "{column.title}"' if column.title else f"column {column.at + 1}"
        unit = given.get(key, column.unit)
        if column.unit is None and (other := titles.other_unit_in(column.title)):
            raise TabularError(path, f"{name} is in {other}: convert it to {', '.join(choices)}")
        if unit is None:
            remedy = f"put it in the header, or give {spell(key)} ({', '.join(choices)})"
            raise TabularError(path, f"the unit of {name} is not known: {remedy}")
        if column.unit not in (None, unit):
            raise TabularError(path, f"{name} is in {column.unit}, but {spell(key)} is {unit}")
        if key == "unit" and unit not in choices:
            raise TabularError(path, f"{name} is in {unit}, and is no temperature")
        return unit

    by_position = len(columns) == 2 and not _signal_is_named_first(table)
    temperature = choose(
        "temperature_column",
        columns,
        lambda c: not ASIDE.search(c.words),
        lambda c: c.unit not in (*SIGNAL_UNITS, RATIO),
        lambda c: c.unit in TEMPERATURE_UNITS or TEMPERATURE.search(c.words),
        lambda c: not INDICATED.search(c.words) and not SIGNAL.search(c.words),
        lambda c: TRUE.search(c.words),
        lambda c: c.unit == given.get("unit", ""),
        lambda c: by_position and c == columns[0] and not c.title,
    )
    signal = choose(
        "signal_column",
        [column for column in columns if column != temperature],
        lambda c: not ASIDE.search(c.words),
        lambda c: c.unit in SIGNAL_UNITS,
        lambda c: c.unit == RATIO or SIGNAL.search(c.words) or INDICATED.search(c.words),
        lambda c: c.unit == given.get("signal", ""),
    )
    if ASIDE.search(signal.words) and "signal_column" not in given:
        raise TabularError(
            path, f'column "{signal.title}" does not look like a signal or a reading'
        )
    if "temperature_column" not in given and not TEMPERATURE.search(temperature.words):
        words = temperature.words
        if temperature.unit is None and (ASIDE.search(words) or SIGNAL.search(words)):
            raise TabularError(path, f'column "{temperature.title}" is no temperature')
    table = table.within_range_of(signal.at)
    remedy = f'give {spell("decimal")} as "." or ","'
    numbers = table.numbers([temperature.at, signal.at], given.get("decimal"), remedy)
    return Points(
        [
            (_value(table, temperature, row.line, t), _value(table, signal, row.line, value))
            for row, (t, value) in zip(table.rows, numbers, strict=True)
        ],
        [row.line for row in table.rows],
        unit_of(temperature, "unit", TEMPERATURE_UNITS),
        unit_of(signal, "signal", (*SIGNAL_UNITS,)),
    )
