"""CSV, plain or for a spreadsheet. orjson prints the numbers, a whole array in each call."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.core.jsontext import dumps
from daqd.export.table import Group, Table, spelt_rows
from daqd.export.zones import Zone, iso_times, spreadsheet_times
from daqd.thermometry.units import symbol

# A spreadsheet that splits at another separator than ours begins a cell after that one, too.
_FORMULA_START = re.compile(r"""(^|[,;])(?=[\s"]*[-+=@])""")
_TO_DECIMAL_COMMA = bytes.maketrans(b",.", b";,")


def csv_bytes(
    table: Table, zone: Zone | None = None, excel: bool = False, decimal_comma: bool = False
) -> Iterator[bytes]:
    separator, newline = b";" if decimal_comma else b",", b"\r\n" if excel else b"\n"
    titles = [f"time ({zone.name if zone else 'UTC'})" if excel else "time"]
    for group in table.groups:
        titles += _with_units(group) if excel and group.units else group.titles
    yield codecs.BOM_UTF8 * excel + separator.join(map(_cell, titles)) + newline

    for times_us, arrays in table.chunks:
        if not excel:
            times = iso_times(times_us, zone)
        else:
            times = spreadsheet_times(times_us, zone, not table.whole_seconds)
            times = np.strings.replace(times, b".", b",") if decimal_comma else times
        parts = [
            spelt_rows(array, [*map(_cell, group.words), b""], separator.join)
            if group.words
            else _number_rows(array, decimal_comma)
            for group, array in zip(table.groups, arrays, strict=True)
            if group.titles
        ]
        rows = map(separator.join, zip(times.tolist(), *parts, strict=True))
        yield newline.join([*rows, b""])


def _with_units(group: Group) -> list[str]:
    return [
        f"{title} ({symbol(unit)})" if unit and f"[{unit}]" not in title else title
        for title, unit in zip(group.titles, group.units, strict=True)
    ]


def _cell(text: str) -> bytes:
    text = _FORMULA_START.sub(r"\1'", "".join(c if c.isprintable() else " " for c in text))
    quoted = '"' + text.replace('"', '""') + '"'
    return (quoted if re.search('[,;"]', text) else text).encode()


def _number_rows(array: NDArray[Any], decimal_comma: bool) -> list[bytes]:
    text = dumps(np.ascontiguousarray(array))[2:-2]
    if not np.isfinite(array).all():
        text = text.translate(None, b"nul")
    if decimal_comma:
        return text.translate(_TO_DECIMAL_COMMA).split(b"];[")
    return text.split(b"],[")
