"""Sensors whose signal is a straight line: IC sensors, transmitters and the like."""

from typing import ClassVar

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import SCALE, Sensor
from daqd.thermometry.spec import Choice, Keys, Number, Spec, Specs, refuse
from daqd.thermometry.transducer import LOOP_BROKEN_AMPS, SHUNT, loop_volts
from daqd.thermometry.units import ZERO_CELSIUS_K, currents

_LOWEST = Number("The lowest temperature, in °C.", required=True, above=-ZERO_CELSIUS_K)
_HIGHEST = Number("The highest temperature, in °C.", required=True, above=-ZERO_CELSIUS_K, most=1e4)


class _Line(Sensor):
    def __init__(
        self, spec: Spec, slope: float, at_zero_c: float, t_min_c: float, t_max_c: float
    ) -> None:
        self._per_c, self._at_zero_c = slope, at_zero_c
        super().__init__(spec, t_min_c, t_max_c)

    def _signal(self, t_c: Floats) -> Floats:
        return self._at_zero_c + self._per_c * t_c

    def _temperature(self, signal: Floats) -> Floats:
        return (signal - self._at_zero_c) / self._per_c


class Linear(_Line):
    """Any straight line: signal = offset + slope × °C."""

    _kind = "linear"
    _keys: ClassVar[Keys] = {
        "slope": Number("Volts or ohms per °C.", required=True),
        "offset": Number("The signal at 0 °C.", default=0.0),
        "signal": Choice("What is measured.", default="V", choices=("V", "ohm")),
        "t_min": _LOWEST,
        "t_max": _HIGHEST,
        "scale": SCALE,
    }
    family = "linear"
    source = "a straight line"

    def __init__(self, spec: Spec) -> None:
        if spec["slope"] == 0:
            refuse("slope", "must not be zero")
        self.signal_unit = spec["signal"]
        super().__init__(spec, spec["slope"], spec["offset"], spec["t_min"], spec["t_max"])


class IntegratedCircuit(_Line):
    """An IC sensor. Its range is -55 to 150 °C unless t_min and t_max say otherwise."""

    _kind = "ic"
    _keys: ClassVar[Keys] = {
        "output": Choice("What it gives.", required=True, choices=("1uA/K", "10mV/K", "10mV/C")),
        "shunt": SHUNT,
    }
    _built_in: ClassVar[Specs] = {"10mV/K": {"output": "10mV/K"}, "10mV/C": {"output": "10mV/C"}}
    family = "ic"
    source = "nominal output"

    def __init__(self, spec: Spec) -> None:
        is_current = spec["output"] == "1uA/K"
        if is_current != ("shunt" in spec):
            refuse("shunt", f"is required. {SHUNT.help}" if is_current else "is only for 1uA/K")
        slope = 0.01
        if is_current:
            slope, self._source_ohms = 1e-6 * spec["shunt"], spec["shunt"]
            self._natural_units = currents(spec["shunt"], "uA")
        t_min_c, t_max_c = spec.get("t_min", -55.0), spec.get("t_max", 150.0)
        at_zero_c = 0.0
        if spec["output"] != "10mV/C":
            at_zero_c = slope * ZERO_CELSIUS_K
            self._open_below = (at_zero_c + slope * t_min_c) / 10
        super().__init__(spec, slope, at_zero_c, t_min_c, t_max_c)


class Transmitter(_Line):
    """A 4–20 mA temperature transmitter, read across a shunt, or else on a current input."""

    _kind = "transmitter"
    _keys: ClassVar[Keys] = {
        "shunt": SHUNT,
        "at_4ma": Number("The temperature at 4 mA, in °C.", required=True, above=-ZERO_CELSIUS_K),
        "at_20ma": Number("The temperature at 20 mA, in °C.", required=True, above=-ZERO_CELSIUS_K),
    }
    family = "transmitter"
    source = "4–20 mA"

    def __init__(self, spec: Spec) -> None:
        if spec["at_4ma"] == spec["at_20ma"]:
            refuse("at_20ma", "must differ from at_4ma")
        self.signal_unit = "V" if "shunt" in spec else "A"
        per_amp = spec.get("shunt", 1.0)
        low, high = loop_volts(per_amp)
        slope = (high - low) / (spec["at_20ma"] - spec["at_4ma"])
        at_zero_c = low - slope * spec["at_4ma"]
        self._open_below = LOOP_BROKEN_AMPS * per_amp
        self._source_ohms, self._natural_units = spec.get("shunt", 0.0), currents(per_amp)
        t_min_c, t_max_c = sorted([spec["at_4ma"], spec["at_20ma"]])
        self._margin_c = (t_max_c - t_min_c) / 1000  # noise on a reading at the end of the span
        super().__init__(spec, slope, at_zero_c, t_min_c, t_max_c)
