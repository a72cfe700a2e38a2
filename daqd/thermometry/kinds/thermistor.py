"""NTC thermistors."""

import math
from typing import ClassVar

import numpy as np

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import SCALE, SELF_HEATING, Sensor
from daqd.thermometry.spec import Choice, Keys, Number, Spec, Specs, one_form, refuse
from daqd.thermometry.units import ZERO_CELSIUS_K

_OMEGA = "Omega 44000 series data sheet"
_BUILT_IN = {
    "ntc2252": (1.468e-3, 2.383e-4, 1.007e-7, f"{_OMEGA}, 44004"),
    "ntc5k": (1.285e-3, 2.362e-4, 9.285e-8, f"{_OMEGA}, 44007"),
    "ntc10k": (1.032e-3, 2.387e-4, 1.58e-7, f"{_OMEGA}, 44006"),
    "ntc10k-44016": (1.1303e-3, 2.339e-4, 8.863e-8, "YSI 44016, from CARMA software"),
    "ntc30k": (9.376e-4, 2.208e-4, 1.276e-7, f"{_OMEGA}, 44008"),
    "hp5k": (1.28463e-3, 2.3625e-4, 9.2697e-8, "HP E1351A manual"),
}
_SINGLE_SOURCE = ("ntc10k-44016",)


class Thermistor(Sensor):
    """A thermistor by Steinhart–Hart, 1/T = a + b·ln R + c·(ln R)³, or by r25 and beta."""

    _kind = "thermistor"
    _keys: ClassVar[Keys] = {
        "curve": Choice("A built-in curve, to carry corrections.", choices=(*_BUILT_IN,)),
        "a": Number("a is near 1e-3.", above=-1e-2, most=1e-2),
        "b": Number("b is near 2.4e-4.", above=1e-5, most=1e-2),
        "c": Number("c is near 1e-7.", above=-1e-4, most=1e-4),
        "r25": Number("The resistance at 25 °C, in ohms.", above=0),
        "beta": Number("β in kelvin is some thousands.", above=100, most=1e5),
        "self_heating": SELF_HEATING,
        "scale": SCALE,
    }
    _built_in: ClassVar[Specs] = {name: {"curve": name} for name in _BUILT_IN}
    signal_unit = "ohm"
    family = "thermistor"

    def __init__(self, spec: Spec) -> None:
        if one_form(spec, "a b c", "r25 beta", "curve") is None:
            refuse("", "give a, b and c, or r25 and beta, or curve")
        if "curve" in spec:
            self._a, self._b, self._c, self.source = _BUILT_IN[spec["curve"]]
        elif "beta" in spec:
            self._b, self._c, self.source = 1 / spec["beta"], 0.0, "β form"
            self._a = 1 / (25 + ZERO_CELSIUS_K) - self._b * math.log(spec["r25"])
        else:
            self._a, self._b, self._c = spec["a"], spec["b"], spec["c"]
            self.source = "Steinhart–Hart coefficients"
        if spec.get("curve") in _SINGLE_SOURCE:
            self.warnings = (f"the curve {spec['curve']} rests on a single source",)
        super().__init__(spec, spec.get("t_min", -40.0), spec.get("t_max", 150.0))

    def _signal(self, t_c: Floats) -> Floats:
        log_ohms = (1 / (t_c + ZERO_CELSIUS_K) - self._a) / self._b
        if self._c:
            # The cubic's root on the branch where resistance falls with temperature.
            size = 2 * math.sqrt(self._b / (3 * abs(self._c)))
            sine, arcsine = (np.sinh, np.arcsinh) if self._c > 0 else (np.sin, np.arcsin)
            log_ohms = size * sine(arcsine(3 * log_ohms / size) / 3)
        return np.exp(log_ohms)

    def _temperature(self, signal: Floats) -> Floats:
        log_ohms = np.log(signal)
        cubic = self._c * log_ohms**2
        t_c = 1 / (self._a + log_ohms * (self._b + cubic)) - ZERO_CELSIUS_K
        # With a negative c the equation turns back, and would give an open circuit a temperature.
        return t_c if self._c >= 0 else np.where(self._b + 3 * cubic > 0, t_c, np.nan)
