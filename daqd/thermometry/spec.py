"""The keys of a sensor's table. One declaration gives both its check and its JSON Schema."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

Spec = dict[str, Any]  # a table whose keys have been checked, with defaults filled in
Specs = Mapping[str, Spec]
Problems = list[tuple[str, str]]

# Words whose nearest choice would mislead: the choice to offer, and what to say of it.
_LOOKALIKES = {
    "l": ("L-GOST", "That is chromel–kopel. The iron–constantan type L of DIN 43710 is not here")
}
_CHANNEL_KEYS = ("unit", "input", "wires", "reference", "gain", "lead_ohms", "lead_input")


class SensorError(ValueError):
    """An unknown or ill-defined sensor. `problems` holds a (key, message) for each fault."""

    def __init__(self, problems: Sequence[tuple[str, str]]) -> None:
        super().__init__(problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "; ".join(f"{key}: {text}" if key else text for key, text in self.problems)


def refuse(key: str, message: str) -> NoReturn:
    raise SensorError([(key, message)])


def suggest(word: str, choices: Iterable[str]) -> str:
    by_folded = {choice.casefold(): choice for choice in choices}
    meant, caution = _LOOKALIKES.get(word.casefold(), ("", ""))
    if meant and meant.casefold() in by_folded:
        return f'did you mean "{meant}"? {caution}'
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6):
        return f'did you mean "{by_folded[close[0]]}"?'
    return f"choose from {', '.join(by_folded.values())}"


@dataclass(frozen=True)
class Key:
    """Free text. Its subclasses take other values."""

    help: str
    required: bool = False
    default: Any = None

    def check(self, value: Any) -> Any:
        """Returns the value in its usual form, or raises SensorError."""
        if not isinstance(value, str):
            refuse("", "must be text in quotes")
        return value

    def shape(self) -> dict[str, Any]:
        return {"type": "string"}

    def schema(self) -> dict[str, Any]:
        default = {} if self.default is None else {"default": self.default}
        return {"description": self.help, **self.shape(), **default}


Keys = Mapping[str, Key]


@dataclass(frozen=True)
class Column(Key):
    """A column's title, or its number from 1."""

    def check(self, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, str | int):
            refuse("", "must be a title in quotes, or a whole number")
        return str(value)

    def shape(self) -> dict[str, Any]:
        return {"type": ["string", "integer"]}


def _finite(value: Any) -> float:
    if isinstance(value, str):
        refuse("", f'must be a number, without quotes or a unit, not "{value}"')
    if isinstance(value, bool) or not isinstance(value, int | float):
        refuse("", "must be a number")
    if not abs(value) < 1e100:
        refuse("", "must be a finite number")
    return float(value)


@dataclass(frozen=True)
class Number(Key):
    above: float = -math.inf
    most: float = math.inf

    def check(self, value: Any) -> float:
        number = _finite(value)
        if number <= self.above:
            refuse("", f"must be above {self.above:g}, not {number:g}. {self.help}")
        if number > self.most:
            refuse("", f"must be at most {self.most:g}, not {number:g}. {self.help}")
        return number

    def shape(self) -> dict[str, Any]:
        bounds = {"exclusiveMinimum": self.above, "maximum": self.most}
        return {"type": "number"} | {k: v for k, v in bounds.items() if math.isfinite(v)}


@dataclass(frozen=True)
class Choice(Key):
    """One of some words, in any letter case. A choice that is a numeral needs no quotes."""

    choices: tuple[str, ...] = ()

    def check(self, value: Any) -> str:
        for choice in self.choices:
            if choice.casefold() == str(value).casefold():
                return choice
        refuse("", f'"{value}" is not known: {suggest(str(value), self.choices)}')

    def shape(self) -> dict[str, Any]:
        spellings = dict.fromkeys(s for c in self.choices for s in (c, c.lower(), c.upper()))
        return {"enum": [*spellings, *(int(c) for c in self.choices if c.isdigit())]}


@dataclass(frozen=True)
class Pairs(Key):
    """Rows of two numbers."""

    fewest: int = 1
    most: int = 100_000

    def check(self, value: Any) -> list[tuple[float, float]]:
        if not isinstance(value, list | tuple):
            refuse("", f"must be a list of rows, as in [[1, 2], [3, 4]]. {self.help}")
        rows, problems = [], []
        for number, row in enumerate(value, 1):
            try:
                if not isinstance(row, list | tuple) or len(row) != 2:
                    refuse("", f"must be two numbers in brackets. {self.help}")
                rows.append((_finite(row[0]), _finite(row[1])))
            except SensorError as error:
                problems.append(("", f"row {number} {error}"))
        if not self.fewest <= len(value) <= self.most:
            bound = (
                f"at least {self.fewest}" if len(value) < self.fewest else f"at most {self.most}"
            )
            problems.append(("", f"needs {bound} rows, and has {len(value)}"))
        if problems:
            raise SensorError(problems)
        return rows

    def shape(self) -> dict[str, Any]:
        row = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
        return {"type": "array", "items": row, "minItems": self.fewest, "maxItems": self.most}


@dataclass(frozen=True, kw_only=True)
class Tables(Key):
    """A list of tables that have keys of their own."""

    keys: Keys

    def check(self, value: Any) -> list[Spec]:
        if not isinstance(value, list | tuple) or not all(isinstance(v, Mapping) for v in value):
            refuse("", f"must be a list of tables, as in [{{ … }}]. {self.help}")
        checked = [check_table(table, self.keys) for table in value]
        if problems := [
            (f"{index}.{key}", text)
            for index, (_, found) in enumerate(checked)
            for key, text in found
        ]:
            raise SensorError(problems)
        return [spec for spec, _ in checked]

    def shape(self) -> dict[str, Any]:
        return {"type": "array", "items": table_schema(self.keys)}


def check_table(table: Mapping[str, Any], keys: Keys) -> tuple[Spec, Problems]:
    spec = {name: key.default for name, key in keys.items() if key.default is not None}
    problems = []
    for name, value in table.items():
        if name not in keys:
            hint = suggest(str(name), keys)
            if name in _CHANNEL_KEYS:
                hint = f"{name} belongs on the channel that uses this sensor"
                hint += ". The temperatures in this table are in °C" * (name == "unit")
            problems.append((str(name), f"unknown key: {hint}"))
            continue
        try:
            spec[name] = keys[name].check(value)
        except SensorError as error:
            problems += [(f"{name}.{key}" if key else name, text) for key, text in error.problems]
    for name, key in keys.items():
        if key.required and name not in table:
            problems.append((name, f"is required. {key.help}"))
    return spec, problems


def table_schema(keys: Keys) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": {name: key.schema() for name, key in keys.items()},
        "required": [name for name, key in keys.items() if key.required],
        "additionalProperties": False,
    }


def one_form(spec: Spec, *forms: str) -> str | None:
    """Which of several ways to say one thing the spec takes. A form is keys, such as "a b c?"."""
    names = {form: form.replace("?", "").split() for form in forms}
    used = [form for form in forms if any(name in spec for name in names[form])]
    if len(used) > 1:
        clash = next(name for name in names[used[1]] if name in spec)
        refuse(clash, f"give either {', '.join(names[used[0]])} or {', '.join(names[used[1]])}")
    if not used:
        return None
    given = ", ".join(name for name in names[used[0]] if name in spec)
    if missing := [name for name in used[0].split() if name[-1] != "?" and name not in spec]:
        raise SensorError([(name, f"is required with {given}") for name in missing])
    return used[0]
