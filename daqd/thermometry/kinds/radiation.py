"""Radiation thermometers whose output is proportional to spectral radiance."""

from typing import ClassVar

import numpy as np

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import Sensor
from daqd.thermometry.data.its90 import SECOND_RADIATION_CONSTANT_M_K
from daqd.thermometry.its90 import FIXED_POINTS_C
from daqd.thermometry.spec import Keys, Number, Spec, refuse
from daqd.thermometry.units import ZERO_CELSIUS_K

_SILVER_C = FIXED_POINTS_C["Ag"]


class Radiation(Sensor):
    """A pyrometer with a linear output, by Planck's law against one known temperature."""

    _kind = "radiation"
    _keys: ClassVar[Keys] = {
        "wavelength_nm": Number("In vacuum, such as 650.", required=True, above=100, most=1e5),
        "t0": Number("The known temperature, in °C.", required=True, above=-ZERO_CELSIUS_K),
        "volts0": Number("The output for a blackbody at t0.", required=True),
        "dark_volts": Number("The output with no radiation.", default=0.0),
        "emissivity": Number("The target's emissivity.", default=1.0, above=0, most=1),
    }
    family = "radiation"
    source = "Planck's law, as in ITS-90"

    def __init__(self, spec: Spec) -> None:
        if spec["volts0"] == spec["dark_volts"]:
            refuse("volts0", "must differ from dark_volts")
        self._c2_per_wavelength_k: float = (
            SECOND_RADIATION_CONSTANT_M_K / spec["wavelength_nm"] * 1e9
        )
        self._dark_volts: float = spec["dark_volts"]
        self._full_volts: float = (
            (spec["volts0"] - self._dark_volts)
            * spec["emissivity"]
            * np.expm1(self._c2_per_wavelength_k / (spec["t0"] + ZERO_CELSIUS_K))
        )
        t0_c: float = spec["t0"]
        t_min_c = spec.get("t_min", min(_SILVER_C, t0_c))
        if t_min_c < _SILVER_C:
            self.warnings = (f"ITS-90 is defined by radiation only above {_SILVER_C} °C",)
        super().__init__(spec, t_min_c, spec.get("t_max", max(3000.0, t0_c)))

    def _signal(self, t_c: Floats) -> Floats:
        exponent = self._c2_per_wavelength_k / (t_c + ZERO_CELSIUS_K)
        return self._dark_volts + self._full_volts / np.expm1(exponent)

    def _temperature(self, signal: Floats) -> Floats:
        exponent = np.log1p(self._full_volts / (signal - self._dark_volts))
        return self._c2_per_wavelength_k / exponent - ZERO_CELSIUS_K
