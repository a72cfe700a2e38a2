"""A list of channels, as people keep one in a spreadsheet."""

import contextlib
import re
import unicodedata
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, islice
from typing import Any

from daqd.config.draft import Entry, unique_name, valid_name
from daqd.config.limits import MOST_CHANNELS, MOST_PROBLEMS
from daqd.core.errors import UsageError
from daqd.core.quantities import DIGITAL, OHMS
from daqd.core.wording import printable
from daqd.importing.wording import Meaning, fold, gain_for, plain_unit, read_sensor, read_switch
from daqd.tabular import Row, Sheet, TabularError, decimal_mark, is_number, parse_number
from daqd.thermometry import sensor
from daqd.thermometry.units import TEMPERATURE_UNITS

# The first pattern that a title matches says what its column is.
_TITLES = {
    "reference": r"^ref|junction|^cjc?\b|^rj\b|vergleichs|soudure|参考|冷端",
    "unit": r"\bunit|einheit|unidad|单位|単位",
    "scaling": r"^(apply|use|enable) scal|^scal\w* (on|enabled?|state|active)|^mx ?\+ ?b",
    "gain": r"^(gain|scal|skal|slope|factor|faktor|multipl|ganancia|增益)",
    "offset": r"^(offset|decalage|偏移)",
    "wires": r"^(wires?|wiring|leiter|fils|hilos)\b|of wires",
    "bit": r"^bit\b",
    "source": r"^(current )?source",
    "formula": r"^form(ula|el|ule)",
    "slot": r"^(slot|steckplatz|card|module?)\b",
    "name": r"name|label|^tag|^nom|bezeichnung|messstelle|^signal$|名称|名前|назв|имя",
    "sensor": r"sensor|typ|tipo|function|funktion|fonction|funcion|probe|fuhler|capteur|sond[ae]"
    r"|thermo|^tc$|measurement|传感器|类型|センサ|датчик|тип",
    "input": r"^(ch|chan|chn|chnl)\b|channel|input|kanal|eingang|canal|voie|entr[ea]|terminal"
    r"|address|通道|チャン?ネル|канал",
    "description": r"descri|comment|note|remark|locati|position|beschreib|bemerk|kommentar|^ort$"
    r"|描述|备注",
    "number": r"^(num(ber|mer|ero)?|no|nr)\.?$",  # the input, unless another column has it
}
_NOT_THE_SENSOR = re.compile(r"serial|s/n|\b(id|no|nr|number)\b|#|locati|position|\bcal")
_HEAD_ROWS, _HEAD_CELLS = 1000, 8000
_INPUT = re.compile(
    r"[^\d.-]{0,9}?[ .-]?(\d+)(?:[.,]0+)?(?:\s*(?:[-–:…]|\.\.+|to|bis)\s*(\d+))?\)?"
)
_BLOCK = re.compile(r"block|intern|built|terminal|^(int|auto|default|cjc|yes|[-–—]+|n/?a|none)$")
_SPARE = re.compile(r"spare|unused|not used|free|frei|libre|reserve|n/?[ac]|none|[-–—]*")
_FIXED = re.compile(r"(?:fixed|fest|fixe|ice(?: bath| point)?)?[ :(]*(.*?)\s*(?:°|deg)? ?c?\)?")
_ON, _OFF = re.compile(r"on|yes|y|ja|ein|oui|si|x|1"), re.compile(r"off|no|n|nein|aus|non|0")
_ORDER = "input sensor bit formula wires source reference gain offset unit"


@dataclass
class ChannelList:
    entries: list[Entry] = field(default_factory=list)
    block_inputs: list[int] = field(default_factory=list)
    inputs: dict[int, int] = field(default_factory=dict)  # each with its line
    notes: list[str] = field(default_factory=list)


def _kind(title: str) -> str | None:
    words = fold(title).replace("_", " ").strip("#* ")
    kind = next((kind for kind, pattern in _TITLES.items() if re.search(pattern, words)), None)
    if kind == "sensor" and _NOT_THE_SENSOR.search(words):
        return "description" if re.search("locati|position", words) else None
    return kind


