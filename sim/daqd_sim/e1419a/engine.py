"""Runs algorithms over many scans at once.

A static variable makes each scan depend on the last. The engine guesses that every such variable
keeps its latest step, runs all scans side by side, and keeps those up to the first wrong guess.
A counter thus costs one pass; anything else is still exact, at one scan a pass.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd_sim.e1419a.language import (
    CVT_ELEMENTS,
    Assign,
    Branch,
    Expression,
    Input,
    Operation,
    Program,
    Statement,
    Variable,
)

Values = NDArray[np.float32]
_Column = Any  # a float32 scalar, or an array with one value a scan
_Mask = NDArray[np.bool_] | None  # the scans that run a statement; None for all

_OPERATORS: dict[str, Callable[[_Column, _Column], _Column]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&&": np.logical_and,
    "||": np.logical_or,
    "bit": lambda value, bit: value // 2**bit % 2,
}
_ZERO = np.float32(0)
_MAX_WIDTH = 1 << 16


@dataclass
class Algorithm:
    program: Program
    swap_words: int | None = None
    enabled: bool = True
    scan_ratio: int = 1


class Engine:
    """The defined algorithms, their variables and the current value table."""

    def __init__(self) -> None:
        self.algorithms: dict[str, Algorithm] = {}
        self.variables: dict[str, np.float32] = {}
        self.cvt: Values = np.full(CVT_ELEMENTS.stop, np.nan, np.float32)
        self._steps: dict[str, np.float32] = {}
        self._width = 1

    def define(self, name: str, algorithm: Algorithm) -> None:
        self.algorithms[name] = algorithm
        # Algorithms run in the order of their numbers.
        self.algorithms = dict(sorted(self.algorithms.items(), key=lambda a: (len(a[0]), a[0])))
        with np.errstate(over="ignore"):
            self.variables |= {k: np.float32(v) for k, v in algorithm.program.initial.items()}

    def run(
        self, inputs: Mapping[int, Values], first_scan: int, places: range, *, keep: bool = True
    ) -> Values:
        """Runs a scan for each of these places in the inputs, and returns their FIFO values.

        Scans are numbered from INIT.
        """
        written, done = [np.empty(0, np.float32)], 0
        with np.errstate(all="ignore"):
            while done < len(places):
                start, width = places[done], min(self._width, len(places) - done)
                attempt = _Pass(self.variables, self._steps, inputs, slice(start, start + width))
                attempt.run(list(self.algorithms.values()), first_scan + done)
                valid = attempt.valid_scans()
                self._commit(attempt, valid)
                if keep:
                    written.append(attempt.fifo_values(valid))
                done += valid
                grown = min(4 * valid, _MAX_WIDTH)
                self._width = grown if valid < width else max(grown, self._width)
        return np.concatenate(written)

    def _commit(self, attempt: "_Pass", valid: int) -> None:
        for key in attempt.assigned:
            self.variables[key] = _at(attempt.values[key], valid - 1)
            if key in attempt.guesses:
                step = self.variables[key] - _at(attempt.guesses[key], valid - 1)
                self._steps[key] = step if np.isfinite(step) else _ZERO
        for element, value, mask in attempt.cvt:
            scans = [valid - 1] if mask is None else np.flatnonzero(mask[:valid])
            if len(scans):
                self.cvt[element] = _at(value, scans[-1])


class _Pass:
    """One run of all algorithms over some scans, from guessed starting values."""

    def __init__(
        self,
        variables: Mapping[str, np.float32],
        steps: Mapping[str, np.float32],
        inputs: Mapping[int, Values],
        scans: slice,
    ) -> None:
        self._variables, self._steps, self._inputs, self._scans = variables, steps, inputs, scans
        self._width: int = scans.stop - scans.start
        self._fifo: list[tuple[_Column, _Mask]] = []
        self.cvt: list[tuple[int, _Column, _Mask]] = []
        self.values: dict[str, _Column] = {}
        self.guesses: dict[str, _Column] = {}
        self.assigned: set[str] = set()

    def run(self, algorithms: Sequence[Algorithm], first_scan: int) -> None:
        self.values["First_loop"] = (
            _ZERO if first_scan else (np.arange(self._width) == 0).astype(np.float32)
        )
        for algorithm in algorithms:
            mask = None
            if algorithm.scan_ratio > 1:
                mask = (first_scan + np.arange(self._width)) % algorithm.scan_ratio == 0
            if algorithm.enabled:
                self._execute(algorithm.program.body, mask)

    def valid_scans(self) -> int:
        """How many scans began with the values that the scan before them left."""
        valid = self._width
        for key, guess in self.guesses.items():
            began, left = (
                np.broadcast_to(column, self._width).view(np.uint32)  # as bits, for NaN's sake
                for column in (guess, self.values[key])
            )
            wrong = np.flatnonzero(began[1:] != left[:-1])
            if len(wrong):
                valid = min(valid, int(wrong[0]) + 1)
        self.assigned |= self.guesses.keys()  # so that a variable at rest forgets its step
        return valid

    def fifo_values(self, valid: int) -> Values:
        table = np.empty((len(self._fifo), self._width), np.float32)
        ran = np.ones(table.shape, bool)
        for row, (value, mask) in enumerate(self._fifo):
            table[row] = value
            if mask is not None:
                ran[row] = mask
        values: Values = table.T[:valid].ravel()
        return values if ran.all() else values[ran.T[:valid].ravel()]

    def _execute(self, body: Sequence[Statement], mask: _Mask) -> None:
        for statement in body:
            if isinstance(statement, Branch):
                truth = np.broadcast_to(self._evaluate(statement.condition) != 0, self._width)
                for taken, branch in ((truth, statement.then), (~truth, statement.otherwise)):
                    scans = taken if mask is None else taken & mask
                    if branch and scans.any():
                        self._execute(branch, None if scans.all() else scans)
                continue
            value = self._evaluate(statement.value)
            if isinstance(statement, Assign):
                if mask is not None:
                    value = np.where(mask, value, self._read(statement.key))
                self.values[statement.key] = value
                self.assigned.add(statement.key)
                continue
            if statement.to_fifo:
                self._fifo.append((value, mask))
            if statement.cvt_element is not None:
                self.cvt.append((statement.cvt_element, value, mask))

    def _evaluate(self, expression: Expression) -> _Column:
        if isinstance(expression, Input):
            # A swapped-in algorithm may name a channel that INIT did not put in the scan list.
            column = self._inputs.get(expression.channel)
            return _ZERO if column is None else column[self._scans]
        if isinstance(expression, Variable):
            return self._read(expression.key)
        if isinstance(expression, Operation):
            operands = self._evaluate(expression.left), self._evaluate(expression.right)
            return _OPERATORS[expression.operator](*operands).astype(np.float32, copy=False)
        return np.float32(expression)

    def _read(self, key: str) -> _Column:
        if key not in self.values:
            guess: _Column = self._variables.get(key, _ZERO)
            if step := self._steps.get(key):
                guess = guess + step * np.arange(self._width, dtype=np.float32)
            self.values[key] = self.guesses[key] = guess
        return self.values[key]


def _at(column: _Column, scan: int) -> np.float32:
    return np.float32(column[scan] if column.ndim else column)
