"""CSV files as people and spreadsheets save them.

`rows` finds the encoding and the delimiter, `numbers` reads cells, `table` finds a header with
numbers under it, and `points` picks the temperatures and signals out of such a table. `heading`
finds its titles, `titles` says what they mean, and `lake_shore` reads that maker's curves.
"""

from daqd.tabular.numbers import decimal_mark, is_number, parse_number
from daqd.tabular.rows import Row, Sheet, TabularError, UnendedRow, read_sheet

__all__ = [
    "Row",
    "Sheet",
    "TabularError",
    "UnendedRow",
    "decimal_mark",
    "is_number",
    "parse_number",
    "read_sheet",
]
