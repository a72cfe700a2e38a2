"""What the multimeter's own bias current does to an input with nothing on it."""

import numpy as np

_MOST_BIAS_VOLTS = 30e-12 * 10e6  # the specified current, in the input resistance
_DRIFT_VOLTS_PER_S = -0.1  # half that current, into 150 pF
# Fitted to logs of open thermocouples: mostly below every table, and now and then a temperature.
_MEAN_VOLTS, _STEP_VOLTS, _PULL = -12e-3, 6e-3, 0.5
_LOADED_SHARE = 0.01


class Floating:
    """An input wanders from reading to reading, not with time, so a run can be repeated."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._volts: dict[int, float] = {}

    def discharge(self, number: int) -> None:
        self._volts.pop(number, None)

    def thermocouple_volts(self, number: int) -> float:
        volts = self._volts.get(number, 0.0)
        volts += _PULL * (_MEAN_VOLTS - volts) + self._random.normal(0.0, _STEP_VOLTS)
        self._volts[number] = volts
        return volts

    def loaded_volts(self, number: int) -> float:
        """Across 10 MΩ."""
        volts = _LOADED_SHARE * self.thermocouple_volts(number)
        return max(-_MOST_BIAS_VOLTS, min(volts, _MOST_BIAS_VOLTS))


def drifted_volts(held_volts: float, duration_s: float) -> float:
    """At high impedance, nothing drains the charge that the last channel left."""
    return held_volts + _DRIFT_VOLTS_PER_S * duration_s
