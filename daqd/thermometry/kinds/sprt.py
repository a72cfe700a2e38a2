"""Standard platinum resistance thermometers, as ITS-90 defines them."""

from typing import ClassVar

import numpy as np

from daqd.thermometry import its90
from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import SELF_HEATING, Sensor
from daqd.thermometry.spec import Choice, Keys, Number, SensorError, Spec, Tables, refuse
from daqd.thermometry.units import Measure

_COEFFICIENTS = ("a", "b", "c", "d", "c1", "c2", "c3", "c4", "c5")
_RANGE_KEYS = {
    "subrange": Choice(
        "Its number, from 1 to 11, as in NIST Technical Note 1265.",
        required=True,
        choices=tuple(map(str, its90.SUBRANGES)),
    ),
    **dict.fromkeys(_COEFFICIENTS, Number("It is usually under 1e-3.", above=-0.1, most=0.1)),
}
_LEAST_W_GALLIUM = 1.11807
_MOST_W_MERCURY = 0.844235
_LEAST_W_SILVER = 4.2844


def _coefficients_by_subrange(ranges: list[Spec]) -> dict[int, dict[str, float]]:
    found, problems = {}, []
    for index, given in enumerate(ranges):
        number = int(given["subrange"])
        needed = its90.coefficient_names(number)
        for name in _COEFFICIENTS:
            if (name in needed) != (name in given) and given.get(name) != 0:
                fault = "is required" if name in needed else "does not belong"
                hint = f"sub-range {number} has {', '.join(needed)}"
                problems.append((f"ranges.{index}.{name}", f"{fault}: {hint}"))
        found[number] = {name: given.get(name, 0.0) for name in needed}
    if problems:
        raise SensorError(problems)
    low, high = min(found, default=0), max(found, default=0)
    one_each_side = len(found) == 2 and low <= its90.ACROSS_WATER <= high
    if len(ranges) != 1 and not (len(ranges) == 2 and one_each_side):
        refuse(
            "ranges", "give one sub-range, or one below 0.01 °C (1 to 5) and one above (5 to 11)"
        )
    return found


class Sprt(Sensor):
    """A standard platinum resistance thermometer, as its certificate gives it."""

    _kind = "sprt"
    _keys: ClassVar[Keys] = {
        "rtpw": Number("The resistance at the triple point of water.", required=True, above=0),
        "ranges": Tables(
            "Each has a subrange and its coefficients.", required=True, keys=_RANGE_KEYS
        ),
        "self_heating": SELF_HEATING,
    }
    _margin_c = its90.MARGIN_C
    signal_unit = "ohm"
    family = "rtd"
    source = "ITS-90"

    def __init__(self, spec: Spec) -> None:
        self._rtpw_ohms: float = spec["rtpw"]
        self._natural_units = {"ohm": Measure(1.0), "W": Measure(self._rtpw_ohms)}
        given = _coefficients_by_subrange(spec["ranges"])
        lower, upper = its90.SUBRANGES[min(given)], its90.SUBRANGES[max(given)]
        self._below = lower.deviation(given[min(given)])
        self._above = upper.deviation(given[max(given)])
        super().__init__(spec, lower.t_min_c, upper.t_max_c)
        ends_c = np.array([lower.t_min_c - self._margin_c, upper.t_max_c + self._margin_c])
        self._least_w, self._most_w = self._ratio(ends_c)
        # Out of its sub-range is not shorted: the thermometer itself goes down to hydrogen.
        coldest = its90.reference_ratio(np.array([its90.FIXED_POINTS_C["e-H2"]]))[0]
        self._shorted_below = self._rtpw_ohms * coldest / 2
        self.warnings = self._purity_warnings(lower.t_min_c, upper.t_max_c)

    def _deviation(self, w: Floats) -> Floats:
        return np.where(w < 1, self._below(w), self._above(w))

    def _ratio(self, t_c: Floats) -> Floats:
        return its90.measured_ratio(its90.reference_ratio(t_c), self._deviation)

    def _signal(self, t_c: Floats) -> Floats:
        return self._rtpw_ohms * self._ratio(t_c)

    def _temperature(self, signal: Floats) -> Floats:
        w = signal / self._rtpw_ohms
        w[(w < self._least_w) | (w > self._most_w)] = np.nan
        return its90.reference_inverse()(w - self._deviation(w))

    def _purity_warnings(self, t_min_c: float, t_max_c: float) -> tuple[str, ...]:
        w = {
            name: float(self._ratio(np.array([t_c]))[0])
            for name, t_c in its90.FIXED_POINTS_C.items()
            if t_min_c <= t_c <= t_max_c
        }
        faults = []
        if w.get("Ga", 0) < _LEAST_W_GALLIUM and w.get("Hg", 1) > _MOST_W_MERCURY:
            if "Ga" in w:
                faults.append(f"W at the gallium point is {w['Ga']:.6f}, under {_LEAST_W_GALLIUM}")
            if "Hg" in w:
                faults.append(f"W at the mercury point is {w['Hg']:.6f}, over {_MOST_W_MERCURY}")
        if w.get("Ag", np.inf) < _LEAST_W_SILVER:
            faults.append(
                f"W at the silver point is {w['Ag']:.5f}, under {_LEAST_W_SILVER} (unconfirmed)"
            )
        return (f"fails the purity criteria of ITS-90: {'; '.join(faults)}",) if faults else ()
