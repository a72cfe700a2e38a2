"""Numbers as people type them and spreadsheets format them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from daqd.tabular.rows import Row, Sheet, TabularError

_MINUS_SIGNS = str.maketrans("−–‒‐’", "----'")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+|(?=\{mark}\d))"
        rf"(?:\{mark}\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}


def _tidy(cell: str) -> str:
    """Takes off a spreadsheet's marks for text, and makes signs, digits and spaces plain."""
    if not cell.isascii():
        superscript = any(unicodedata.category(sign) == "No" for sign in cell)
        cell = cell if superscript else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    return cell.strip().removeprefix("'").removeprefix('="').removesuffix('"')


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def parse_number(cell: str, decimal: str = ".") -> float:
    """A finite number, or a ValueError that says what is wrong."""
    text = _tidy(cell)
    if not _NUMBER[decimal].fullmatch(text):
        if not text:
            raise ValueError("a number is missing")
        hint = f" with a decimal {_NAMES[decimal]}" if is_number(text) else ""
        raise ValueError(f'"{cell}" is not a number{hint}')
    if decimal == ",":
        text = text.replace(".", "").replace(",", ".")
    number = float(text.replace(",", "").replace(" ", "").replace("'", ""))
    if not math.isfinite(number):
        raise ValueError(f'"{cell}" is too large')
    return number


def decimal_mark(sheet: Sheet, rows: Iterable[Row], remedy: str) -> str:
    """The decimal mark of these rows' cells. `remedy` says how a user can settle a doubt."""
    proofs: dict[str, tuple[int, str]] = {}
    doubts: dict[str, tuple[int, str]] = {}
    for row in rows:
        for cell in row.cells:
            text = _tidy(cell)
            readable = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(readable) == 1:
                proofs.setdefault(readable[0], (row.line, cell))
            elif readable and (mark := "," if "," in text else "." if "." in text else None):
                doubts.setdefault(mark, (row.line, cell))  # 1,234 or 1.234
    if len(proofs) == 2:
        (first_line, first), (line, cell) = sorted(proofs.values())
        message = f'"{cell}" and "{first}" on line {first_line} have different decimal marks'
        raise TabularError(sheet.source, message, line)
    if proofs:
        return next(iter(proofs))
    usual = "," if sheet.delimiter == ";" else "."
    for mark, (line, cell) in doubts.items():
        if mark != usual:
            message = f'the {_NAMES[mark]} in "{cell}" may mark decimals or thousands: {remedy}'
            raise TabularError(sheet.source, message, line)
    return usual
