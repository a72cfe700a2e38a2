"""Keeps each value to the digits that it has, where float32 and float64 columns share an array."""

from collections.abc import Sequence

import numpy as np
import orjson
from numpy.typing import NDArray

from daqd.core.jsontext import dumps
from daqd.core.records import Numbers


def widened(values: Numbers) -> NDArray[np.float64]:
    """A float32 becomes the float64 that prints as it does: 23.1, not 23.100000381469727."""
    if values.dtype == np.float64:
        return np.asarray(values, np.float64)
    return np.array(orjson.loads(dumps(values.ravel())), np.float64).reshape(values.shape)


def as_stored(values: Numbers, exact: Sequence[int]) -> Numbers:
    """Rows as the store will give them back. `exact` are the columns that keep every digit."""
    narrow = values.astype(np.float32, copy=False)
    if not exact:
        return narrow
    wide = widened(narrow)
    wide[:, exact] = values[:, exact]
    return wide
