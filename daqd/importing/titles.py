"""Which column of an export holds what: told from its shape and its first row, not its language."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from daqd.importing.stamps import DATE, DAY_US, Stamp, parse_elapsed_us, parse_stamp
from daqd.importing.wording import fold, plain_unit, sensor_of_unit
from daqd.tabular import Row, TabularError, is_number

RETITLE = 'put each channel\'s input and unit in its title, as in "101 <top> (C)"'
_INPUT = re.compile(r"(?<![\d.])(?<!pt)([1-9]\d{2,3})(?!\d|\.\d)", re.IGNORECASE)
_NAME = re.compile(r"<(.*)>")
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_CHANNEL_WORD = re.compile(
    r"(?i)((?<![^\W_])(ch(n|nl|an(nel)?)?|input|kana+l|eingang|canale?|voie|канал)|通道|チャン?ネル|채널|@)"
    r"[\W_]*$"
)
# What makes a number an amount, as in "230 V", or part of a plant's tag, as in "101-TT-04".
_NO_INPUT_AFTER = re.compile(
    r"[^\W_]|[-_/]([A-Z]{1,4}[-_]?)?\d"
    r"|[ _-]?(?i:%|°|"
    r"([µμumck]?(m|v|w|g|l|pa|bar|hz|ohms?|ω)|ma|va|v[ad]c|psi|rpm|ft|min|k)(?![^\W_]))"
)
_OPERATOR = re.compile(r"\s*(?:[-−–+*/&]|minus|plus|vs\.?)\s*", re.IGNORECASE)
_ALARM = re.compile(r"alarm|警报|报警|警報|アラーム|тревог")
_TIME = re.compile(
    r"time|elapsed|zeit|dauer|temps|duree|tiempo|tempo|时间|時間|время|^t\b|\bsec|^dat(e|um)"
)
_SCAN = re.compile(r"(scan|sweep)\W*(number|no|nr)?\W*$")
_ELAPSED = re.compile(r"elapsed|relati|verstrich|dauer|ecoule|duree|transcurr|经过|経過")
_TIME_UNITS = {
    r"ms|millis\w*": 10**3,
    r"s|se[ck]\w*|segundos|秒": 10**6,
    r"min\w*": 60 * 10**6,
    r"h|hrs?|hours?|std|stunden|heures|horas": 3600 * 10**6,
    r"d|days?|tage|jours|dias": 86400 * 10**6,
}


@dataclass(frozen=True)
class Column:
    at: int
    title: str
    input: int
    name: str
    unit: str
    written_unit: str  # which may say more, as VAC does


@dataclass(frozen=True)
class Titles:
    width: int
    columns: tuple[Column, ...]
    time: tuple[int, ...]  # two where the date and the time of day are apart
    number: int | None  # the column of scan numbers
    elapsed_unit_us: int | None  # None where times are dates
    says_elapsed: bool
    unused: tuple[str, ...]
    may_be_serial: bool  # its title allows a spreadsheet's count of days
    read_stamp: Callable[[str], Stamp | None] = parse_stamp

    def time_text(self, row: Row) -> str:
        return " ".join(row.cells[at] for at in self.time if at < len(row.cells))


def could_be_titles(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    if (first := _column(0, cells[0])) and first.unit and any(map(_TIME.search, map(fold, cells))):
        return True
    return not is_number(cells[0]) and any(
        _INPUT.search(_NAME.sub("", cell)) and not DATE.search(cell) for cell in cells[1:]
    )


def names_a_time(titles: Row) -> bool:
    return any(_TIME.search(fold(title)) for title in titles.cells[:3])


def names_units(titles: Row) -> bool:
    columns = (_column(at, title) for at, title in enumerate(titles.cells))
    return any(column and sensor_of_unit(column.written_unit) for column in columns)


def heads_readings(row: Row) -> bool:
    """Titles that are surely an export's, in any order: a time, a scan, and inputs with units."""
    if any(map(is_number, row.cells)):
        return False
    columns = {at: c for at, title in enumerate(row.cells) if (c := _column(at, title))}
    known = {*columns, *_companions(row, list(columns.values()))}
    others = [fold(title) for at, title in enumerate(row.cells) if title and at not in known]
    return (
        any(sensor_of_unit(column.written_unit) for column in columns.values())
        and any(map(_TIME.search, others))
        and all(_TIME.search(title) or _SCAN.match(title) for title in others)
    )


def with_units(titles: Row, under: Row) -> Row | None:
    """Both rows as one, if the lower one holds the units."""
    units = [cell.strip("()[]-") for cell in under.cells]
    bracketed = all(_BRACKETS.fullmatch(cell) for cell in under.cells if cell.strip("-"))
    if not (bracketed or any(map(sensor_of_unit, units))):
        return None
    if not could_be_titles(titles) or could_be_titles(under):
        return None
    pairs = zip_longest(titles.cells, units[: len(titles.cells)], fillvalue="")
    return Row(titles.line, [t if "(" in t or not u else f"{t} ({u})" for t, u in pairs])


