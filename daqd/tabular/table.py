"""A table of numbers under a header, among whatever titles and notes surround it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from daqd.tabular.heading import Heading
from daqd.tabular.numbers import decimal_mark, is_number, parse_number
from daqd.tabular.rows import UNIT_SIGN, Row, Sheet, TabularError
from daqd.thermometry.units import read_unit

_HEAD_ROWS = 5000
MOST_ROWS = 100_000
_AMOUNT = re.compile(rf"(.{{0,40}}[\d.])\s*({UNIT_SIGN})")
_NO_VALUE = re.compile(r"#?n/?[av]|n\.a\.|nan|null|none|[-–—]+", re.IGNORECASE)

CellUnits = dict[tuple[int, int], str]  # by line and column


@dataclass(frozen=True)
class NumericTable:
    sheet: Sheet
    titles: dict[int, str]  # by column, for those that hold numbers; empty text with no header
    rows: list[Row]
    cell_units: CellUnits = field(default_factory=dict)  # taken off cells such as "25.5 Ω"
    remarks: Sequence[str] = ()  # the lines above it

    def within_range_of(self, column: int) -> "NumericTable":
        """Without the rows at each end in which it has no value, as where curves share a table."""

        def has_value(row: Row) -> bool:
            if cell := row.cells[column] if column < len(row.cells) else "":
                return not _NO_VALUE.fullmatch(cell)
            return sum(map(is_number, row.cells)) < 2  # then the value is simply missing

        held = [at for at, row in enumerate(self.rows) if has_value(row)]
        return replace(self, rows=self.rows[held[0] : held[-1] + 1]) if held else self

    def numbers(
        self, columns: Sequence[int], decimal: str | None, remedy: str
    ) -> list[list[float]]:
        """Each row's numbers in these columns. Other columns may hold anything."""
        rows = [
            Row(row.line, [row.cells[at] if at < len(row.cells) else "" for at in columns])
            for row in self.rows
        ]
        mark = decimal or decimal_mark(self.sheet, rows, remedy)
        return [
            [self._number(cell, mark, line, at) for at, cell in zip(columns, cells, strict=True)]
            for line, cells in rows
        ]

    def _number(self, cell: str, decimal: str, line: int, column: int) -> float:
        try:
            return parse_number(cell, decimal)
        except ValueError as error:
            name = f'"{self.titles[column]}"' if self.titles[column] else column + 1
            raise TabularError(self.sheet.source, f"column {name}: {error}", line) from None


def _numeric_columns(row: Row) -> tuple[int, ...]:
    if row.is_comment:
        return ()
    return tuple(at for at, cell in enumerate(row.cells) if is_number(cell))


def _without_units(rows: list[Row]) -> tuple[list[Row], CellUnits]:
    """In the columns where most numbers have one: a lone "10K" is more likely a title."""
    amounts = {
        (row.line, at): found
        for row in rows
        for at, cell in enumerate(row.cells)
        if cell[-1:] not in "0123456789" and (found := _AMOUNT.fullmatch(cell))
        if is_number(found[1])
    }
    if not amounts:
        return rows, {}
    with_unit = Counter(at for _, at in amounts)
    plain = Counter(at for row in rows for at in _numeric_columns(row))
    amounts = {key: found for key, found in amounts.items() if with_unit[key[1]] > plain[key[1]]}
    bare = [
        Row(line, [amounts[line, at][1] if (line, at) in amounts else c for at, c in enumerate(cs)])
        for line, cs in rows
    ]
    return bare, {key: read_unit(found[2]) or found[2] for key, found in amounts.items()}


def find_table(sheet: Sheet) -> NumericTable:
    """Between the header and the last row with a number in it, only comments are passed over."""
    rows, units = _without_units(list(islice(sheet.head().rows(), _HEAD_ROWS)))
    if any(len(_numeric_columns(row)) > 1 for row in rows):
        rows, units = _without_units(sheet.all_rows(MOST_ROWS))
    numeric = [_numeric_columns(row) for row in rows]
    usual = Counter(columns for columns in reversed(numeric) if len(columns) > 1).most_common(1)
    if not usual:
        raise TabularError(sheet.source, "no row has two numbers in it" if rows else "is empty")
    first = numeric.index(usual[0][0])
    texts = dict(enumerate(islice(sheet.head().lines(), rows[first].line), 1))
    heading = Heading(rows[:first], texts, rows[first], sheet.delimiter)
    start = rows.index(heading.rows[-1]) + 1 if heading.rows else 0
    start = next(at for at in range(start, len(rows)) if numeric[at])
    end = max(at for at, found in enumerate(numeric) if found) + 1
    body = [
        row
        for row in rows[start:end]
        if not row.is_comment and all(row.cells != top.cells for top in heading.rows)
    ]
    _refuse_split_numbers(sheet, len(heading.titles) or min(len(row.cells) for row in body), body)
    titles = dict(enumerate(heading.titles))
    held = sorted({at for found in numeric[start:end] for at in found})
    remarks = [texts.get(row.line, "") for row in rows[:start]]
    return NumericTable(sheet, {at: titles.get(at, "") for at in held}, body, units, remarks)


def _refuse_split_numbers(sheet: Sheet, width: int, body: list[Row]) -> None:
    """A comma that is both delimiter and decimal mark gives a row more numbers than columns."""
    for row in body:
        if any(map(is_number, row.cells[max(width, 2) :])):
            message = f"has {len(row.cells)} cells, and the table has {width} columns"
            hint = ": write decimals with a point, and no commas in numbers"
            raise TabularError(sheet.source, message + hint * (sheet.delimiter == ","), row.line)
