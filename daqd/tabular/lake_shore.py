"""Lake Shore's breakpoint curves (.340, .330, .34A), whose units are a code in their heading."""

import re
from dataclasses import replace
from itertools import islice

from daqd.tabular.numbers import is_number
from daqd.tabular.rows import SPACES, Row, Sheet, TabularError, UnendedRow
from daqd.tabular.table import MOST_ROWS, NumericTable

_HEADING_LINES = 30
_FORMAT = re.compile(r'\W*(?:data )?format:[\s,;"]*(\d+)(.*)', re.IGNORECASE)
_BREAKPOINTS = re.compile(r'\W*number of breakpoints:[\s,;"]*(\d{1,9})', re.IGNORECASE)
_OWN_KEY = re.compile(r"\W*(sensor model|(setpoint )?limit|number of breakpoints|point 1):", re.I)
_POINT = re.compile(r"point\s*(\d+)\s*:", re.IGNORECASE)
# By the format's code: the units of the signal and of the temperature.
_UNITS = {
    "1": ("mV", "K"),
    "2": ("V", "K"),
    "3": ("ohm", "K"),
    "4": ("log ohm", "K"),
    "5": ("log ohm", "log K"),
}
_IN_WORDS = re.compile(r"(log)?\W*(m(?:illi)?v|v|ohm)[a-z]*\s*/\s*(log)?\W*k", re.IGNORECASE)


def breakpoint_table(sheet: Sheet) -> NumericTable | None:
    """None if the file is no such curve."""
    heading = list(islice(sheet.head().lines(), _HEADING_LINES))
    stated = next(filter(None, map(_FORMAT.match, heading)), None)
    if not stated or not any(map(_OWN_KEY.match, heading)):
        return None
    signal_unit, unit = _units(sheet, stated[1], stated[2])
    titles = ["No.", f"Units ({signal_unit})", f"Temperature ({unit})"]
    if any(re.search(r"temp.*\bunits", line, re.IGNORECASE) for line in heading if ":" not in line):
        titles[1:] = titles[2], titles[1]
    rows = _points(sheet)
    count = next((int(found[1]) for found in map(_BREAKPOINTS.match, heading) if found), 0)
    if len(rows) < count and isinstance(rows[-1], UnendedRow):
        fault = f"is cut short, at breakpoint {len(rows)} of {count}"
        raise TabularError(sheet.source, fault, rows[-1].line)
    return NumericTable(replace(sheet, delimiter=SPACES), dict(enumerate(titles)), rows)


def _units(sheet: Sheet, code: str, remark: str) -> tuple[str, str]:
    by_code = _UNITS.get(code)
    if not (words := _IN_WORDS.search(remark)):
        if by_code is None:
            raise TabularError(sheet.source, f"has the data format {code}: only 1 to 5 are known")
        return by_code
    signal_unit = {"m": "mV", "v": "V", "o": "ohm"}[words[2][0].lower()]
    by_words = "log " * bool(words[1]) + signal_unit, "log " * bool(words[3]) + "K"
    if by_code not in (None, by_words):
        fault = f'has the data format {code}, which is not "{"/".join(by_words)}": correct one'
        raise TabularError(sheet.source, fault)
    return by_words


def _points(sheet: Sheet) -> list[Row]:
    sheet.check_size()
    rows: list[Row] = []
    for line, text in enumerate(sheet.lines(), 1):
        if line > MOST_ROWS:
            raise TabularError(sheet.source, f"has over {MOST_ROWS:,} rows, too many for a curve")
        cells = _cells(text)
        if not cells or not cells[0].isdecimal():
            if rows and sum(map(is_number, cells[1:3])) == 2 and not cells[0].startswith("#"):
                raise TabularError(sheet.source, f'"{cells[0]}" is no breakpoint\'s number', line)
            continue
        if len(cells) < 3:
            raise TabularError(sheet.source, "needs a number, a signal and a temperature", line)
        if not re.fullmatch(r"[-+0.,]+", "".join(cells[1:3])):  # a controller pads with zeros
            rows.append((Row if text.endswith("\n") else UnendedRow)(line, cells))
    if not rows:
        raise TabularError(sheet.source, "has a curve's heading, but no breakpoints")
    return rows


def _cells(text: str) -> list[str]:
    """A comma separates only where nothing else does, as it may be a decimal mark."""
    text = _POINT.sub(r"\1 ", text.replace('"', " "), count=1)
    cells = [cell.strip(",") for cell in re.split(r"[\s;]+", text) if cell.strip(",")]
    if len(cells) > 2 and all(map(is_number, cells[:3])):
        return cells
    return re.findall(r"[^\s;,]+", text)
