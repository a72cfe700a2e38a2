"""One cell of an export's readings."""

import math
import re
from collections.abc import Sequence

from daqd.importing.titles import Titles
from daqd.tabular import Row, is_number, parse_number

OVERLOAD, OUT_OF_RANGE, MISSING = math.inf, -math.inf, math.nan
_SCPI_INFINITY, _SCPI_NAN = 9e37, 9.905e37  # just under 9.9e37 and 9.91e37
_OVERLOAD_WORD = re.compile(r"[-+]?(ovld|overload|over|ol|open|inf(inity)?|∞)", re.IGNORECASE)
_MISSING_WORD = re.compile(r"[-–—]*|nan|#?n/?[av]|null|none", re.IGNORECASE)


def looks_cut(row: Row, titles: Titles, earlier: Sequence[Row]) -> bool:
    """A file that merely lacks its last line end has a last cell like those above it."""
    at = len(row.cells) - 1
    if at < titles.width - 1:
        return True
    lengths = [len(other.cells[at].lstrip("+-")) for other in earlier if len(other.cells) > at]
    exponents = bool(earlier) and all("E" in other.cells[-1].upper() for other in earlier)
    cell = row.cells[at].lstrip("+-").upper()
    if ("E" in cell or exponents) and not re.search(r"E[-+]?\d\d", cell):
        return True
    return len(cell) < min(lengths, default=0)


def read_value(cell: str, decimal: str) -> float:
    other = "," if decimal == "." else "."
    try:
        if other in cell or "_" in cell:
            raise ValueError
        value = float(cell.replace(",", "."))
    except ValueError:
        if _MISSING_WORD.fullmatch(cell):
            return MISSING
        if _OVERLOAD_WORD.fullmatch(cell):
            return OVERLOAD
        if other in cell and decimal not in cell and is_number(cell):
            raise ValueError(f'"{cell}" has another decimal mark than the rows above') from None
        value = parse_number(cell, decimal)
    if abs(value) >= _SCPI_INFINITY:
        return MISSING if _SCPI_NAN < value < 1e38 else OVERLOAD
    return value