def _find_titles(sheet: Sheet, rows: list[Row]) -> int:
    """A remark above the titles may have the same words, but seldom as many."""
    merits: dict[int, tuple[bool, int]] = {}
    for at, row in enumerate(rows):
        kinds = {_kind(cell) for cell in row.cells} - {None}
        if merits and any(_INPUT.fullmatch(fold(cell)) for cell in row.cells if len(cell) < 20):
            if any("sensor" in map(_kind, rows[found].cells) for found in merits):
                break
        elif kinds & {"input", "number"} and len(kinds) > 1 and not any(map(is_number, row.cells)):
            merits[at] = "sensor" in kinds and not row.cells[0].startswith("# "), len(kinds)
    if merits:
        return max(reversed(merits), key=merits.__getitem__)
    for row in rows:
        kinds = {_kind(cell) for cell in row.cells}
        if "sensor" in kinds and len(row.cells) > 1 and not any(map(is_number, row.cells)):
            fault = 'has no column of inputs: add one, "input", with numbers such as 101'
            raise TabularError(sheet.source, fault, row.line)
    raise TabularError(
        sheet.source,
        "is empty"
        if not rows
        else "is neither a channel list (which has titles such as name, input and sensor) nor an "
        'export with readings (which has titles such as Time and "101 <top> (C)", with the '
        "input's number in each)",
    )


def _columns(titles: Row, body: list[Row]) -> dict[str, list[int]]:
    """A column called "channel" holds either inputs or names."""
    columns: dict[str, list[int]] = {}
    for at, title in enumerate(titles.cells):
        if kind := _kind(title):
            columns.setdefault(kind, []).append(at)

    def filled(at: int) -> list[str]:
        return [row.cells[at] for row in body if at < len(row.cells) and row.cells[at]]

    def numbered(at: int) -> tuple[int, int]:
        found = [match for cell in filled(at) if (match := _INPUT.fullmatch(cell))]
        return sum(len(match[1]) == 3 for match in found), sum(map(is_number, filled(at)))

    # "Scale" holds either the gain, or whether the gain and the offset apply.
    for at in list(gains := columns.get("gain", [])):
        cells = filled(at)
        flags = re.match("s[ck]al", fold(titles.cells[at])) and None not in map(_switched_on, cells)
        if flags and (len(gains) > 1 or not all(map(is_number, cells))):
            gains.remove(at)
            columns.setdefault("scaling", [at] if cells else [])

    inputs = columns.get("input", [])
    candidates = inputs if any(any(numbered(at)) for at in inputs) else []
    best = max(candidates or [*inputs, *columns.get("number", [])], key=numbered)
    columns.pop("number", None)
    others = [at for at in inputs if at != best and not numbered(at)[1]]
    columns["input"] = [best]
    columns.setdefault("name", others or columns.get("description", []))
    return {kind: places[: 3 if kind == "sensor" else 1] for kind, places in columns.items()}


def _switched_on(cell: str) -> bool | None:
    word = fold(cell)
    return True if _ON.fullmatch(word) else False if _OFF.fullmatch(word) else read_switch(cell)


def read_channel_list(sheet: Sheet, decimal: str | None) -> ChannelList:
    head = list(islice(sheet.head().rows(), _HEAD_ROWS))
    sizes = list(accumulate(len(row.cells) for row in head))
    head = [
        Row(line, cells[:_HEAD_CELLS]) for line, cells in head[: bisect(sizes, _HEAD_CELLS) + 1]
    ]
    at = _find_titles(sheet, head)
    rows = sheet.all_rows(2 * MOST_CHANNELS)  # with room for comments and spare inputs
    titles = rows[at]
    body = [r for r in rows[at + 1 :] if r.cells != titles.cells and not r.is_comment]
    columns = _columns(titles, body)
    if "sensor" not in columns:
        raise TabularError(sheet.source, 'has no column of sensors: add one, "sensor"', titles.line)
    lines = {row.line: _cells(row, columns) for row in body}
    numeric = ("gain", "offset", "reference")
    decimal = decimal or decimal_mark(
        sheet,
        (Row(line, [cells[kind] for kind in numeric]) for line, cells in lines.items()),
        'give --decimal "." or --decimal ","',
    )
    reader = _Reader(decimal)
    used = {at for places in columns.values() for at in places}
    if unused := [title for at, title in enumerate(titles.cells) if title and at not in used]:
        reader.found.notes.append(f"these columns were not used: {', '.join(unused)}")
    faults: list[TabularError] = []
    for row in body:
        try:
            if any(map(is_number, row.cells[len(titles.cells) :])):
                raise ValueError("has more cells than titles. Is the comma a decimal mark too?")
            reader.add(row, lines[row.line])
        except ValueError as error:
            faults += [TabularError(sheet.source, fault, row.line) for fault in error.args]
    if len(faults) > 1:
        heading = f"{len(faults)} problems in the channel list"
        raise UsageError(
            "\n  ".join([heading, *(printable(str(fault)) for fault in faults[:MOST_PROBLEMS])])
        )
    if faults:
        raise faults[0]
    if not reader.found.entries:
        raise TabularError(sheet.source, "lists no channel")
    reader.link()
    return reader.found


