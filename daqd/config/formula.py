"""Formulas: parsed by Python's parser, then built from a fixed set of numpy functions.

Nothing is ever passed to `eval`, and every number is a float, so no formula can take long.
"""

import ast
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daqd.core.wording import suggest

LONGEST_CHARACTERS = 1000
_DEEPEST = 100

Evaluate = Callable[[Mapping[str, Any]], Any]


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    """A comparison gives 1 or 0, but NaN stays NaN: `sqrt(-1) > 0` is not known to be false."""
    return lambda a, b=0.0: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _as_number(np.equal),
    ast.And: _as_number(np.logical_and),
    ast.Or: _as_number(np.logical_or),
    ast.Lt: _as_number(np.less),
    ast.LtE: _as_number(np.less_equal),
    ast.Gt: _as_number(np.greater),
    ast.GtE: _as_number(np.greater_equal),
    ast.Eq: _as_number(np.equal),
    ast.NotEq: _as_number(np.not_equal),
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
}
_OF_MANY: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "min": np.min,
    "max": np.max,
    "median": np.median,
}


@dataclass(frozen=True)
class Formula:
    text: str
    inputs: tuple[str, ...]
    evaluate: Evaluate  # from each input's values, as floats or arrays


def parse_formula(text: str, names: Mapping[str, Sequence[str]]) -> Formula:
    """`names` gives the channels that each name stands for. Raises a ValueError for the user."""
    if len(text) > LONGEST_CHARACTERS:
        raise ValueError(f"is {len(text)} characters long; the limit is {LONGEST_CHARACTERS}")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = getattr(error, "msg", "it is nested too deeply")
        raise ValueError(f'is not a formula such as "top - zone": {reason}') from None
    builder = _Builder(names)
    evaluate = builder.build(tree.body, 0)
    return Formula(text, tuple(dict.fromkeys(builder.inputs)), evaluate)


def _apply(function: Callable[..., Any], *parts: Evaluate) -> Evaluate:
    return lambda values: function(*(part(values) for part in parts))


def _fold(operator: ast.AST, parts: Sequence[Evaluate]) -> Evaluate:
    return _apply(lambda *xs: functools.reduce(_OPERATORS[type(operator)], xs), *parts)


class _Builder:
    def __init__(self, names: Mapping[str, Sequence[str]]) -> None:
        self._names = names
        self.inputs: list[str] = []

    def build(self, node: ast.expr, depth: int) -> Evaluate:
        parts = self._spread(node, depth)
        if len(parts) != 1:
            name = ast.unparse(node)
            raise ValueError(f"{name} is {len(parts)} channels: name one, or write mean({name})")
        return parts[0]

    def _spread(self, node: ast.expr, depth: int) -> list[Evaluate]:
        if depth > _DEEPEST:
            raise ValueError(f"is nested more than {_DEEPEST} deep")
        build = functools.partial(self.build, depth=depth + 1)
        match node:
            case ast.Name(id=name) | ast.Constant(value=str(name)):
                return self._channels(name)
            case ast.Constant(value=int(number) | float(number)) if abs(number) < 1e308:
                return [lambda values: np.float64(number)]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return [_apply(_OPERATORS[type(op)], build(left), build(right))]
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write a power as a ** b")
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return [_apply(_OPERATORS[type(op)], build(operand))]
            case ast.BoolOp(op, operands):
                return [_fold(op, [build(operand) for operand in operands])]
            case ast.Compare(left, ops, rights) if all(type(op) in _OPERATORS for op in ops):
                sides = [build(side) for side in (left, *rights)]
                tests = [
                    _apply(_OPERATORS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)
                ]
                if len(tests) > 1 and not all(_is_leaf(side) for side in rights[:-1]):
                    # The middle would be evaluated twice, and nested, exponentially often.
                    raise ValueError("write a < b < c as a < b and b < c")
                return [_fold(ast.And(), tests)]
            case ast.Call(ast.Name(id=name), arguments, []):
                parts = [part for a in arguments for part in self._spread(a, depth + 1)]
                return [_call(name, parts)]
        raise ValueError(
            f"{ast.unparse(node)[:60]!r} is not allowed: use numbers, channels, + - * / % **, "
            f"comparisons, and {', '.join([*_OF_ONE, *_OF_MANY])}"
        )

    def _channels(self, name: str) -> list[Evaluate]:
        if name not in self._names:
            raise ValueError(f'this scan has no channel "{name}"; {suggest(name, self._names)}')
        self.inputs += self._names[name]
        return [functools.partial(_look_up, channel) for channel in self._names[name]]


def _is_leaf(node: ast.expr) -> bool:
    return not any(isinstance(part, ast.Compare) for part in ast.walk(node))


def _look_up(channel: str, values: Mapping[str, Any]) -> Any:
    return values[channel]


def _call(name: str, parts: list[Evaluate]) -> Evaluate:
    if name in _OF_ONE and len(parts) == 1:
        return _apply(_OF_ONE[name], *parts)
    if name in _OF_MANY and parts:
        return _apply(lambda *xs: _OF_MANY[name](np.broadcast_arrays(*xs), axis=0), *parts)
    if name in _OF_ONE or name in _OF_MANY:
        raise ValueError(f"{name}() takes {'one value' if name in _OF_ONE else 'some values'}")
    raise ValueError(f'unknown function "{name}"; {suggest(name, [*_OF_ONE, *_OF_MANY])}')
