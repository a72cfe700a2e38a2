"""Formulas: parsed by Python's parser, then built from a fixed set of numpy functions.

Nothing is ever passed to `eval`, and every number is a float, so no formula can take long.

A formula is built over symbols. Most are channels. A range that stands outside any aggregate is
one symbol, and the formula is then a range too. A function with memory is a symbol whose values a
later stage supplies.
"""

import ast
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daqd.config import formula_functions as functions
from daqd.config.formula_functions import AGGREGATES, OF_ONE, OPERATORS, WITH_MEMORY
from daqd.core.wording import suggest
from daqd_drivers.options import parse_duration

LONGEST_CHARACTERS = 1000
_DEEPEST = 100
_MOST_STEPS = 50_000  # aggregates of ranges within each other multiply
_MOST_DECIMALS = 15

Evaluate = Callable[[Mapping[str, Any]], Any]
Names = Mapping[str, Sequence[str]]  # the channels that each name stands for


@dataclass(frozen=True, eq=False)
class Expression:
    evaluate: Evaluate  # from each symbol's values, as floats or arrays
    needed: tuple[str, ...]  # the symbols that it cannot do without
    optional: tuple[str, ...]  # those that `valid` lets an aggregate leave out

    @property
    def symbols(self) -> tuple[str, ...]:
        return self.needed + self.optional


@dataclass(frozen=True)
class Recall:
    """One call of rate, average or integral."""

    symbol: str
    function: str
    seconds: float
    argument: Expression
    text: str
    shape: str  # its text, less the names
    sources: tuple[str, ...]  # the channels and ranges behind it, in the order of the text


@dataclass(frozen=True)
class Formula:
    """The members of a range share all of it but `member`."""

    text: str
    shape: str
    result: Expression
    recalls: tuple[Recall, ...]  # inner ones first
    sources: tuple[str, ...]
    ranges: Names
    member: int = 0

    def channel_of(self, symbol: str) -> str:
        return self.ranges[symbol][self.member] if symbol in self.ranges else symbol

    @functools.cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.channel_of, self.sources)))

    @property
    def expressions(self) -> list[Expression]:
        return [self.result, *(recall.argument for recall in self.recalls)]

    def members(self) -> dict[str, "Formula"]:
        """By the ending of each one's name, which is that of the first range's channel."""
        if not self.ranges:
            return {"": self}
        name, channels = next(iter(self.ranges.items()))
        return {one.removeprefix(name): replace(self, member=n) for n, one in enumerate(channels)}


def parse_formula(text: str, names: Names, leaves_out: bool = False) -> Formula:
    """With `leaves_out`, aggregates pass over missing values. Raises a ValueError for the user."""
    tree, builder = syntax_tree(text), _Builder(names, leaves_out)
    result = builder.expression(tree, _Place(_Uses()))
    _require_one_length(builder.ranges)
    sources = tuple(dict.fromkeys(builder.sources))
    return Formula(text, _shape(tree), result, tuple(builder.recalls), sources, builder.ranges)


def syntax_tree(text: str) -> ast.expr:
    if len(text) > LONGEST_CHARACTERS:
        raise ValueError(f"is {len(text)} characters long; the limit is {LONGEST_CHARACTERS}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = getattr(error, "msg", "it is nested too deeply")
        raise ValueError(f'is not a formula such as "top - zone": {reason}') from None


def names_in(tree: ast.AST, in_aggregates: bool = True) -> Iterator[str]:
    """What it takes for channels or ranges, in the order of the text."""
    waiting = [tree]
    while waiting:
        match node := waiting.pop():
            case ast.Name(id=name) | ast.Constant(value=str(name)):
                yield name
            case ast.Call(ast.Name(id=name), arguments):
                if in_aggregates or name not in AGGREGATES:
                    waiting += arguments[:1] if name in WITH_MEMORY else arguments[::-1]
            case ast.IfExp(condition, if_true, if_false):
                waiting += [if_false, condition, if_true]
            case _:
                waiting += list(ast.iter_child_nodes(node))[::-1]


def _shape(tree: ast.expr) -> str:
    """Equal for formulas that differ only in spacing, and in what their channels are called."""
    places = {name: f"#{n}" for n, name in enumerate(dict.fromkeys(names_in(tree)))}
    words = []
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=word) | ast.Constant(value=str(word)):
                words.append(places.get(word, word))
            case ast.Constant(value=int(number) | float(number)):
                words.append(str(float(number)))
            case ast.Call(args=arguments):
                words.append(f"call{len(arguments)}")
            case _ if not isinstance(node, ast.Load):
                words.append(type(node).__name__)
    return " ".join(words)


