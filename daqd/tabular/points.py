"""Temperatures and their signals, from a calibration file or a sensor's table."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from daqd.tabular.rows import TabularError, read_sheet
from daqd.tabular.table import NumericTable, find_table
from daqd.thermometry.units import SIGNAL_UNITS, TEMPERATURE_UNITS, read_unit

RATIO = "W"  # an SPRT's resistance over that at the water point

_TEMPERATURE = re.compile(r"^t(90|68|48)?\b|\btemp")
_SIGNAL = re.compile(r"^[re]\b|\b(res|wider|emf|volt|signal|output|spannung|tension)")
_INDICATED = re.compile(r"\b(indicat|reading|measured|displayed|uut|dut)")
_TRUE = re.compile(r"\b(true|actual|ref|standard)")
_ASIDE = re.compile(
    r"\b(uncert|toler|correct|error|devia|sensitiv|slope|junction|ambient|d[vre]\b|[±δ])|^u\b.*\b[cfk]\b|±"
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


def _unit_in(title: str) -> str | None:
    """As in "T (°C)", "T/K", "emf_mv", "R in Ω" or "ohms"."""
    if title in ("R", "r", RATIO):
        return RATIO if title == RATIO else None
    for bracketed in reversed(re.findall(r"[(\[]([^)\]]*)[)\]]", title)):
        if unit := read_unit(bracketed):
            return unit
    if re.search(r"[(\[]", title):
        return None
    *before, last = re.split(r"[\s_/,:]+", title.strip(" _/,:"))
    if "/" in title and before and before[-1] not in ("R", "V") and read_unit(before[-1]):
        return None  # a slope, such as mV/K
    if before and before[-1].casefold() == "type":
        return None
    return read_unit(last) if last != "R" else None


def _columns(table: NumericTable) -> list[_Column]:
    return [
        _Column(
            at,
            title,
            title.casefold().replace("_", " "),
            _unit_in(unicodedata.normalize("NFKC", title)),
        )
        for at, title in table.titles.items()
    ]


def _list(columns: list[_Column]) -> str:
    return ", ".join(f'"{c.title}"' if c.title else str(c.at + 1) for c in columns)


def read_points(path: Path, given: Mapping[str, str], spell: Callable[[str], str]) -> Points:
    """`given` may hold unit, signal, temperature_column, signal_column and decimal.

    `spell` turns one of those names into the way that the user would write it.
    """
    sheet = read_sheet(path, any_code_page=True)
    try:
        return _points(path, find_table(sheet), given, spell)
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
            tests = (lambda c: wanted in (c.title.casefold(), str(c.at + 1)),)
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
        if unit is None:
            remedy = f"put it in the header, or give {spell(key)} ({', '.join(choices)})"
            raise TabularError(path, f"the unit of {name} is not known: {remedy}")
        if column.unit not in (None, unit):
            raise TabularError(path, f"{name} is in {column.unit}, but {spell(key)} is {unit}")
        if key == "unit" and unit not in choices:
            raise TabularError(path, f"{name} is in {unit}, and is no temperature")
        return unit

    temperature = choose(
        "temperature_column",
        columns,
        lambda c: not _ASIDE.search(c.words),
        lambda c: c.unit not in (*SIGNAL_UNITS, RATIO),
        lambda c: c.unit in TEMPERATURE_UNITS or _TEMPERATURE.search(c.words),
        lambda c: not _INDICATED.search(c.words) and not _SIGNAL.search(c.words),
        lambda c: _TRUE.search(c.words),
        lambda c: c.unit == given.get("unit", ""),
        lambda c: len(columns) == 2 and c == columns[0] and not c.title,
    )
    signal = choose(
        "signal_column",
        [column for column in columns if column != temperature],
        lambda c: not _ASIDE.search(c.words),
        lambda c: c.unit in SIGNAL_UNITS,
        lambda c: c.unit == RATIO or _SIGNAL.search(c.words) or _INDICATED.search(c.words),
        lambda c: c.unit == given.get("signal", ""),
    )
    if _ASIDE.search(signal.words) and "signal_column" not in given:
        raise TabularError(
            path, f'column "{signal.title}" does not look like a signal or a reading'
        )
    remedy = f'give {spell("decimal")} as "." or ","'
    numbers = table.numbers([temperature.at, signal.at], given.get("decimal"), remedy)
    return Points(
        [(t, value) for t, value in numbers],
        [row.line for row in table.rows],
        unit_of(temperature, "unit", TEMPERATURE_UNITS),
        unit_of(signal, "signal", (*SIGNAL_UNITS,)),
    )
