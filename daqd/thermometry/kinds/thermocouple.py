"""Thermocouples, with the reference junction compensated in volts."""

from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import Sensor
from daqd.thermometry.data.classes import THERMOCOUPLE_CLASSES
from daqd.thermometry.data.legacy import LEGACY
from daqd.thermometry.data.nist import NIST
from daqd.thermometry.data.other_thermocouples import OTHER
from daqd.thermometry.inverse import Lookup
from daqd.thermometry.piecewise import Piecewise
from daqd.thermometry.scales import IPTS_68, ITS_90, scale_range_c
from daqd.thermometry.shift import Shift
from daqd.thermometry.spec import Choice, Keys, Spec, Specs, refuse
from daqd.thermometry.units import Measure


class _Type(NamedTuple):
    curve: str  # for a legacy table, the standard curve that it corrects
    letter: str  # the letter type whose EMF is nearest
    source: str
    scale: str = ITS_90
    confirmed: bool = True


_OMEGA = "Omega tungsten-rhenium tables"
_GOST = "GOST R 8.585-2001"
_HANDBOOK = "Chinese laboratory handbook"
_TYPES = {
    **{letter: _Type(letter, letter, "NIST Monograph 175") for letter in NIST},
    "C": _Type("C", "R", "ASTM E230", confirmed=False),
    "D": _Type("D-IPTS68", "R", _OMEGA, IPTS_68),
    "G": _Type("G", "R", "ASTM E1751"),
    "A-1": _Type("A-1", "R", _GOST),
    "A-2": _Type("A-2", "R", _GOST),
    "A-3": _Type("A-3", "R", _GOST),
    "L-GOST": _Type("L-GOST", "E", _GOST),
    "Au/Pt": _Type("Au/Pt", "R", "ASTM E1751", confirmed=False),
    "Pt/Pd": _Type("Pt/Pd", "R", "ASTM E1751", confirmed=False),
    "C-IPTS68": _Type("C-IPTS68", "R", _OMEGA, IPTS_68),
    "D-IPTS68": _Type("D-IPTS68", "R", _OMEGA, IPTS_68),
    "G-IPTS68": _Type("G-IPTS68", "R", _OMEGA, IPTS_68, confirmed=False),
    "K-IPTS68": _Type("K-IPTS68", "K", "NBS Monograph 125", IPTS_68, confirmed=False),
    "S-IPTS68": _Type("S-IPTS68", "S", "NBS Monograph 125", IPTS_68, confirmed=False),
    "LL": _Type("B", "B", _HANDBOOK, IPTS_68, confirmed=False),
    "LB-3": _Type("S-IPTS68", "S", _HANDBOOK, IPTS_68, confirmed=False),
    "EU-2": _Type("K-IPTS68", "K", _HANDBOOK, IPTS_68, confirmed=False),
    "EA-2": _Type("L-GOST", "E", _HANDBOOK, IPTS_68, confirmed=False),
}
_DAMAGE_LIMITS_C = {"J": 760.0, "S": 1300.0}
_B_USABLE_FROM_C = 50.0  # type B has two temperatures for each EMF below 42 °C
_TABLE_ROUNDING_VOLTS = 0.5e-6
# The published table has the curve's constant term in it, and the curve here does not.
_LEFT_OUT_VOLTS = {"A-1": 0.72e-6}
_JUNCTION_SLACK_K = 1.0  # an ice bath may well read a little under 0 °C


class _Emf:
    """One type's curve. All probes of the type share it, and with it the inverse's table."""

    def __init__(self, name: str) -> None:
        kind = _TYPES[name]
        self._millivolts = Piecewise((NIST | OTHER)[kind.curve])
        self.t_min_c, self.t_max_c = self._millivolts.t_min_c, self._millivolts.t_max_c
        self._deviation = None
        if name in LEGACY:
            t_c, emf_mv = np.array(list(LEGACY[name].items())).T
            self._deviation = t_c, emf_mv - self._millivolts(t_c)
            self.t_min_c, self.t_max_c = float(t_c[0]), float(t_c[-1])
        self.usable_from_c = _B_USABLE_FROM_C if kind.letter == "B" else self.t_min_c
        low_c, high_c = self.usable_from_c - Sensor._margin_c, self.t_max_c + Sensor._margin_c
        self.temperature = Lookup(self.volts, low_c, high_c, cells=32768, tolerance=4e-5)

    def volts(self, t_c: Floats) -> Floats:
        emf_mv = self._millivolts(t_c)
        if self._deviation:
            emf_mv += np.interp(t_c, *self._deviation)
        return emf_mv / 1e3


