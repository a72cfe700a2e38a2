"""How far a sensor may lie from its curve."""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Tolerance:
    standard_uncertainty_c: float
    source: str
    verified: bool  # False where the limit could not be confirmed against a second source


class Limit(NamedTuple):
    """One row of a tolerance class: the greater of a fixed part and a fraction, plus an extra."""

    standard: str
    name: str
    t_min_c: float
    t_max_c: float
    fixed_c: float
    fraction: float = 0.0
    extra_per_c: float = 0.0
    extra_above_c: float = 0.0
    verified: bool = True

    def at(self, t_c: float) -> Tolerance:
        limit_c = max(self.fixed_c, self.fraction * abs(t_c))
        limit_c += self.extra_per_c * max(abs(t_c) - self.extra_above_c, 0)
        source = f"{self.standard} class {self.name}, ±{limit_c:.3g} °C"
        return Tolerance(limit_c / math.sqrt(3), source, self.verified)
