"""Helium vapour-pressure thermometers, from 0.65 K to 5 K."""

import math
from typing import ClassVar

import numpy as np

from daqd.thermometry.arrays import Floats, polynomial
from daqd.thermometry.data.its90 import HELIUM_3, HELIUM_4_NORMAL, HELIUM_4_SUPERFLUID
from daqd.thermometry.inverse import Solver
from daqd.thermometry.spec import Choice, Keys, Spec
from daqd.thermometry.transducer import TRANSDUCER_KEYS, PressureSensor
from daqd.thermometry.units import ZERO_CELSIUS_K

_LAMBDA_POINT_PA = 5041.8
# The equations under and over the lambda point's pressure, and pressures just beyond their ends.
_ISOTOPES = {
    "He-3": (HELIUM_3, HELIUM_3, 110.0, 103e3),
    "He-4": (HELIUM_4_SUPERFLUID, HELIUM_4_NORMAL, 110.0, 200e3),
}


class VapourPressure(PressureSensor):
    """The vapour pressure of helium, read by a pressure transducer."""

    _kind = "vapour_pressure"
    _keys: ClassVar[Keys] = {
        "isotope": Choice("Which helium it is.", required=True, choices=(*_ISOTOPES,)),
        **TRANSDUCER_KEYS,
    }
    family = "vapour pressure"
    source = "ITS-90"

    def __init__(self, spec: Spec) -> None:
        self._under, self._over, self._least_pa, self._most_pa = _ISOTOPES[spec["isotope"]]
        self._log_pa = Solver(self._kelvin, math.log(self._least_pa), math.log(self._most_pa))
        super().__init__(spec, self._under[0] - ZERO_CELSIUS_K, self._over[1] - ZERO_CELSIUS_K)

    def _kelvin(self, log_pa: Floats) -> Floats:
        under, over = (
            polynomial((log_pa - b) / c, a) for _, _, b, c, a in (self._under, self._over)
        )
        return np.where(log_pa < math.log(_LAMBDA_POINT_PA), under, over)

    def _pressure_pa(self, t_c: Floats) -> Floats:
        return np.exp(self._log_pa(t_c + ZERO_CELSIUS_K))

    def _temperature_at(self, pressure_pa: Floats) -> Floats:
        inside = (pressure_pa >= self._least_pa) & (pressure_pa <= self._most_pa)
        return np.where(inside, self._kelvin(np.log(pressure_pa)) - ZERO_CELSIUS_K, np.nan)
