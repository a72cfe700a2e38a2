"""The titles of a table's columns, from the lines above its numbers.

Those lines are often comments, and need not be split as the numbers are.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from daqd.tabular.numbers import is_number
from daqd.tabular.rows import BRACKETED, SPACES, UNIT_SIGN, Row, split_words
from daqd.tabular.titles import is_telling
from daqd.thermometry.units import read_unit

_MOST_LINES = 100
_COMMENT_MARK = re.compile(r"\s*(?:[#%!;*']+|//)\s*")
_LEAD_IN = re.compile(r"(?i)(columns?|fields?|format|spalten|data)\s*[:=]\s*")
_NUMBERED = re.compile(r"(?i)(?:col(?:umn)?|spalte)\.?\s*(\d{1,3})\s*[:=)-]\s*([^,;]+)")
_TITLE_WITH_UNIT = re.compile(rf"\S+(?:\s+(?:in\s+|/\s*)?(?:{BRACKETED}|{UNIT_SIGN}(?!\S)))?")
_UP_TO_A_UNIT = re.compile(rf"[^()\[\]]{{1,80}}{BRACKETED}")


class Heading:
    def __init__(
        self, above: Sequence[Row], texts: Mapping[int, str], first: Row, delimiter: str
    ) -> None:
        """`texts` has the lines as they stand, by number. `first` is a typical row of numbers."""
        self._texts, self._first, self._spaced = texts, first, delimiter == SPACES
        self._numeric = [at for at, cell in enumerate(first.cells) if is_number(cell)]
        above = [row for row in above[-_MOST_LINES:] if any(map(str.isalpha, "".join(row.cells)))]
        self.rows: list[Row] = []  # those that gave the titles
        self.titles = self._numbered(above) or self._best(above)

    def _text(self, row: Row) -> str:
        return self._texts.get(row.line, " ".join(row.cells)).rstrip()

    def _numbered(self, above: list[Row]) -> list[str]:
        """As in "# column 1: resistance (ohm)"."""
        found = {int(n): title for row in above for n, title in _NUMBERED.findall(self._text(row))}
        titles = [found.get(at + 1, "").strip() for at in range(len(self._first.cells))]
        return titles if all(titles[at] for at in self._numeric) else []

    def _best(self, above: list[Row]) -> list[str]:
        """The nearest that are not a comment; but a remark gives way to titles that tell more."""
        found = [(at, titles) for at, row in enumerate(above) if (titles := self._split(row))]
        if not found:
            return []
        at, titles = found[-1]
        if _COMMENT_MARK.match(self._text(above[at])) or not self._telling(titles):
            at, titles = max(reversed(found), key=lambda pair: self._merit(above[pair[0]], pair[1]))
        for upper_at, upper in reversed(found):
            lower = above[upper_at + 1 : upper_at + 2]
            near = lower and upper_at in (at, at - 1) and lower[0].line - above[upper_at].line < 3
            if near and (units := self._units(lower[0], above[upper_at], upper)):
                self.rows = [above[upper_at], *lower]
                pairs = zip_longest(upper, units, fillvalue="")
                return [f"{title} {unit}".strip() for title, unit in pairs]
        self.rows = [above[at]]
        return titles

    def _telling(self, titles: list[str]) -> int:
        return sum(is_telling(titles[at]) for at in self._numeric if at < len(titles))

    def _merit(self, row: Row, titles: list[str]) -> tuple[int, bool]:
        return self._telling(titles), not _COMMENT_MARK.match(self._text(row))

    def _split(self, row: Row) -> list[str]:
        """Its titles, one for each column. Empty if it cannot be a row of titles."""
        fitting = [
            cells
            for cells in self._ways_to_split(row)
            if not any(map(is_number, cells)) and not any(map(_is_half_a_title, cells))
        ]
        return max(fitting, key=self._telling, default=[])

    def _ways_to_split(self, row: Row) -> Iterator[list[str]]:
        text, width = self._text(row), len(self._first.cells)
        mark = _COMMENT_MARK.match(text)
        if not self._spaced and len(row.cells) > self._numeric[1]:
            first, *rest = (" ".join(cell.split()) for cell in row.cells)
            if first == "#" and len(rest) == width:
                yield rest
            else:
                yield [first.lstrip("#%!/ ") or first, *rest]
            return
        bare = _LEAD_IN.sub("", text[mark.end() :] if mark else text, count=1).strip()
        for cells in (
            re.split(r"\s*[\t,;|]\s*", bare),
            re.split(r"\s{2,}|\t", bare),
            re.findall(r'"([^"]*)"', bare),
            split_words(bare),
            _TITLE_WITH_UNIT.findall(bare),
            _UP_TO_A_UNIT.findall(bare),
            split_words(text),  # "#" may be the title of the rows' numbers
        ):
            if len(cells) == width:
                yield [" ".join(cell.split()).strip('",; ') for cell in cells]
        # A last column of remarks may be empty, or have many words.
        enough = len(row.cells) > self._numeric[-1]
        if self._spaced and not mark and enough and self._telling(row.cells) > 1:
            yield row.cells

    def _units(self, row: Row, upper: Row, titles: list[str]) -> list[str]:
        """Empty unless the row holds the units of these titles."""
        text = self._text(row)
        cells = self._split(row) or (split_words(text.lstrip("#%! ")) if self._spaced else [])
        own = [c for at, c in enumerate(cells) if at in self._numeric or len(cells) < len(titles)]
        plain = [cell.strip("()[]") for cell in own]
        if not any(map(read_unit, plain)) or not all(
            read_unit(unit) or unit in "-–" or unit != cell or "/" in unit
            for unit, cell in zip(plain, own, strict=True)
        ):
            return []
        if not self._spaced or len(cells) >= len(titles):
            return cells
        # Where a column has no unit, only their places on the line tell whose the others are.
        units, places = [""] * len(titles), _middles(self._text(upper), titles)
        for cell, middle in zip(cells, _middles(text, cells), strict=True):
            distances = [abs(place - middle) for place in places]
            units[distances.index(min(distances))] += cell
        return units


def _is_half_a_title(cell: str) -> bool:
    return cell.count("(") != cell.count(")") and cell.isascii()


def _middles(text: str, cells: list[str]) -> list[float]:
    text, middles, end = text.expandtabs(), [], 0
    for cell in cells:
        start = max(end, text.find(cell.partition(" ")[0], end))
        end = start + len(cell)
        middles.append((start + end) / 2)
    return middles
