"""The module's own conversions from volts to ohms and degrees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd.thermometry import Sensor, sensor
from daqd_sim.bench.profiles import Values
from daqd_sim.scpi import Param, ScpiError

LOW_AMPS = 30.518e-6
HIGH_AMPS = 488.28e-6
REFERENCE_AMPS = 122e-6
_THERMOCOUPLES = ("E", "J", "K", "N", "R", "S", "T")
_RESISTIVE = {
    ("RTD", 85): ("pt100", HIGH_AMPS),
    ("RTD", 92): ("pt100-3920", HIGH_AMPS),
    ("THER", 2250): ("ntc2252", HIGH_AMPS),
    ("THER", 5000): ("hp5k", LOW_AMPS),
    ("THER", 10000): ("ntc10k", LOW_AMPS),
}


@dataclass(frozen=True)
class Function:
    amps: float | None = None  # the current that it assumes; none for a thermocouple
    curve: Sensor | None = None  # none for ohms
    is_reference: bool = False

    def convert(self, volts: NDArray[np.float32], reference_c: Values) -> NDArray[np.float32]:
        signal: NDArray[np.float64] = volts.astype(float) / (self.amps or 1.0)
        if self.curve is None:
            return signal.astype(np.float32)
        celsius = self.curve.temperature(signal, reference_c)
        # What no curve covers reads as an overload.
        return np.where(np.isnan(celsius), np.copysign(np.inf, signal), celsius).astype(np.float32)


def excitation_amps(value: Param) -> float:
    """The true current, for a nominal 30 or 488 µA."""
    amps = value.number(30e-6, 489e-6, unit="A")
    if 31e-6 < amps < 488e-6:
        raise ScpiError(-224)
    return LOW_AMPS if amps < 488e-6 else HIGH_AMPS


def temperature(kind: Param, subtype: Param, *, reference: bool = False) -> Function:
    family = kind.choice("RTD", "THERmistor", *(() if reference else ("TC",)))
    if family == "TC":
        return Function(curve=sensor(subtype.choice(*_THERMOCOUPLES)))
    key = family, subtype.integer(0, 10_000)
    if key not in _RESISTIVE or (reference and family == "THER" and key[1] != 5000):
        raise ScpiError(-224)
    name, amps = _RESISTIVE[key]
    return Function(REFERENCE_AMPS if reference else amps, sensor(name), reference)
