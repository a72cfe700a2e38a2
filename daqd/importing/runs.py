"""The rows of an export as readings, run by run. Their times are still as they were written."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, pairwise
from typing import NamedTuple

from daqd.importing.cells import looks_cut, read_value
from daqd.importing.header import Header, is_setup, plain_number, read_header
from daqd.importing.serials import serial_reader
from daqd.importing.stamps import DATE, Stamp, parse_elapsed_us, parse_stamp
from daqd.importing.titles import (
    RETITLE,
    Titles,
    could_be_titles,
    heads_readings,
    names_a_time,
    names_units,
    read_titles,
    with_units,
)
from daqd.tabular import Row, Sheet, TabularError, UnendedRow, decimal_mark, is_number, parse_number

_HEADER_ROWS = 2000
_SAMPLE_ROWS = 200
_FIRST_ELAPSED_US = 60 * 10**6
_OTHER_SEPARATOR = re.compile(r"(\d+[\t;,])?\d+[/.-]\d+[/.-]\d+.\d+:\d\d[^\t;,]*[\t;,][-+.\d]")


@dataclass(frozen=True)
class LoggedRun:
    """Scans whose numbers rise, under one row of titles."""

    line: int
    header: Header
    titles: Titles


class LoggedRow(NamedTuple):
    line: int
    place: int  # its scan number, or else its count within the run
    number: int | None
    stamp: Stamp
    elapsed_us: int  # since `stamp`
    values: list[float]

    def scans_after(self, other: "LoggedRow") -> int:
        return self.place - other.place


@dataclass(frozen=True, eq=False)
class _Table:
    header: Header
    titles: Titles


def is_export(sheet: Sheet) -> bool:
    """Whether there are times near the top, or titles with inputs and nothing but numbers below."""
    titles = None
    for row in islice(sheet.head().rows(), _HEADER_ROWS):
        if heads_readings(row):
            return True
        if _is_data(row) and not is_setup(row):
            elapsed = [cell for cell in row.cells if parse_elapsed_us(cell) is not None]
            words = sum(bool(cell) and not is_number(cell) for cell in row.cells)
            if _has_stamp(row) or (titles and (words <= len(elapsed) or names_units(titles))):
                return True
        titles = row if could_be_titles(row) and names_a_time(row) else None
    return False


def _has_stamp(row: Row) -> bool:
    cells = row.cells[:4]
    return any(map(parse_stamp, chain(cells, map(" ".join, pairwise(cells)))))


def _begins_a_run(row: Row) -> bool:
    """As titles or a set-up would, and a remark between two scans would not."""
    return is_setup(row) or (len(row.cells) > 2 and all(row.cells) and names_a_time(row))


def _is_data(row: Row) -> bool:
    lead = row.cells[0] or next(filter(None, row.cells))
    if (
        lead.isdecimal()
        or DATE.match(lead)
        or is_number(lead)
        or parse_elapsed_us(lead) is not None
    ):
        return len(row.cells) > 1 or lead.isdecimal() or isinstance(row, UnendedRow)
    return _has_stamp(row) and is_number(row.cells[-1]) and len(row.cells) > 2


class RunReader:
    def __init__(self, sheet: Sheet, decimal: str | None, start: Stamp | None) -> None:
        self._sheet, self._decimal, self._start = sheet, decimal, start
        self.notes: dict[str, None] = {}  # what was passed over or assumed, in order

    def readings(self) -> Iterator[tuple[LoggedRun, LoggedRow]]:
        for table, tagged in groupby(self._tables(), lambda pair: pair[0]):
            yield from self._read_table(table, (row for _, row in tagged))

    def _refuse(self, message: str, row: Row) -> TabularError:
        return TabularError(self._sheet.source, message, row.line)

    def _tables(self) -> Iterator[tuple[_Table, Row]]:
        above: deque[Row] = deque(maxlen=_HEADER_ROWS)
        table = None
        for row in self._sheet.rows():
            if not _is_data(row) or ((above or not table) and is_setup(row)):
                if _OTHER_SEPARATOR.match(row.cells[0]):
                    raise self._refuse("has another separator: import the runs one by one", row)
                if above and (joined := with_units(above[-1], row)):
                    above[-1] = joined
                else:
                    above.append(row)
                continue
            if above and could_be_titles(above[-1]):
                if isinstance(row, UnendedRow) and table and len(row.cells) < 3:
                    break
                titles = read_titles(self._sheet.source, above.pop(), row)
                table = _Table(read_header(above), titles)
                for title in titles.unused:
                    self.notes[f'column "{title}" names no input, and was left out: {RETITLE}'] = (
                        None
                    )
            elif table is None:
                if _has_stamp(row):
                    raise self._refuse(
                        f"has readings, but no titles with inputs above it: {RETITLE}", row
                    )
                continue
            elif above:
                if not _has_stamp(row) and any(map(is_setup, above)):
                    above.append(row)
                    continue
                if titled := next(filter(_begins_a_run, above), None):
                    raise self._refuse(
                        f"begins a run whose titles name no inputs: {RETITLE}", titled
                    )
                self._pass_over(above)
            above.clear()
            yield table, row
        self._pass_over(above)

    def _pass_over(self, rows: deque[Row]) -> None:
        if any(map(is_setup, rows)) and any(map(could_be_titles, rows)):
            self.notes[f"the run at line {rows[0].line} has no readings"] = None
        elif rows and len(self.notes) < 20:
            self.notes[f"line {rows[0].line} holds no readings, and was passed over"] = None

    def _read_table(
        self, table: _Table, rows: Iterator[Row]
    ) -> Iterator[tuple[LoggedRun, LoggedRow]]:
        sample = list(islice(rows, _SAMPLE_ROWS))
        table = replace(table, titles=(titles := self._as_filled(table.titles, sample)))
        decimal = self._decimal or decimal_mark(
            self._sheet,
            (Row(row.line, self._cells(row, titles)) for row in sample),
            'give --decimal "." or --decimal ","',
        )
        run, last = None, None
        recent: deque[Row] = deque(maxlen=_SAMPLE_ROWS)
        for count, row in enumerate(chain(sample, rows)):
            if len(row.cells) > titles.width and any(map(is_number, row.cells[titles.width :])):
                hint = ". Is the comma a decimal mark too?" * (self._sheet.delimiter == ",")
                raise self._refuse(
                    f"has {len(row.cells)} cells for {titles.width} titles{hint}", row
                )
            if isinstance(row, UnendedRow) and looks_cut(row, titles, recent):
                row = Row(row.line, row.cells[:-1])
                self.notes[f"line {row.line} is cut short: its last cell was left out"] = None
                if len(row.cells) <= max(titles.time):
                    return
            if recent and row.cells == recent[-1].cells:
                continue
            reading = self._reading(table, row, count, decimal)
            if run is None or last is None or _begins_again(last, reading):
                if titles.elapsed_unit_us:
                    self._check_elapsed(row, again=run is not None)
                run = LoggedRun(row.line, table.header, titles)
            recent.append(row)
            yield run, (last := reading)

    def _as_filled(self, titles: Titles, sample: list[Row]) -> Titles:
        """The first rows may show that a column is not what its title says."""
        if titles.elapsed_unit_us and not titles.says_elapsed:
            texts = [titles.time_text(row) for row in sample]
            if serial := serial_reader(texts, titles.may_be_serial):
                titles = replace(titles, elapsed_unit_us=None, read_stamp=serial[0])
                self.notes[serial[1]] = None
        if (at := titles.number) is not None:
            numbers = {row.cells[at] for row in sample if at < len(row.cells)}
            times = {titles.time_text(row) for row in sample}
            if len(numbers) == 1 < len(times):  # a program that starts each scan by itself
                titles = replace(titles, number=None)
        return titles

    def _check_elapsed(self, row: Row, again: bool) -> None:
        if again:
            raise self._refuse("begins a run with no start time: import it by itself", row)
        if not self._start:
            note = "times count from the header's start, which may be a little off: see --start"
            self.notes[note] = None

    @staticmethod
    def _cells(row: Row, titles: Titles) -> list[str]:
        cells = row.cells + [""] * (titles.width - len(row.cells))
        return [cells[column.at] for column in titles.columns]

    def _reading(self, table: _Table, row: Row, count: int, decimal: str) -> LoggedRow:
        titles = table.titles
        text, elapsed_us = titles.time_text(row), 0
        if titles.elapsed_unit_us is None:
            if (stamp := titles.read_stamp(text)) is None:
                raise self._refuse(f'"{text}" is not a date and time', row)
        else:
            elapsed_us = self._elapsed_us(text, titles.elapsed_unit_us, decimal, row)
            if count == 0 and elapsed_us > _FIRST_ELAPSED_US and not titles.says_elapsed:
                fault = (
                    f'"{text}" has no date. If a spreadsheet made it of one, import the original '
                    'file. Only if it is a time since the start, title it "Elapsed"'
                )
                raise self._refuse(fault, row)
            if (stamp := self._start or table.header.start) is None:
                fault = 'has a time since the start: give --start, such as "2026-12-01 14:00:00"'
                raise self._refuse(fault, row)
        number = None if titles.number is None else self._number(row, titles.number)
        values = []
        for column, cell in zip(titles.columns, self._cells(row, titles), strict=True):
            try:
                values.append(read_value(cell, decimal))
            except ValueError as error:
                raise self._refuse(f'column "{column.title}": {error}', row) from None
        place = count if number is None else number
        return LoggedRow(row.line, place, number, stamp, elapsed_us, values)

    def _number(self, row: Row, at: int) -> int:
        cell = row.cells[at] if at < len(row.cells) else ""
        if re.fullmatch(r"\d+|[1-9]\d{0,2}([ ,.']\d{3})+", cell):
            return int(re.sub(r"\D", "", cell))
        if is_number(cell) and (number := plain_number(cell)).is_integer():
            return int(number)
        raise self._refuse(f'"{cell}" is not a scan number', row)

    def _elapsed_us(self, text: str, unit_us: int, decimal: str, row: Row) -> int:
        if (elapsed_us := parse_elapsed_us(text)) is not None:
            return elapsed_us
        try:
            if 0 <= (elapsed := parse_number(text, decimal) * unit_us) < 1e15:
                return round(elapsed)
        except ValueError:
            pass
        raise self._refuse(f'"{text}" is not a time since the start', row)


def _begins_again(last: LoggedRow, reading: LoggedRow) -> bool:
    return reading.place <= last.place or reading.elapsed_us < last.elapsed_us
