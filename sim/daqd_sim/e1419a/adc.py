"""The A/D converter: ranges, noise and quantisation, on tables of channels × scans."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

RANGES_VOLTS = np.array([0.0625, 0.25, 1.0, 4.0, 16.0])
_STEPS = 32_768
# Three sigma in µV at the input, by range, keyed by plug-on gain and whether it has a filter.
_NOISE_MICROVOLTS = {
    (1, False): (18, 45, 110, 450, 1800),
    (1, True): (34, 60, 110, 450, 1800),
    (16, True): (3.4, 4.4, 7.5, 28, 113),
    (64, True): (1.7, 1.7, 2.5, 7, 28),
}


def range_index(volts: float) -> int:
    """The lowest range that holds `volts`."""
    return int(np.searchsorted(RANGES_VOLTS, volts))


class Converter:
    """Converts one scan list. A range of None is autorange."""

    def __init__(
        self, gains: Sequence[float], filtered: Sequence[bool], ranges: Sequence[int | None]
    ) -> None:
        self._gain = np.array(gains, float)[:, None]
        self._fixed = np.array([-1 if r is None else r for r in ranges], int)[:, None]
        self._limit_volts = RANGES_VOLTS[self._fixed] / self._gain
        self._sigma_volts = np.array(list(map(_sigma_volts, gains, filtered)), np.float32)
        self._rows = np.arange(len(gains))[:, None]

    def convert(
        self, volts: NDArray[np.float64], scans: int, noise: np.random.Generator | None
    ) -> NDArray[np.float32]:
        """Readings of `volts`, which may have one column for all scans. Exact without `noise`."""
        size = np.abs(volts)
        overload = ~(size <= self._limit_volts)
        level = np.where(overload, np.copysign(np.inf, volts), volts).astype(np.float32)
        if noise is None:
            return np.broadcast_to(level, (len(level), scans))
        auto = np.searchsorted(RANGES_VOLTS[:-1], size * self._gain)
        index = np.where(self._fixed < 0, auto, self._fixed)
        step = (RANGES_VOLTS[index] / _STEPS / self._gain).astype(np.float32)
        readings = noise.standard_normal((len(level), scans), np.float32)
        readings *= self._sigma_volts[self._rows, index] / step
        readings += level / step
        np.rint(readings, out=readings)
        readings *= step
        return readings


def _sigma_volts(gain: float, filtered: bool) -> list[float]:
    """A gain with no figures of its own takes its neighbour's, as seen at the converter."""
    like = (64, True) if gain >= 64 else (16, True) if gain > 1 else (1, filtered)
    return [microvolts * 1e-6 / 3 * like[0] / gain for microvolts in _NOISE_MICROVOLTS[like]]
