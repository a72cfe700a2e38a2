"""Constant-volume gas thermometers."""

from typing import ClassVar

import numpy as np

from daqd.thermometry.arrays import Floats, is_monotonic, polynomial
from daqd.thermometry.data.its90 import FIXED_POINTS_K, VIRIAL
from daqd.thermometry.inverse import Lookup
from daqd.thermometry.spec import Choice, Keys, Number, Pairs, Spec, one_form, refuse
from daqd.thermometry.transducer import TRANSDUCER_KEYS, PressureSensor
from daqd.thermometry.units import ZERO_CELSIUS_K

_GAS_CONSTANT_J_PER_MOL_K = 8.31446261815324
_M3_PER_CM3 = 1e-6
_NEON_K = FIXED_POINTS_K["Ne"]
_VIRIAL_STEPS = 12


class _Gas(PressureSensor):
    family = "gas"

    def __init__(self, spec: Spec, t_min_c: float, t_max_c: float) -> None:
        super().__init__(spec, t_min_c, t_max_c)
        self._inverse = Lookup(
            self._pressure_pa, t_min_c - self._margin_c, t_max_c + self._margin_c
        )

    def _temperature_at(self, pressure_pa: Floats) -> Floats:
        return self._inverse(pressure_pa)


class InterpolatingGas(_Gas):
    """The helium gas thermometer of ITS-90: T·(1 + B(T)·N/V) = a + b·p + c·p²."""

    _kind = "gas_its90"
    _keys: ClassVar[Keys] = {
        "isotope": Choice("Which helium it is.", default="He-4", choices=(*VIRIAL,)),
        "points": Pairs("Each row is [K, Pa], at a calibration point.", fewest=3, most=3),
        "a": Number("In K."),
        "b": Number("In K/Pa.", above=0),
        "c": Number("In K/Pa²."),
        "density": Number("N/V in mol/m³, for He-3 or below 4.2 K.", above=0, most=5000),
        **TRANSDUCER_KEYS,
    }
    source = "ITS-90"

    def __init__(self, spec: Spec) -> None:
        if one_form(spec, "points", "a b c") is None:
            refuse("points", "is required, or else a, b and c")
        self._density: float = spec.get("density", 0.0)
        self._virial = VIRIAL[spec["isotope"]]
        if self._density:
            self.warnings = ("helium's virial coefficients have not been confirmed",)
        elif spec["isotope"] == "He-3":
            refuse("density", "is required with He-3: N/V in mol/m³")
        lowest_k = 3.0 if self._density else 4.2
        self._a, self._b, self._c = (
            self._through(spec["points"], lowest_k)
            if "points" in spec
            else (float(spec[key]) for key in "abc")
        )
        super().__init__(spec, lowest_k - ZERO_CELSIUS_K, _NEON_K - ZERO_CELSIUS_K)

    def _through(self, points: list[tuple[float, float]], lowest_k: float) -> list[float]:
        t_k, pressure_pa = np.array(sorted(points)).T
        if t_k[0] < lowest_k or t_k[-1] > _NEON_K + 0.1:
            hint = "" if self._density else "; with density, from 3 K"
            refuse("points", f"rows are [K, Pa], from {lowest_k} K to {_NEON_K} K{hint}")
        if not is_monotonic(t_k) or not is_monotonic(np.append(0, pressure_pa)):
            refuse("points", "temperature and pressure must both rise from point to point")
        return list(np.linalg.solve(np.vander(pressure_pa, increasing=True), self._ideal_k(t_k)))

    def _ideal_k(self, t_k: Floats) -> Floats:
        return t_k * (1 + polynomial(1 / t_k, self._virial) * _M3_PER_CM3 * self._density)

    def _pressure_pa(self, t_c: Floats) -> Floats:
        rise_k = self._ideal_k(t_c + ZERO_CELSIUS_K) - self._a
        return 2 * rise_k / (self._b + np.sqrt(self._b**2 + 4 * self._c * rise_k))


class ReferenceStateGas(_Gas):
    """A gas thermometer against one known state. The amount of gas is what stays constant."""

    _kind = "gas"
    _keys: ClassVar[Keys] = {
        "t0": Number("The known temperature, in °C.", required=True, above=-ZERO_CELSIUS_K),
        "p0": Number("The pressure at t0, in Pa.", required=True, above=0),
        "volume": Number("The bulb's volume at t0, in the unit of dead_volumes.", above=0),
        "expansion": Number(
            "The bulb's volume expansion per K.", default=0.0, above=-1e-3, most=1e-3
        ),
        "dead_volumes": Pairs("Each row is [volume, its temperature in °C]."),
        "virial": Pairs("Each row is [°C, the second virial coefficient in cm³/mol]."),
        "t_min": Number("The lowest temperature, in °C.", required=True, above=-273.149),
        "t_max": Number("The highest temperature, in °C.", required=True, above=-273.149, most=1e4),
        **TRANSDUCER_KEYS,
    }
    source = "the gas law"

    def __init__(self, spec: Spec) -> None:
        self._dead_volumes: list[tuple[float, float]] = spec.get("dead_volumes", [])
        if self._dead_volumes and "volume" not in spec:
            refuse("volume", "is required with dead_volumes")
        for number, (volume, t_c) in enumerate(self._dead_volumes, 1):
            if volume < 0 or t_c <= -ZERO_CELSIUS_K:
                refuse("dead_volumes", f"row {number} must be a volume, then its temperature in °C")
        self._t0_c: float = spec["t0"]
        self._volume: float = spec.get("volume", 1.0)
        self._expansion_per_k: float = spec["expansion"]
        self._virial_t_c, self._virial_cm3 = np.array(sorted(spec.get("virial", [(0, 0)]))).T
        self._amount = spec["p0"] * self._amount_per_pa(np.array([self._t0_c]), spec["p0"])
        super().__init__(spec, spec["t_min"], spec["t_max"])

    def _amount_per_pa(self, t_c: Floats, pressure_pa: Floats) -> Floats:
        """From p·V = n·(R·T + B·p), for the bulb and for each dead volume."""

        def part(volume: float | Floats, at_c: float | Floats) -> Floats:
            virial_m3 = np.interp(at_c, self._virial_t_c, self._virial_cm3) * _M3_PER_CM3
            return volume / (
                _GAS_CONSTANT_J_PER_MOL_K * (at_c + ZERO_CELSIUS_K) + pressure_pa * virial_m3
            )

        bulb = self._volume * (1 + self._expansion_per_k * (t_c - self._t0_c))
        return sum((part(*dead) for dead in self._dead_volumes), part(bulb, t_c))

    def _pressure_pa(self, t_c: Floats) -> Floats:
        pressure_pa = np.zeros_like(t_c)
        for _ in range(_VIRIAL_STEPS if self._virial_cm3.any() else 1):
            pressure_pa = self._amount / self._amount_per_pa(t_c, pressure_pa)
        return pressure_pa
