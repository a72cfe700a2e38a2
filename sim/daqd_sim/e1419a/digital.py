"""The inputs of the digital plug-ons: levels, counts and frequencies."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from daqd_sim.bench.profiles import Values
from daqd_sim.e1419a.plugons import PlugOn
from daqd_sim.wiring import Wiring

LineFunction = Literal["condition", "totalize", "frequency"]

APERTURES_S = (0.001, 1.0)
_COUNTER_MODULUS = 2**24


@dataclass
class Line:
    """One line's or port's settings, as after *RST, and its counter."""

    plug_on: PlugOn
    function: LineFunction = "condition"
    inverted: bool = False
    aperture_s: float = APERTURES_S[0]
    zeroes_at_trigger: bool = False
    count: float = 0.0
    pulses_seen: float = 0.0


class DigitalInputs:
    def __init__(self, plug_ons: Mapping[int, PlugOn], wiring: Wiring) -> None:
        self._wiring = wiring
        self._initiated_s = 0.0
        self.lines = {first + i: Line(p) for first, p in plug_ons.items() for i in p.digital}

    def reset(self) -> None:
        self.lines = {number: Line(line.plug_on) for number, line in self.lines.items()}

    def initiate(self, now_s: float) -> None:
        self._initiated_s = now_s
        for number, line in self.lines.items():
            line.count, line.pulses_seen = 0.0, float(self._wiring.pulses(number, now_s))

    def capture(
        self, numbers: Iterable[int], triggers_s: NDArray[np.float64]
    ) -> dict[int, NDArray[np.float32]]:
        """What the algorithms see at these triggers. Counters move on, so time must too."""
        read = {"condition": self._level, "totalize": self._count, "frequency": self._hertz}
        return {
            number: np.full(
                len(triggers_s), read[self.lines[number].function](number, triggers_s), np.float32
            )
            for number in numbers
        }

    def _level(self, number: int, times_s: NDArray[np.float64]) -> Values:
        line, wired = self.lines[number], self._wiring.connected(number)
        ones = 2**line.plug_on.bits - 1
        if wired is None and line.plug_on.isolated:
            level = np.zeros(len(times_s))
        elif wired and not wired.is_digital and np.any(hertz := self._rate(number, times_s)):
            level = np.where(times_s * hertz % 1 < 0.5, ones, 0.0)
        else:
            level = np.full(len(times_s), self._wiring.byte(number, times_s)) % (ones + 1)
        return ones - level if line.inverted else level

    def _count(self, number: int, times_s: NDArray[np.float64]) -> Values:
        line = self.lines[number]
        pulses = np.full(len(times_s), self._wiring.pulses(number, times_s))
        # A bench whose count is lowered takes no pulse back.
        new = np.maximum(np.diff(pulses, prepend=line.pulses_seen), 0)
        counts: NDArray[np.float64] = new if line.zeroes_at_trigger else line.count + new.cumsum()
        counts %= _COUNTER_MODULUS
        line.count, line.pulses_seen = float(counts[-1]), float(pulses[-1])
        return counts

    def _hertz(self, number: int, times_s: NDArray[np.float64]) -> Values:
        aperture_s = self.lines[number].aperture_s
        apertures = np.floor((times_s - self._initiated_s) / aperture_s)
        hertz = self._rate(number, self._initiated_s + apertures * aperture_s)
        return np.where((apertures >= 1) & (hertz * aperture_s >= 1), hertz, 0.0)

    def _rate(self, number: int, times_s: NDArray[np.float64]) -> Values:
        wired = self._wiring.connected(number)
        if wired is None:
            return 0.0
        if "hertz" in wired.stated:
            return self._wiring.value(wired.hertz, times_s)
        return wired.count_hertz
