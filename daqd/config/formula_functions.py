"""All that a formula can do, as numpy functions. A NaN never turns into a number."""

import ast
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Function = Callable[..., Any]


def _as_number(test: Function) -> Function:
    """A comparison gives 1 or 0, but NaN stays NaN: `sqrt(-1) > 0` is not known to be false."""
    return lambda a, b=0.0: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, if_true, if_false))


def _count(stack: Any) -> Any:
    return (~np.isnan(stack)).sum(axis=0)


def _mean(stack: Any) -> Any:
    return np.nansum(stack, axis=0) / _count(stack)


def _median(stack: Any) -> Any:
    count, ordered = _count(stack), np.sort(stack, axis=0)  # NaN sorts last
    middle = np.stack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(ordered, middle, axis=0).mean(axis=0)


def _stdev(stack: Any) -> Any:
    squares = np.nansum((stack - _mean(stack)) ** 2, axis=0)
    return np.sqrt(squares / np.maximum(_count(stack) - 1, 0))


OPERATORS: dict[type[ast.AST], Function] = {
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
OF_ONE: dict[str, Function] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "round": np.round,
}
# Each passes over NaN. numpy's own would warn, in a way that no single thread can silence.
AGGREGATES: dict[str, Function] = {
    "mean": _mean,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
    "median": _median,
    "stdev": _stdev,
}
WITH_MEMORY = ("rate", "average", "integral")
NAMES = (*OF_ONE, *AGGREGATES, *WITH_MEMORY)


def aggregate(name: str, parts: Sequence[Any], left_out: Sequence[Any]) -> Any:
    """A part with no value spoils the result, except where it is `left_out`."""
    stack = np.array(np.broadcast_arrays(*parts))
    absent = np.isnan(stack)
    for at, where in enumerate(left_out):
        absent[at] &= ~where
    return np.where(absent.any(axis=0), np.nan, AGGREGATES[name](stack))
