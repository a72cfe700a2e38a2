"""A table of numbers under a header, among whatever titles and notes surround it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from daqd.tabular.numbers import decimal_mark, is_number, parse_number
from daqd.tabular.rows import Row, Sheet, TabularError
from daqd.thermometry.units import read_unit

_HEAD_ROWS = 5000
_MOST_ROWS = 100_000
# What a spreadsheet shows in a failed cell, such as #DIV/0! or ####, begins no comment.
_COMMENT = re.compile(r"#(?!#{2,}$|N/?[AVD]$|\S+[!?]$)")


@dataclass(frozen=True)
class NumericTable:
    sheet: Sheet
    titles: dict[int, str]  # by column, for those that hold numbers; empty text with no header
    rows: list[Row]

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
    if _COMMENT.match(row.cells[0]):
        return ()
    return tuple(at for at, cell in enumerate(row.cells) if is_number(cell))


def find_table(sheet: Sheet) -> NumericTable:
    """Between the header and the last row with a number in it, only comments are passed over."""
    head = list(islice(sheet.head().rows(), _HEAD_ROWS))
    rows = sheet.all_rows(_MOST_ROWS) if any(len(_numeric_columns(r)) > 1 for r in head) else head
    numeric = [_numeric_columns(row) for row in rows]
    usual = Counter(columns for columns in reversed(numeric) if len(columns) > 1).most_common(1)
    if not usual:
        fault = "no row has two plain numbers in it (units go in the header)"
        raise TabularError(sheet.source, fault if rows else "is empty")
    columns = usual[0][0]
    first = numeric.index(columns)
    header = _header(rows[:first], columns)
    if header:
        start = rows.index(header[-1]) + 1
    else:
        start = next(at for at, found in enumerate(numeric) if found)
    start = next(at for at in range(start, len(rows)) if numeric[at])
    end = max(at for at, found in enumerate(numeric) if found) + 1
    body = [
        row
        for row in rows[start:end]
        if not _COMMENT.match(row.cells[0]) and all(row.cells != above.cells for above in header)
    ]
    _refuse_split_numbers(sheet, header, body)
    cells = zip_longest(*(row.cells for row in header), fillvalue="")
    titles = [" ".join(" ".join(parts).lstrip("#").split()) for parts in cells]
    by_column = dict(enumerate(titles))
    held = sorted({at for found in numeric[start:end] for at in found})
    return NumericTable(sheet, {at: by_column.get(at, "") for at in held}, body)


def _header(above: list[Row], columns: tuple[int, ...]) -> list[Row]:
    """The row of titles, and the row of units under it if there is one."""
    candidates = [
        row
        for row in above
        if len(row.cells) > columns[1]
        and not any(map(is_number, row.cells))
        and any(sign.isalpha() for sign in "".join(row.cells))
    ]
    if len(candidates) > 1 and candidates[-2].line + 1 == candidates[-1].line:
        cells = [cell for at, cell in enumerate(candidates[-1].cells) if at in columns]
        if all(read_unit(cell.strip("()[]")) or cell.strip("()[]") in "-–" for cell in cells):
            return candidates[-2:]
    return candidates[-1:]


def _refuse_split_numbers(sheet: Sheet, header: list[Row], body: list[Row]) -> None:
    """A comma that is both delimiter and decimal mark gives a row more numbers than columns."""
    width = max(len(row.cells) for row in header) if header else min(len(r.cells) for r in body)
    for row in body:
        if any(map(is_number, row.cells[max(width, 2) :])):
            message = f"has {len(row.cells)} cells, and the table has {width} columns"
            hint = ": write decimals with a point, and no commas in numbers"
            raise TabularError(sheet.source, message + hint * (sheet.delimiter == ","), row.line)
