"""The array types that curves work in, and polynomials over them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Values = NDArray[Any] | Sequence[float]
Function = Callable[[Floats], Floats]


def polynomial(x: Floats, coefficients: Sequence[float]) -> Floats:
    """Horner's rule without temporaries. The constant term comes first."""
    total = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total


def is_monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()))
