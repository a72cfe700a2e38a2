"""The trigger timer. It keeps its beat, but each sweep starts a little after it."""

import numpy as np

# From logs of real units: two steps in three are over 5 ms off, from -31 to +45 ms.
_FIRST_LATE_S = 0.016
_MEAN_LATE_S = 0.012
_MOST_LATE_S = 0.045
_MOST_RECOVERED_S = 0.031
_MOST_OF_INTERVAL = 0.25


class Timer:
    def __init__(self, start_s: float, random: np.random.Generator | None) -> None:
        """With no `random`, it is exact."""
        self._random = random
        self._due_s = start_s
        self._late_s: float | None = None

    def next_s(self, free_s: float, interval_s: float) -> float:
        """When the next sweep starts. Only one that overruns the interval moves the beat."""
        beat_s = max(self._due_s, free_s - (self._late_s or 0.0))
        self._due_s = beat_s + interval_s
        start_s = max(free_s, beat_s + min(self._lateness_s(), _MOST_OF_INTERVAL * interval_s))
        self._late_s = start_s - beat_s
        return start_s

    def _lateness_s(self) -> float:
        if self._random is None:
            return 0.0
        if self._late_s is None:
            return _FIRST_LATE_S
        late_s = max(self._random.exponential(_MEAN_LATE_S), self._late_s - _MOST_RECOVERED_S)
        return min(late_s, _MOST_LATE_S)
