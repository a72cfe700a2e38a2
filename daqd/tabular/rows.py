"""From a file's bytes to rows of text cells, each with its line number."""

import csv
import io
import math
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from daqd.core.errors import UsageError
from daqd.core.text import CodePageError, find_encoding

SPACES = " "  # as a delimiter: any run of white space
_DELIMITERS = "\t;|,"  # the comma comes last, as it may be a decimal mark
LONGEST_LINE = 200_000  # characters: room for the most channels that a config can have
HEAD_CHARACTERS = 500_000  # a table must show what it is within these
_MOST_HELD_CHARACTERS = 10_000_000
_SAMPLE_LINES = 500
_SAMPLE_BYTES = 1 << 16
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# What a spreadsheet shows in a failed cell, such as #DIV/0! or ####, begins no comment.
_COMMENT = re.compile(r"#(?!#{2,}$|N/?[AVD]$|\S+[!?]$)|%(\s|%|$)|//")
BRACKETED = r"[(\[][^)\]]{0,80}[)\]]"
UNIT_SIGN = r"(?:[°º] ?[CF]|[℃℉CFK]|[mµμu]?V|k?(?:[\u03a9\u2126]|[Oo]hms?))"
_FIGURES = r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?"
_SPACED_NUMBERS = re.compile(rf"(?:{_FIGURES}(?: ?{UNIT_SIGN})?(?:[ \t]+|$)){{2,}}")
_WORD_WITH_UNIT = re.compile(
    rf"{BRACKETED}(?!\S)|{_FIGURES} {UNIT_SIGN}(?!\S)|\S+(?:\s+{BRACKETED})?"
)


class TabularError(UsageError):
    """A file that cannot be read as it stands. The message names the file and the line."""

    def __init__(self, source: object, message: str, line: int | None = None) -> None:
        super().__init__(f"{source}: {f'line {line}: ' if line else ''}{message}")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty ones that pad the end

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.cells[0]))


class UnendedRow(Row):
    """The file stops in this row's last cell, which may therefore be cut short."""