def _cells(row: Row, columns: dict[str, list[int]]) -> dict[str, str]:
    return {
        kind: "\n".join(
            " ".join(unicodedata.normalize("NFC", row.cells[at]).split())
            for at in columns.get(kind, ())
            if at < len(row.cells)
        ).strip()
        for kind in _TITLES
    }


class _Reader:
    """Its methods raise a ValueError for a row that cannot be right, with each fault in `args`."""

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal
        self._names: dict[str, str] = {}  # by the name as written, and by input
        self._bits: dict[int, dict[int | None, int]] = {}  # of digital ports, each with its line
        self.found = ChannelList()

    def add(self, row: Row, cells: dict[str, str]) -> None:
        if cells["formula"] and not cells["input"]:
            self._append(cells, {"formula": cells["formula"].lstrip("=")}, row.line, Meaning())
            return
        spare = _SPARE.fullmatch(fold(cells["sensor"]))
        if spare and (not _INPUT.fullmatch(cells["input"]) or cells["sensor"] or _is_spare(cells)):
            self.found.notes.append(f"line {row.line} has no sensor, and was left out")
            return
        faults: list[str] = []
        numbers: list[int] = []
        with _gathering(faults):
            numbers = _inputs(cells)
        is_block = re.fullmatch(r"block|short(ed)?", fold(cells["sensor"]))
        meaning = Meaning()
        options: dict[str, Any] = {}
        if not is_block:
            with _gathering(faults):
                meaning = _meaning(cells["sensor"])
            with _gathering(faults):
                options = self._options(cells, meaning)
        with _gathering(faults):
            for number in numbers:
                self._claim(number, meaning.keys | options, row.line)
        if faults:
            raise ValueError(*faults)
        if is_block:
            self.found.block_inputs += numbers
            return
        for number in numbers:
            keys = {"input": number, **meaning.keys}
            self._append(cells, keys, number, meaning, numbered=len(numbers) > 1)

    def _claim(self, number: int, keys: dict[str, Any], line: int) -> None:
        """Only the bits of a digital port share an input."""
        first = self.found.inputs.setdefault(number, line)
        if keys.get("sensor") == DIGITAL.name and (first == line or number in self._bits):
            first = self._bits.setdefault(number, {}).setdefault(keys.get("bit"), line)
        if first != line:
            raise ValueError(f"input {number} is on line {first} too")

    def _append(
        self,
        cells: dict[str, str],
        keys: dict[str, Any],
        number: int,
        meaning: Meaning,
        numbered: bool = False,
    ) -> None:
        keys |= self._options(cells, meaning)
        keys = {key: keys[key] for key in _ORDER.split() if key in keys}
        stem = valid_name(cells["name"])
        if not stem or stem[0].isdigit():
            stem = f"ch{number}_{stem}".rstrip("_")
        elif numbered:
            stem += str(number)
        name = unique_name(stem, [entry.name for entry in self.found.entries], number)
        for known in (fold(cells["name"]), fold(name), f"ch{number}", f"@{number}"):
            self._names.setdefault(known, name)
        description = cells["description"] or cells["name"]
        if description not in name:
            keys["description"] = description[:500]
        entry = Entry(name, keys, meaning.doubt)
        unit, scaled = keys.get("unit"), keys.keys() & {"gain", "offset"}
        if not keys.keys() & {"sensor", "formula"}:
            written = " ".join(cells["sensor"].split())
            entry.switch_off(meaning.doubt or f"daqd does not scan {written}")
        elif meaning.plain and not scaled and not _is_own_unit(unit or meaning.plain.unit, meaning):
            entry.note = f"CHECK: with no gain, it reads {meaning.plain.unit} and not that unit"
        self.found.entries.append(entry)

    def _options(self, cells: dict[str, str], meaning: Meaning) -> dict[str, Any]:
        given = {kind: cell for kind, cell in cells.items() if not _SPARE.fullmatch(fold(cell))}
        keys: dict[str, Any] = {}
        faults: list[str] = []
        if cells["scaling"] and not (scaled := _switched_on(cells["scaling"])):
            if scaled is None:
                faults.append(f'scaling: "{cells["scaling"]}" is neither true nor false')
            given = {kind: cell for kind, cell in given.items() if kind not in ("gain", "offset")}
            if not _is_own_unit(plain_unit(given.get("unit", "")), meaning):
                given.pop("unit", None)  # it is that of the scaled value
        for kind, neutral in (("gain", 1), ("offset", 0)):
            with _gathering(faults):
                if kind in given and (value := self._number(kind, given[kind])) != neutral:
                    keys[kind] = value
        name = None if meaning.plain else meaning.keys.get("sensor")
        thermocouple = name is not None and sensor(name).family == "thermocouple"
        resistance = _may_be_a_resistance(meaning)
        applying = {"wires": resistance, "source": resistance, "bit": meaning.plain is DIGITAL}
        for kind, applies in applying.items():
            if kind in given and applies:
                if digits := re.search(r"\d+", given[kind]):
                    keys[kind] = int(digits[0])
                else:
                    faults.append(f'{kind}: "{given[kind]}" is not a number')
        if faults:
            raise ValueError(*faults)
        if "unit" in given:
            keys["unit"] = unit = plain_unit(given["unit"])
            if meaning.plain and (gain := gain_for(meaning.plain, unit)) not in (None, 1):
                keys.setdefault("gain", gain)  # a unit is only a label
        words = fold(given.get("reference", ""))
        if thermocouple and words:
            keys |= self._reference(words)
        return keys

    def _number(self, kind: str, cell: str) -> float:
        try:
            return parse_number(cell, self._decimal)
        except ValueError as error:
            raise ValueError(f"{kind}: {error}") from None

    def _reference(self, words: str) -> dict[str, Any]:
        if re.fullmatch(r"ice( ?(bath|point))?|eis(bad|punkt)?", words):
            return {"reference": 0.0}
        if (fixed := _FIXED.fullmatch(words)) and is_number(fixed[1]):
            return {"reference": self._number("reference", fixed[1])}
        return {"reference": words}

    def link(self) -> None:
        """A reference may name a channel that is further down."""
        for entry, reference in self._references():
            if isinstance(reference, float):
                if reference in self.found.inputs:
                    entry.switch_off(f"is the reference {reference:g} °C, or input {reference:g}?")
            elif name := self._names.get(reference) or self._names.get(reference.replace(" ", "")):
                entry.value["reference"] = name
            elif _BLOCK.search(reference):
                del entry.value["reference"]

    def _references(self) -> Iterator[tuple[Entry, float | str]]:
        return ((e, e.value["reference"]) for e in self.found.entries if "reference" in e.value)


