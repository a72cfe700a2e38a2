"""What every sensor does, whatever its curve."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray

from daqd.thermometry.arrays import Floats, Function, Values, is_monotonic
from daqd.thermometry.scales import ITS_90, SCALES, scale_range_c, shift_from
from daqd.thermometry.shift import Shift
from daqd.thermometry.spec import Choice, Key, Keys, Number, Pairs, Spec, Specs, refuse
from daqd.thermometry.tolerance import Limit, Tolerance
from daqd.thermometry.units import SIGNAL_UNITS, ZERO_CELSIUS_K, Measure

COMMON_KEYS: Keys = {
    "t_min": Number("The lowest temperature to report, in °C.", above=-ZERO_CELSIUS_K),
    "t_max": Number("The highest temperature to report, in °C.", above=-ZERO_CELSIUS_K, most=1e4),
    "corrections": Pairs("Each row is [true °C, true minus indicated in °C]."),
    "uncertainty": Number("The certificate's expanded uncertainty (k = 2), in °C.", above=0),
    "damage_limit": Number("Above this temperature, in °C, the sensor is harmed for good."),
    "source": Key("Where the figures come from, such as a certificate's number."),
}
SCALE = Choice("The temperature scale that the curve is written on.", choices=SCALES)
SELF_HEATING = Number("Self-heating in °C per mW.", above=0)

_SLOPE_STEP_C = 1e-3
_LARGEST_CORRECTION_C = 50.0
_FLOATING_VOLTS = 350e-6  # a broken wire reads 0 V, give or take a meter's bias current in 10 MΩ
_MOST_LOADABLE_OHMS = 1000.0  # 10 MΩ takes 0.01 % off such a source


class Sensor(ABC):
    """A thermometer's curve. Temperatures are in °C on ITS-90, and signals in `signal_unit`.

    Conversions take a float or an array of any shape, and give NaN outside the range.
    """

    # A kind of sensor declares these three, the two curve methods, and `__init__(spec)`.
    _kind: ClassVar[str]
    _keys: ClassVar[Keys]
    _built_in: ClassVar[Specs] = {}

    signal_unit: str = "V"
    family: str
    source: str = ""
    letter: str | None = None
    damage_limit_c: float | None = None
    warnings: tuple[str, ...] = ()

    _open_below = -np.inf
    _source_ohms = 0.0  # behind a voltage, where that is more than an amplifier's
    _natural_units: Mapping[str, Measure] = {}
    _rounding = 0.0  # of the signals in the curve's published table
    _limits: Sequence[Limit] = ()
    _self_heating_c_per_mw: float | None = None
    _margin_c = 1e-4  # so that rounding does not lose a reading at the very end of the range

    @abstractmethod
    def _signal(self, t_c: Floats) -> Floats:
        """The bare curve, on a one-dimensional array within its range and margin."""

    @abstractmethod
    def _temperature(self, signal: Floats) -> Floats:
        """Its inverse, as a new array. Outside the range, NaN or a temperature that is outside."""

    def __init__(self, spec: Spec, t_min_c: float, t_max_c: float, scale: str = ITS_90) -> None:
        """Takes the bare curve's range, on the curve's own scale. The curve must work by now."""
        self.name: str = spec["name"]
        self.source = spec.get("source", self.source)
        self.damage_limit_c = spec.get("damage_limit", self.damage_limit_c)
        self._self_heating_c_per_mw = spec.get("self_heating", self._self_heating_c_per_mw)
        self._uncertainty_c: float | None = spec.get("uncertainty")
        if self._uncertainty_c and "class" in spec:
            refuse("class", "give either class or uncertainty")
        _check_range(t_min_c, t_max_c)
        signals = self._signal(np.linspace(t_min_c, t_max_c, 1001))
        if self.signal_unit == "ohm" and signals.min() <= 0:
            refuse("", f"these figures give {signals.min():g} ohm: check their signs and exponents")
        if not is_monotonic(signals):
            refuse(
                "",
                f"these figures give no curve that rises or falls steadily from {t_min_c:g} to "
                f"{t_max_c:g} °C: check their signs and exponents",
            )
        self._shorted_below = signals.min() / 2 if self.signal_unit == "ohm" else -np.inf

        scale = spec.get("scale", scale)
        self._correction = self._read_corrections(spec)
        self._shifts = [] if scale == ITS_90 else [shift_from(scale)]
        self._shifts += [self._correction] if self._correction else []
        low_c, high_c = self._to_true(np.array([t_min_c, t_max_c])).tolist()
        known_from_c, known_to_c = scale_range_c(scale)
        self.t_min_c: float = max(low_c, known_from_c, spec.get("t_min", low_c))
        self.t_max_c: float = min(high_c, known_to_c, spec.get("t_max", high_c))
        for key in ("t_min", "t_max"):
            if not t_min_c - self._margin_c <= spec.get(key, t_min_c) <= t_max_c + self._margin_c:
                refuse(key, f"lies outside the curve, which covers {t_min_c:g} to {t_max_c:g} °C")
        _check_range(self.t_min_c, self.t_max_c)
        self._signal_range_c = self.t_min_c, self.t_max_c

    def __repr__(self) -> str:
        return f"<sensor {self.name}: {self.t_min_c:g} to {self.t_max_c:g} °C>"

    @overload
    def temperature(self, signal: float, reference_c: float = 0.0) -> float: ...
    @overload
    def temperature(self, signal: Values, reference_c: float | Values = 0.0) -> Floats: ...
    @overload
    def temperature(self, signal: float, reference_c: Values) -> Floats: ...
    def temperature(self, signal: Any, reference_c: Any = 0.0) -> float | Floats:
        """`reference_c` is a thermocouple's reference junction. Other sensors ignore it."""
        return _elementwise(self._checked_temperature, self._compensated(signal, reference_c))

    @overload
    def signal(self, t_c: float) -> float: ...
    @overload
    def signal(self, t_c: Values) -> Floats: ...
    def signal(self, t_c: Any) -> float | Floats:
        """Ohms, or volts: a thermocouple's are against a reference junction at 0 °C."""
        return _elementwise(self._checked_signal, t_c)

    @overload
    def sensitivity(self, t_c: float) -> float: ...
    @overload
    def sensitivity(self, t_c: Values) -> Floats: ...
    def sensitivity(self, t_c: Any) -> float | Floats:
        """The signal's change per kelvin."""
        return _elementwise(self._slope, t_c)

    @overload
    def correction_c(self, t_c: float) -> float: ...
    @overload
    def correction_c(self, t_c: Values) -> Floats: ...
    def correction_c(self, t_c: Any) -> float | Floats:
        """How much of the result `t_c` came from the calibration's corrections."""
        shift = self._correction
        return _elementwise(lambda t: t - shift.to_curve(t) if shift else np.zeros_like(t), t_c)

    def junction_signal(self, t_c: Any) -> Any:
        """As `signal`, for a thermocouple's reference junction."""
        return self.signal(t_c)

    def junction_sensitivity(self, t_c: Any) -> Any:
        """The slope of `junction_signal`."""
        on_curve_c = np.maximum(t_c, self._signal_range_c[0])
        return self.sensitivity(np.where(np.isnan(self.junction_signal(t_c)), np.nan, on_curve_c))

    @property
    def largest_signal(self) -> float:
        return float(np.abs(self._end_signals).max())

    @property
    def measures(self) -> dict[str, Measure]:
        """The units that the signal can be stated in. The usual one is first."""
        electrical = {
            unit: Measure(size)
            for unit, (base, size) in SIGNAL_UNITS.items()
            if base == self.signal_unit
        }
        return {**self._natural_units, **electrical}

    @property
    def is_loadable(self) -> bool:
        """Whether a voltmeter of 10 MΩ reads it truly."""
        return self.signal_unit == "V" and self._source_ohms <= _MOST_LOADABLE_OHMS

    @property
    def broken_reads_c(self) -> float | None:
        """The temperature that a broken wire passes for, where only the signal could show it."""
        low, high = sorted(self._end_signals.tolist())
        nearest_volts = min(max(0.0, low), high)
        if self.signal_unit != "V" or self.letter or abs(nearest_volts) > _FLOATING_VOLTS:
            return None
        return self.temperature(nearest_volts)

    def is_open(self, signal: float | Values) -> NDArray[np.bool_]:
        """Where the signal itself shows a broken circuit."""
        return np.asarray(np.isfinite(signal) & np.less(signal, self._open_below))

    def is_shorted(self, signal: float | Values) -> NDArray[np.bool_]:
        """Where a resistance is far below any that the sensor can have."""
        return np.asarray(np.isfinite(signal) & np.less(signal, self._shorted_below))

    def tolerance(self, t_c: float) -> Tolerance | None:
        """From the certificate, or else the class. None where neither applies."""
        if self._uncertainty_c:
            source = f"certificate, {self._uncertainty_c:g} °C at k = 2"
            return Tolerance(self._uncertainty_c / 2, source, verified=True)
        rows = (row for row in self._limits if row.t_min_c <= t_c <= row.t_max_c)
        return next((row.at(float(t_c)) for row in rows), None)

    def self_heating_c(self, ohms: float, current_amps: float) -> float | None:
        """An estimate for a steady current. None where the sensor's figure is not known."""
        if self._self_heating_c_per_mw is None:
            return None
        return self._self_heating_c_per_mw * current_amps**2 * ohms * 1e3

    def _compensated(self, signal: Any, reference_c: Any) -> Any:
        return signal

    def _read_corrections(self, spec: Spec) -> Shift | None:
        if "corrections" not in spec:
            return None
        for t_c, correction_c in spec["corrections"]:
            if abs(correction_c) > _LARGEST_CORRECTION_C:
                refuse(
                    "corrections",
                    f"{correction_c:g} °C at {t_c:g} °C is too large for a correction. "
                    + COMMON_KEYS["corrections"].help,
                )
        shift = Shift.of(*np.array(sorted(spec["corrections"])).T)
        clashes = (np.diff(shift.true_c) <= 0) | (np.diff(shift.curve_c) <= 0)
        for first in clashes.nonzero()[0]:
            pair = " and ".join(f"{t_c:g} °C" for t_c in shift.true_c[first : first + 2])
            refuse("corrections", f"the rows for {pair} repeat or contradict each other")
        return shift

    def _to_true(self, t_c: Floats) -> Floats:
        for shift in self._shifts:
            t_c = shift.to_true(t_c)
        return t_c

    @cached_property
    def _end_signals(self) -> Floats:
        return self.signal([self.t_min_c, self.t_max_c])

    def _checked_temperature(self, signal: Floats) -> Floats:
        t_c = self._to_true(self._temperature(signal))
        low_c, high_c = self.t_min_c - self._margin_c, self.t_max_c + self._margin_c
        if not low_c <= t_c.min() <= t_c.max() <= high_c:
            t_c[(t_c < low_c) | (t_c > high_c)] = np.nan
            if self._rounding:
                lost = np.isnan(t_c).nonzero()[0]
                for end_c, end in zip((self.t_min_c, self.t_max_c), self._end_signals, strict=True):
                    t_c[lost[np.abs(signal[lost] - end) <= self._rounding]] = end_c
        return t_c

    def _checked_signal(self, t_c: Floats) -> Floats:
        inside = self._covers(t_c)
        t_c = np.where(inside, t_c, self.t_max_c)
        for shift in reversed(self._shifts):
            t_c = shift.to_curve(t_c)
        return np.where(inside, self._signal(t_c), np.nan)

    def _covers(self, t_c: Floats) -> NDArray[np.bool_]:
        low_c, high_c = self._signal_range_c
        return (t_c >= low_c - self._margin_c) & (t_c <= high_c + self._margin_c)

    def _slope(self, t_c: Floats) -> Floats:
        inside_c = t_c.clip(*self._signal_range_c)
        below_c = (inside_c - _SLOPE_STEP_C).clip(*self._signal_range_c)
        above_c = (inside_c + _SLOPE_STEP_C).clip(*self._signal_range_c)
        rise = self._checked_signal(above_c) - self._checked_signal(below_c)
        return np.where(self._covers(t_c), rise / (above_c - below_c), np.nan)


def _check_range(t_min_c: float, t_max_c: float) -> None:
    if not t_min_c < t_max_c:
        refuse("t_max", f"the range from {t_min_c:g} to {t_max_c:g} °C is empty")


def _elementwise(function: Function, values: Any) -> float | Floats:
    with np.errstate(all="ignore"):
        array = np.asarray(values, dtype=np.float64)
        result = function(array.reshape(-1)) if array.size else array
    return result.reshape(array.shape) if array.ndim else float(result[0])
