"""A broken thermocouple behind a filter may sink to 0 V, and take 15 s to reach overload.

Detection cannot vouch for it meanwhile, so a reading that sinks like that is doubted at once.
"""

import math

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.module import NO_READING_ABOVE

_FLOATING_VOLTS = 100e-6
_MEMORY_S = 0.3  # several time constants of the slowest filter, and faster than most probes


class CollapseWatch:
    def __init__(self, settling_s: NDArray[np.float64], rise_s: float) -> None:
        self._settling_s = settling_s
        self._rise_s = rise_s
        self._recent_volts = np.zeros(len(settling_s), np.float32)

    def doubt_s(self, volts: NDArray[np.float32], span_s: float) -> NDArray[np.float64]:
        """By column, how long after these rows the doubt lasts; -inf where there is none."""
        sizes = np.abs(volts)
        peak = np.maximum(self._recent_volts, sizes.max(axis=0))
        peak[~(peak < NO_READING_ABOVE)] = 0
        last = sizes[-1]
        faded = peak * math.exp(-span_s / _MEMORY_S)
        self._recent_volts = np.where(peak > 0, np.maximum(faded, last), 0)
        halved = (peak > 2 * _FLOATING_VOLTS) & (last < peak / 2)
        lasting_s = np.where(last < _FLOATING_VOLTS, self._rise_s, self._settling_s)
        return np.where(halved, lasting_s, -np.inf)