@dataclass(frozen=True)
class Sheet:
    """It is read from the disk on each pass, so it may be of any size."""

    source: str
    open: Callable[[], BinaryIO]
    encoding: str
    delimiter: str
    guessed: bool = False  # the encoding is a guess, so letters outside ASCII may be wrong
    most_characters: float = math.inf

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, in order. Each call starts again."""
        for line, raw, ended in self._split():
            cells = [cell.strip().strip("\u200b\ufeff\0") for cell in raw]
            kind = Row if ended or not (cells and cells[-1]) else UnendedRow
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield kind(line, cells)

    def head(self) -> "Sheet":
        """Its first lines, by which a large file of the wrong kind is refused quickly."""
        return replace(self, most_characters=HEAD_CHARACTERS)

    def all_rows(self, most: int) -> list[Row]:
        """For a table that must be held whole."""
        self.check_size()
        rows = list(islice(self.rows(), most + 1))
        if len(rows) > most:
            raise TabularError(self.source, f"has over {most:,} rows, too many for such a table")
        return rows

    def check_size(self) -> None:
        """Rows may be few and yet very wide."""
        if any(size > _MOST_HELD_CHARACTERS for size in accumulate(map(len, self.lines()))):
            fault = f"has over {_MOST_HELD_CHARACTERS:,} characters, too many for such a table"
            raise TabularError(self.source, fault)

    def lines(self) -> Iterator[str]:
        left = self.most_characters
        with io.TextIOWrapper(self.open(), self.encoding, "replace") as file:
            for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE + 1), ""), 1):
                if len(line) > LONGEST_LINE:
                    fault = f"is over {LONGEST_LINE:,} characters long, so this is no table"
                    raise TabularError(self.source, fault, number)
                # Files that were joined have marks in mid-text; a cut one may end in debris.
                yield line.lstrip("\ufeff").rstrip("\x1a\0\ufffd")
                if (left := left - len(line)) < 0:
                    return

    def _split(self) -> Iterator[tuple[int, list[str], bool]]:
        if self.delimiter == SPACES:
            for line, text in enumerate(self.lines(), 1):
                yield line, split_words(text), text.endswith("\n")
            return
        ended, exhausted = True, False

        def feed() -> Iterator[str]:
            nonlocal ended, exhausted
            for text in self.lines():
                ended = text.endswith("\n")
                yield "" if _DECLARED.match(text) else text
            exhausted = True

        reader = csv.reader(feed(), delimiter=self.delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                # A quote that is never closed takes in the rest of the file as one cell.
                if exhausted and reader.line_num > line:
                    raise TabularError(self.source, "a quote is opened and never closed", line)
                yield line, cells, ended
                line = reader.line_num + 1
        except csv.Error as error:
            raise TabularError(self.source, f"{error}: is a quote left open?", line) from None


def split_words(text: str) -> list[str]:
    """At white space, but for that before a unit."""
    return _WORD_WITH_UNIT.findall(text)


def read_sheet(
    path: Path,
    *,
    encoding: str | None = None,
    any_code_page: bool = False,
    recognise: Callable[[bytes], str | None] = lambda head: None,
) -> Sheet:
    """With `any_code_page`, text in an unknown code page is read, with its accents garbled.

    That suits a file of which only the numbers matter. `recognise` may tell the code page first,
    from the words at the head of the file.
    """
    try:
        open_file = _opener(path)
    except OSError as error:
        raise TabularError(path, f"cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise TabularError(repr(str(path)), f"cannot be read: {error}") from None
    guessed = False
    with open_file() as file:
        if (head := file.read(_SAMPLE_BYTES)).startswith(_WORKBOOK_MARKS):
            raise TabularError(path, "is a workbook: save the sheet as CSV")
        file.seek(0)
        try:
            encoding = encoding or find_encoding(file, may_be_cut=True)
        except ValueError as error:
            if not (any_code_page and isinstance(error, CodePageError)) or b"\0" in head:
                raise TabularError(path, str(error)) from None
            known = None if (damaged := _mostly_utf8(head)) else recognise(head)
            guessed, encoding = not known, known or ("utf-8" if damaged else "cp1252")
    sheet = Sheet(str(path), open_file, encoding, ",", guessed)
    try:
        sample = "".join(islice(sheet.head().lines(), _SAMPLE_LINES))
    except (LookupError, UnicodeError):
        raise TabularError(path, f'cannot be read in the encoding "{encoding}"') from None
    declared = _DECLARED.match(sample)
    return replace(sheet, delimiter=declared[1] if declared else _delimiter(sample))


def _mostly_utf8(head: bytes) -> bool:
    text = head.decode(errors="replace")
    return sum(not sign.isascii() for sign in text) >= 2 * max(1, text.count("\ufffd"))


def _opener(path: Path) -> Callable[[], BinaryIO]:
    with path.open("rb") as file:
        if path.is_char_device():
            raise ValueError("it is a device, not a file")
        if not file.seekable():  # a pipe can be read only once
            copy = tempfile.NamedTemporaryFile()  # noqa: SIM115 (it lasts as long as the opener)
            shutil.copyfileobj(file, copy)
            copy.flush()
            return lambda: Path(copy.name).open("rb")
    return lambda: path.open("rb")


def _delimiter(sample: str) -> str:
    lines = [line.strip() for line in re.sub(r'"[^"]*"', "x", sample).split("\n")]
    lines = [line for line in lines if not line.startswith("#")]
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    spaced = sum(bool(_SPACED_NUMBERS.fullmatch(line)) for line in lines)
    most = max(*counts.values(), spaced)
    for mark in _DELIMITERS:
        if counts[mark] * 2 > most and (mark != "," or spaced * 2 <= most):
            return mark
    return SPACES if spaced else ","
