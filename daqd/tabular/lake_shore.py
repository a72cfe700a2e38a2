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
_SURE_KEY = re.compile(r"\W*(setpoint limit|number of breakpoints|point 1):", re.IGNORECASE)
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
    if not stated and any(map(_SURE_KEY.match, heading)):
        fault = 'is a Lake Shore curve with no line such as "Data Format: 4" to give its units'
        raise TabularError(sheet.source, fault)
    if not stated or not any(map(_OWN_KEY.match, heading)):
        return None
    signal_unit, unit = _units(sheet, stated[1], stated[2])
    titles = ["No.", f"Units ({signal_unit})", f"Temperature ({unit})"]
    if any(re.search(r"temp.*\bunits", line, re.IGNORECASE) for line in heading if ":" not in line):
        titles[1:] = titles[2], titles[1]
    count = next((int(found[1]) for found in map(_BREAKPOINTS.match, heading) if found), None)
    rows = _without_padding(sheet, _points(sheet, counted=count is not None), count)
    _refuse_cut_number(sheet, rows)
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


def _points(sheet: Sheet, counted: bool) -> list[Row]:
    """Remarks may follow them, if the heading has a count to show that none is a spoilt point."""
    sheet.check_size()
    rows: list[Row] = []
    stray: TabularError | None = None
    for line, text in enumerate(sheet.lines(), 1):
        if line > MOST_ROWS:
            raise TabularError(sheet.source, f"has over {MOST_ROWS:,} rows, too many for a curve")
        cells = _cells(text)
        if not any(map(str.isalnum, text)) or cells[0].startswith("#"):
            continue
        if not cells[0].isdecimal():
            if rows and not stray:
                stray = TabularError(sheet.source, f'"{text.strip()[:40]}" is no breakpoint', line)
            if stray and (not counted or sum(map(is_number, cells[1:3])) == 2):
                raise stray
            continue
        if stray:
            raise stray
        if len(cells) < 3:
            raise TabularError(sheet.source, "needs a number, a signal and a temperature", line)
        if cells[0].lstrip("0") != str(due := len(rows) + 1):
            fault = f"has breakpoint {cells[0][:40]} where {due} is due"
            raise TabularError(sheet.source, fault, line)
        rows.append((Row if text.endswith("\n") else UnendedRow)(line, cells))
    return rows


def _without_padding(sheet: Sheet, numbered: list[Row], count: int | None) -> list[Row]:
    """A controller pads with rows of zeros, which `count` may or may not include."""
    rows = [row for row in numbered if not re.fullmatch(r"[-+0.,]+", "".join(row.cells[1:3]))]
    if not rows:
        raise TabularError(sheet.source, "has a curve's heading, but no breakpoints")
    for row, due in zip(rows, numbered, strict=False):
        if row is not due:
            raise TabularError(sheet.source, f"breakpoint {due.cells[0]} is all zeros", due.line)
    if count is not None and count not in (len(rows), len(numbered)):
        fault = f"has {len(rows)} breakpoints, but its heading says {count}"
        if len(rows) < count:
            fault = f"is cut short, at breakpoint {len(rows)} of {count}"
        raise TabularError(sheet.source, fault, rows[-1].line)
    return rows


def _refuse_cut_number(sheet: Sheet, rows: list[Row]) -> None:
    *others, last = (len(row.cells[2].replace(",", ".").partition(".")[2]) for row in rows)
    if isinstance(rows[-1], UnendedRow) and last < min(others, default=0):
        fault = f'seems cut short, at "{rows[-1].cells[2]}": if that is whole, end the line'
        raise TabularError(sheet.source, fault, rows[-1].line)


def _cells(text: str) -> list[str]:
    """A comma separates only where nothing else does, as it may be a decimal mark."""
    text = _POINT.sub(r"\1 ", text.replace('"', " "), count=1)
    cells = [cell.strip(",") for cell in re.split(r"[\s;]+", text) if cell.strip(",")]
    if len(cells) > 2 and all(map(is_number, cells[:3])):
        return cells
    return re.findall(r"[^\s;,]+", text)
