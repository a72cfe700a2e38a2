"""One reading's uncertainty budget."""

import math
from dataclasses import dataclass
from typing import Any

COVERAGE_FACTOR = 2


@dataclass(frozen=True)
class Term:
    name: str
    standard: float  # the standard uncertainty, in `unit`; NaN where it is not known
    unit: str
    verified: bool
    sensitivity: float = 1.0  # the channel's unit per `unit`

    @property
    def contribution(self) -> float:
        return abs(self.sensitivity) * self.standard


def rectangular(name: str, bound: float, unit: str, verified: bool) -> Term:
    return Term(name, bound / math.sqrt(3), unit, verified)


@dataclass(frozen=True)
class Budget:
    unit: str
    terms: tuple[Term, ...]
    unknown: tuple[str, ...]  # terms for which there is no figure

    @property
    def combined(self) -> float:
        """Of the terms that are known."""
        return math.hypot(*(term.contribution for term in self.terms))

    @property
    def verified(self) -> bool:
        return all(term.verified for term in self.terms)

    def summary(self) -> dict[str, Any]:
        """An incomplete budget has no `expanded`, which would understate it."""
        expanded = COVERAGE_FACTOR * self.combined
        size = {"expanded": None, "at_least": expanded} if self.unknown else {"expanded": expanded}
        rest = {"k": COVERAGE_FACTOR, "verified": self.verified, "unknown": self.unknown}
        return {"unit": self.unit, **size, **rest}