def read_titles(source: str, titles: Row, first: Row) -> Titles:
    cells = dict(enumerate(first.cells))
    found = [c for at, title in enumerate(titles.cells) if (c := _column(at, title))]
    columns = _one_for_each_input(
        source, titles, [c for c in found if not _is_aside(c, cells.get(c.at, ""))]
    )
    if not columns:
        raise TabularError(source, f"no column names an input: {RETITLE}", titles.line)
    others = {at: cell for at, cell in cells.items() if cell and all(at != c.at for c in columns)}
    others = {at: cell for at, cell in others.items() if at < len(titles.cells)}
    words = {at: fold(titles.cells[at]) for at in others}
    time, unit_us = _dated(others), None
    if not time:
        time = next(
            (
                (at,)
                for at, cell in others.items()
                if parse_elapsed_us(cell) is not None
                or (is_number(cell) and (_TIME.search(words[at]) or _time_unit_us(words[at])))
            ),
            (),
        )
        if not time:
            shown = ", ".join(f'"{cell}"' for cell in first.cells[:3])
            fault = f"none of {shown} is a date and time. Has a spreadsheet reformatted it?"
            raise TabularError(source, fault, first.line)
        unit_us = _time_unit_us(words[time[0]]) or 10**6
        if words[time[0]].startswith("dat") and _TIME.search(words.get(time[0] + 1, "")):
            time += (time[0] + 1,)
    counters = (
        at
        for at, cell in others.items()
        if at not in time and not _ELAPSED.search(words[at]) and not _time_unit_us(words[at])
        if _SCAN.match(words[at]) or (at < min(columns[0].at, 2) and cell.isdecimal())
    )
    number = next(counters, None)
    used = {number, *time, *(column.at for column in found), *_companions(titles, found)}
    unused = tuple(title for at, title in enumerate(titles.cells) if title and at not in used)
    says_elapsed = bool(_ELAPSED.search(words[time[0]]))
    # BenchVue titles its dates "Scan Sweep Time (Sec)".
    serial = "sweep time" in words[time[0]] or _time_unit_us(words[time[0]]) in (None, DAY_US)
    width, serial = len(titles.cells), serial and not says_elapsed
    return Titles(width, columns, time, number, unit_us, says_elapsed, unused, serial)


def _companions(titles: Row, columns: list[Column]) -> set[int]:
    """Columns such as "Alarm 101", in any language, which follow their channel's."""
    return {
        at
        for column in columns
        for at, title in enumerate(titles.cells[column.at + 1 : column.at + 3], column.at + 1)
        if re.fullmatch(rf"\D+ {column.input}( <.*>)?", title)
    }


def _plain_input(text: str) -> re.Match[str] | None:
    """A number that opens the title, follows a word for "channel", or is alone in brackets.

    A title with two inputs, such as a difference, names neither.
    """
    plain: list[re.Match[str]] = []
    for number in _INPUT.finditer(text):
        before, after = text[: number.start()].strip(), text[number.end() :]
        if (
            (_CHANNEL_WORD.search(before) and not after[:1].isalpha())
            or (before.endswith(("(", "[")) and after.lstrip().startswith((")", "]")))
            or (not before.strip("#") and not _NO_INPUT_AFTER.match(after))
            or (
                plain
                and _OPERATOR.fullmatch(text, plain[-1].end(), number.start())
                and not _NO_INPUT_AFTER.match(after)
            )
        ):
            plain.append(number)
    return plain[0] if len({number[1] for number in plain}) == 1 else None


def _dated(cells: dict[int, str]) -> tuple[int, ...]:
    for at, cell in cells.items():
        if parse_stamp(cell):
            return (at,)
        for other in (at + 1, at - 1):
            if parse_stamp(f"{cell} {cells.get(other, '')}"):
                return at, other
    return ()


def _time_unit_us(title: str) -> int | None:
    found = re.search(r"(?:^|[(\[/ _])(\w+)\.?[)\]]?$", title)
    units = (us for name, us in _TIME_UNITS.items() if found and re.fullmatch(name, found[1]))
    return next(units, None)


def _column(at: int, title: str) -> Column | None:
    """As in "101 <top> (C)", "Chan 101 (C)", "102 (°C)- top" or "top (101) [K]"."""
    text = unicodedata.normalize("NFKC", title)
    named = _NAME.search(text)
    if not (number := _plain_input(text := _NAME.sub("", text))):
        return None
    before, after = text[: number.start()], text[number.end() :].lstrip(")] ")
    label = _BRACKETS.match(after)
    if not label and not after.startswith("-"):
        label = next(reversed(list(_BRACKETS.finditer(after))), None)
    rest = after.replace(label[0], "", 1) if label else after
    rest = rest.strip(" -:_") or _CHANNEL_WORD.sub("", before).strip(" -:_([@")
    unit = plain_unit(label[1]) if label else ""
    return Column(
        at,
        title,
        int(number[1]),
        named[1].strip() if named else rest,
        unit,
        label[1] if label else "",
    )


def _is_aside(column: Column, cell: str) -> bool:
    """A channel's own time stamp, or its alarm state."""
    if parse_stamp(cell) or parse_elapsed_us(cell) is not None:
        return True
    alarm = _ALARM.match(fold(column.title)) or _ALARM.fullmatch(fold(column.unit))
    return bool(alarm)


def _one_for_each_input(source: str, titles: Row, found: list[Column]) -> tuple[Column, ...]:
    """Alarm states in any language follow their channel, and have no unit."""
    by_input: dict[int, list[Column]] = {}
    for column in found:
        by_input.setdefault(column.input, []).append(column)
    chosen = []
    for number, columns in by_input.items():
        # A channel's own time may be beside it, even if it measures a period.
        periods = [c for c in columns if c.unit == "s"]
        columns = [c for c in columns if not _time_unit_us(fold(c.unit))] or periods or columns
        with_unit = [column for column in columns if column.unit]
        if len(with_unit) > 1 or len({column.title for column in columns}) < len(columns):
            fault = f"two columns are for input {number}: remove one"
            raise TabularError(source, fault, titles.line)
        chosen.append((with_unit or columns)[0])
    return tuple(chosen)