@contextlib.contextmanager
def _gathering(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        faults += error.args


def _is_own_unit(unit: str, meaning: Meaning) -> bool:
    if plain := meaning.plain:
        return plain.whole or gain_for(plain, unit) is not None
    return unit in TEMPERATURE_UNITS


def _may_be_a_resistance(meaning: Meaning) -> bool:
    if meaning.plain:
        return meaning.plain is OHMS
    return "sensor" not in meaning.keys or sensor(meaning.keys["sensor"]).signal_unit == OHMS.unit


def _is_spare(cells: dict[str, str]) -> bool:
    return bool(_SPARE.fullmatch(fold(cells["name"])))


def _inputs(cells: dict[str, str]) -> list[int]:
    if not cells["input"]:
        raise ValueError("has no input: write 101, or 201:210 for a range")
    if not (found := _INPUT.fullmatch(fold(cells["input"]))):
        raise ValueError(f'"{cells["input"]}" is not an input: write 101, or 201:210 for a range')
    first, last = int(found[1]), int(found[2] or found[1])
    if first < 100:
        if not (slot := re.fullmatch(r"\D*([123])(?:00)?", cells["slot"])):
            raise ValueError(
                f'input {first} has no slot: write {100 + first}, or add a column "slot"'
            )
        first, last = (int(slot[1]) * 100 + number for number in (first, last))
    if not first <= last < first + 100:
        raise ValueError(f'"{cells["input"]}" is not a range of inputs, such as 201:210')
    return list(range(first, last + 1))


def _meaning(text: str) -> Meaning:
    """The sensor may be spread over columns, as in "Thermocouple" and "K"."""
    if not text:
        raise ValueError('has no sensor: write one such as K, or "spare" to leave the line out')
    parts = text.split("\n")
    whole = read_sensor(" ".join(parts))
    if whole and whole.question:
        raise ValueError(f'the sensor "{" ".join(parts)}" {whole.question}')
    sure = [m for m in (whole, *map(read_sensor, parts)) if m and not m.doubt]
    if not (meaning := sure[0] if sure else whole):
        raise ValueError(
            f'the sensor "{" ".join(parts)}" is not known: write one such as K, pt100, ntc10k, '
            "volts, ohms, amps, ac_volts, hertz, count or digital"
        )
    return meaning
