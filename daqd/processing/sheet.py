"""Rows of values with their quality, as the converter and the formulas fill them in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import WAITING, Quality

Floats = NDArray[np.float64]
Codes = NDArray[np.uint8]
Indices = NDArray[np.intp]

SUSPECT = np.uint8(Quality.SUSPECT)
_LARGEST = float(np.finfo(np.float32).max)
# From best to worst. A real fault outranks a wait, so that no wait hides one.
_BY_RANK = np.array([Quality.GOOD, Quality.SUSPECT, WAITING, *list(Quality)[2:]], np.uint8)
_RANKS = np.argsort(_BY_RANK).astype(np.uint8)


class Sheet(NamedTuple):
    """Each is scans × columns. A value is NaN wherever its quality is worse than suspect."""

    values: Floats
    quality: Codes

    def take(self, columns: Indices) -> "Sheet":
        return Sheet(self.values[:, columns], self.quality[:, columns])

    def put(self, columns: Indices, new: "Sheet") -> None:
        self.values[:, columns], self.quality[:, columns] = new


def settled(values: Floats, quality: Codes) -> Sheet:
    """Keeps value and quality in step: a number is good or suspect, or absent."""
    usable = np.abs(values) <= _LARGEST
    if quality.any() or not usable.all():
        quality = np.where(usable | (quality > SUSPECT), quality, np.uint8(Quality.OUT_OF_RANGE))
        values = np.where(quality > SUSPECT, np.nan, values)
    return Sheet(values, quality)


def worst(qualities: Sequence[Codes], shape: tuple[int, int], of_best: int | None = None) -> Codes:
    """With `of_best`, only so many count in each place: the best."""
    if not any(quality.any() for quality in qualities):
        return np.zeros(shape, np.uint8)
    ranks = np.stack([np.broadcast_to(_RANKS[quality], shape) for quality in qualities])
    rank = ranks.max(axis=0) if of_best is None else np.sort(ranks, axis=0)[of_best - 1]
    return np.asarray(_BY_RANK[rank])