_emf = cache(_Emf)


class Thermocouple(Sensor):
    """A thermocouple of a standard type, or one calibrated probe or spool of it."""

    _kind = "thermocouple"
    _keys: ClassVar[Keys] = {
        "type": Choice("The standard type.", required=True, choices=tuple(_TYPES)),
        "class": Choice(
            "The wire's tolerance class, of IEC 60584-1 or ASTM E230.",
            choices=("1", "2", "3", "standard", "special"),
        ),
    }
    _built_in: ClassVar[Specs] = {name: {"type": name} for name in _TYPES}
    family = "thermocouple"

    def __init__(self, spec: Spec) -> None:
        name = spec["type"]
        kind = _TYPES[name]
        self._emf = _emf(name)
        self.letter, self.source = kind.letter, kind.source
        self._natural_units = {"mV": Measure(1e-3)}
        self._rounding = _TABLE_ROUNDING_VOLTS + _LEFT_OUT_VOLTS.get(name, 0.0)
        self.damage_limit_c = _DAMAGE_LIMITS_C.get(kind.letter)
        if not kind.confirmed:
            self.warnings = (f"the curve of type {name} rests on a single source",)
        limits = [limit for types, limit in THERMOCOUPLE_CLASSES if name in types.split()]
        chosen = spec.get("class", "standard" if name == "C" else "2")
        self._limits = [limit for limit in limits if limit.name == chosen]
        if "class" in spec and not self._limits:
            classes = ", ".join(dict.fromkeys(limit.name for limit in limits))
            hint = f"choose from {classes}" if classes else "give uncertainty instead"
            refuse("class", f"type {name} has no class {chosen}: {hint}")
        super().__init__(spec, self._emf.usable_from_c, self._emf.t_max_c, kind.scale)
        # A reference junction may lie outside the range that the tip reports.
        low_c, high_c = self._to_true(np.array([self._emf.t_min_c, self._emf.t_max_c])).tolist()
        self._signal_range_c = max(low_c, scale_range_c(kind.scale)[0]), high_c

    def junction_signal(self, t_c: Any) -> Any:
        """The junction alone may be just below the curve's start: it follows the tangent there."""
        start_c = self._signal_range_c[0]
        under_k = np.subtract(start_c, t_c, dtype=np.float64)
        if not (just_under := (under_k > 0) & (under_k <= _JUNCTION_SLACK_K)).any():
            return self.signal(t_c)
        tangent = self.signal(start_c) - self.sensitivity(start_c) * under_k
        return np.where(just_under, tangent, self.signal(t_c))[()]

    def _signal(self, t_c: Floats) -> Floats:
        return self._emf.volts(t_c)

    def _temperature(self, signal: Floats) -> Floats:
        return self._emf.temperature(signal)

    def _compensated(self, signal: Any, reference_c: Any) -> Any:
        if isinstance(reference_c, float | int) and reference_c == 0:
            return signal
        with np.errstate(invalid="ignore"):
            return np.add(signal, self.junction_signal(reference_c), dtype=np.float64)

    def _read_corrections(self, spec: Spec) -> Shift | None:
        if "corrections" not in spec:
            return None
        if any(t_c == 0 and correction_c for t_c, correction_c in spec["corrections"]):
            refuse(
                "corrections",
                "leave out the row for 0 °C: with both junctions there, a thermocouple gives no "
                "EMF, so its correction is zero",
            )
        rows = [row for row in spec["corrections"] if row[0] != 0]
        return super()._read_corrections({"corrections": [(0.0, 0.0), *rows]})
