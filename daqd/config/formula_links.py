"""What the names in formulas stand for. A formula may be a range, which others name in turn."""

import graphlib
from collections import ChainMap, defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from daqd.config.formula import Formula, Names, names_in, syntax_tree


class Line(NamedTuple):
    """Of the file. Two scans may each have a range of one name."""

    scan: str
    name: str


class Namespace:
    """A name is looked for in the formula's own scan first, and then in all the others."""

    def __init__(self) -> None:
        self._by_scan: dict[str, dict[str, Sequence[str]]] = defaultdict(dict)
        self._everywhere: dict[str, Sequence[str]] = {}

    def add(self, line: Line, channels: Sequence[str]) -> None:
        for names in (self._by_scan[line.scan], self._everywhere):
            if (known := list(names.get(line.name, ()))) != [line.name]:  # a channel's own name
                names[line.name] = [*known, *channels]
            names.update({channel: [channel] for channel in channels})

    def seen_from(self, scan: str) -> Names:
        return ChainMap(self._by_scan[scan], self._everywhere)

    def in_order(self, texts: Mapping[Line, str]) -> list[Line]:
        """Formulas that are yet to be added, each after those it names. May raise `CycleError`."""
        by_name: dict[str, list[Line]] = defaultdict(list)
        for line in texts:
            by_name[line.name].append(line)

        def meant(line: Line, word: str) -> list[Line]:
            if word in self._by_scan[line.scan]:
                return []
            if Line(line.scan, word) in texts:
                return [Line(line.scan, word)]
            if word in by_name or word in self._everywhere:
                return by_name.get(word, [])
            return [other for other in by_name.get(stem_in(word, by_name), []) if other != line]

        graph = {
            line: [other for word in mentions(text) for other in meant(line, word)]
            for line, text in texts.items()
        }
        return list(graphlib.TopologicalSorter(graph).static_order())


def mentions(text: str) -> list[str]:
    try:
        return list(names_in(syntax_tree(text)))
    except ValueError:
        return []  # it is reported when it is built


def stem_in(word: str, names: Container[str]) -> str:
    """The one of these that a channel may come from, as rise101 may from rise; else ""."""
    while word not in names and word[-1:].isdigit():
        word = word[:-1]
    return word if word in names else ""


def valid_objection(formula: Formula, valid: int) -> str | None:
    sizes = [len(one.optional) for one in formula.expressions if one.optional]
    if not sizes:
        return "is for a formula with an aggregate, such as max(tc): remove it"
    if valid > min(sizes):
        return f"is more than the {min(sizes)} inputs that may be left out"
    return None
