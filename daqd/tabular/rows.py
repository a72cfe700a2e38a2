"""From a file's bytes to rows of text cells, each with its line number."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from daqd.errors import UsageError
from daqd.text import decode

SPACES = " "  # as a delimiter: any run of white space
_DELIMITERS = "\t;|,"  # the comma comes last, as it may be a decimal mark
_SAMPLE_LINES = 500
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SPACED_NUMBERS = re.compile(r"(?:[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?(?:[ \t]+|$)){2,}")
_WORD_WITH_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")


class TabularError(UsageError):
    """A file that cannot be read as it stands. The message names the file and the line."""

    def __init__(self, source: object, message: str, line: int | None = None) -> None:
        super().__init__(f"{source}: {f'line {line}: ' if line else ''}{message}")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty ones that pad the end


@dataclass(frozen=True)
class Sheet:
    source: str
    text: str
    delimiter: str

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, in order. Each call starts again."""
        for line, raw in self._split():
            cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)

    def _split(self) -> Iterator[tuple[int, list[str]]]:
        lines = io.StringIO(self.text)
        if self.delimiter == SPACES:
            yield from enumerate(map(_WORD_WITH_UNIT.findall, lines), 1)
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line, unclosed = 1, self.text.count('"') % 2
        try:
            for cells in reader:
                # A quote that is never closed takes in the rest of the file as one cell.
                if reader.line_num > line and lines.tell() == len(self.text) and unclosed:
                    raise TabularError(self.source, "a quote is opened and never closed", line)
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise TabularError(self.source, f"{error}: is a quote left open?", line) from None


def read_sheet(path: Path, *, any_code_page: bool = False) -> Sheet:
    """With `any_code_page`, text in an unknown code page is read, with its accents garbled.

    That suits a file of which only the numbers matter.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise TabularError(path, f"cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise TabularError(repr(str(path)), f"cannot be read: {error}") from None
    if data.startswith(_WORKBOOK_MARKS):
        raise TabularError(path, "is a workbook: save the sheet as CSV")
    try:
        text = decode(data)
    except ValueError as error:
        if not any_code_page or b"\0" in data:
            raise TabularError(path, str(error)) from None
        text = decode(data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace").encode())
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        return Sheet(str(path), text[declared.end() :], declared[1])
    return Sheet(str(path), text, _delimiter(text))


def _delimiter(text: str) -> str:
    sample = "".join(islice(io.StringIO(text), _SAMPLE_LINES))
    lines = [line.strip() for line in re.sub(r'"[^"]*"', "x", sample).split("\n")]
    lines = [line for line in lines if not line.startswith("#")]
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    spaced = sum(bool(_SPACED_NUMBERS.fullmatch(line)) for line in lines)
    most = max(*counts.values(), spaced)
    for mark in _DELIMITERS:
        if counts[mark] * 2 > most and (mark != "," or spaced * 2 <= most):
            return mark
    return SPACES if spaced else ","