def _require_one_length(ranges: Names) -> None:
    if len({len(channels) for channels in ranges.values()}) > 1:
        sizes = " and ".join(f"{name} is {len(own)} channels" for name, own in ranges.items())
        raise ValueError(f"{sizes}: ranges in one formula are paired, so they must be as long")


def _apply(function: functions.Function, *parts: Evaluate) -> Evaluate:
    return lambda values: function(*(part(values) for part in parts))


def _fold(operator: ast.AST, parts: Sequence[Evaluate]) -> Evaluate:
    return _apply(lambda *xs: functools.reduce(OPERATORS[type(operator)], xs), *parts)


def _is_leaf(node: ast.expr) -> bool:
    return not any(isinstance(part, ast.Compare) for part in ast.walk(node))


@dataclass(frozen=True)
class _Uses:
    needed: list[str] = field(default_factory=list)
    optional: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Place:
    """Where in a formula the builder is."""

    uses: _Uses
    depth: int = 0
    in_aggregate: bool = False
    member: int | None = None  # which channel of a range an aggregate is taking


class _Builder:
    def __init__(self, names: Names, leaves_out: bool) -> None:
        self._names = names
        self._leaves_out = leaves_out
        self._steps = 0
        self.sources: list[str] = []
        self.ranges: dict[str, Sequence[str]] = {}
        self.recalls: list[Recall] = []

    def expression(self, node: ast.expr, place: _Place) -> Expression:
        uses = _Uses()
        evaluate = self._build(node, replace(place, uses=uses, in_aggregate=False))
        needed = dict.fromkeys(uses.needed)
        optional = (symbol for symbol in dict.fromkeys(uses.optional) if symbol not in needed)
        return Expression(evaluate, tuple(needed), tuple(optional))

    def _build(self, node: ast.expr, place: _Place) -> Evaluate:
        self._steps += 1
        if place.depth > _DEEPEST:
            raise ValueError(f"is nested more than {_DEEPEST} deep")
        if self._steps > _MOST_STEPS:
            raise ValueError("has too many steps: give an inner aggregate a channel of its own")
        place = replace(place, depth=place.depth + 1)
        build = functools.partial(self._build, place=place)
        match node:
            case ast.Name(id=name) | ast.Constant(value=str(name)):
                return self._channel(name, place)
            case ast.Constant(value=int(number) | float(number)) if abs(number) < 1e308:
                return lambda values: np.float64(number)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], build(left), build(right))
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write a power as a ** b")
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], build(operand))
            case ast.BoolOp(op, operands):
                return _fold(op, [build(operand) for operand in operands])
            case ast.IfExp(condition, if_true, if_false):
                first, test, second = build(if_true), build(condition), build(if_false)
                return _apply(functions.choose, test, first, second)
            case ast.Compare(left, ops, rights) if all(type(op) in OPERATORS for op in ops):
                sides = [build(side) for side in (left, *rights)]
                tests = [_apply(OPERATORS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)]
                if len(tests) > 1 and not all(_is_leaf(side) for side in rights[:-1]):
                    # The middle would be evaluated twice, and nested, exponentially often.
                    raise ValueError("write a < b < c as a < b and b < c")
                return _fold(ast.And(), tests)
            case ast.Call(ast.Name(id=name), _, []) if name in WITH_MEMORY:
                return self._recall(name, node, place)
            case ast.Call(ast.Name(id=name), arguments, []) if name in AGGREGATES:
                return self._aggregate(name, arguments, place)
            case ast.Call(ast.Name(id=name), arguments, []):
                return self._call(name, arguments, place)
        raise ValueError(
            f"{ast.unparse(node)[:60]!r} is not allowed: use numbers, channels, + - * / % **, "
            f"comparisons, a if b else c, and {', '.join(functions.NAMES)}"
        )

    def _channel(self, name: str, place: _Place) -> Evaluate:
        if name not in self._names:
            raise ValueError(f'there is no channel "{name}"; {suggest(name, self._names)}')
        channels = self._names[name]
        if len(channels) == 1:
            symbol = channels[0]
        elif place.member is not None:
            symbol = channels[place.member]
        else:
            symbol, self.ranges[name] = name, channels
        self.sources.append(symbol)
        return self._use(symbol, place, of_range=len(channels) > 1)

    def _use(self, symbol: str, place: _Place, of_range: bool) -> Evaluate:
        # In max(tc - ambient), any one of tc may be left out, but never ambient.
        optional = place.in_aggregate and (of_range or place.member is None)
        (place.uses.optional if optional else place.uses.needed).append(symbol)
        return lambda values: values[symbol]

    def _ranges_in(self, node: ast.expr) -> Names:
        names = names_in(node, in_aggregates=False)
        return {name: own for name in names if len(own := self._names.get(name, ())) > 1}

    def _aggregate(self, name: str, arguments: Sequence[ast.expr], place: _Place) -> Evaluate:
        parts: list[Evaluate] = []
        optional: list[Sequence[str]] = []  # by part: the inputs without which it is left out
        for argument in arguments:
            _require_one_length(ranges := self._ranges_in(argument))
            members = range(max(map(len, ranges.values()))) if ranges else (None,)
            # One with an aggregate of its own has left out all that it may.
            nested = list(names_in(argument)) != list(names_in(argument, in_aggregates=False))
            for member in members:
                known = len(place.uses.optional)
                parts.append(self._build(argument, _Place(place.uses, place.depth, True, member)))
                optional.append(() if nested else place.uses.optional[known:])
        if len(parts) < 1 + (name == "stdev"):
            raise ValueError(f"{name}() takes some values, or a range")
        optional = optional if self._leaves_out else []
        return lambda values: functions.aggregate(
            name,
            [part(values) for part in parts],
            [np.isnan(sum(values[symbol] for symbol in symbols)) for symbols in optional],
        )

    def _call(self, name: str, arguments: Sequence[ast.expr], place: _Place) -> Evaluate:
        match name, arguments:
            case _, [argument] if name in OF_ONE:
                return _apply(OF_ONE[name], self._build(argument, place))
            case "round", [argument, ast.Constant(value=int(decimals))]:
                rounding = functools.partial(np.round, decimals=min(decimals, _MOST_DECIMALS))
                return _apply(rounding, self._build(argument, place))
            case "round", _:
                raise ValueError("round() takes one value, and perhaps decimals: round(top, 1)")
        if name in OF_ONE:
            raise ValueError(f"{name}() takes one value")
        raise ValueError(f'unknown function "{name}"; {suggest(name, functions.NAMES)}')

    def _recall(self, name: str, call: ast.Call, place: _Place) -> Evaluate:
        match call.args:
            case [node, ast.Constant(value=str(time))]:
                seconds = parse_duration(time)
            case _:
                raise ValueError(
                    f"{name}() takes a value and a time in quotes, as in '{name}(top, \"1 min\")'"
                )
        if seconds <= 0:
            raise ValueError(f"{name}() needs a time that is longer than 0")
        known = len(self.sources)
        argument = self.expression(node, place)
        sources = tuple(dict.fromkeys(self.sources[known:]))
        symbol = f"{name} {len(self.recalls) + 1}"  # no channel's name has a space
        self.recalls.append(
            Recall(symbol, name, seconds, argument, ast.unparse(call), _shape(call), sources)
        )
        return self._use(symbol, place, of_range=bool(self._ranges_in(node)))
