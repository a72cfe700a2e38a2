"""Current loops and pressure transducers, as a voltmeter sees them."""

from abc import abstractmethod

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import Sensor
from daqd.thermometry.spec import Keys, Number, Spec, one_form, refuse
from daqd.thermometry.units import Measure, currents

SHUNT = Number("The resistor that the current is read across, in ohms.", above=0)
LOOP_BROKEN_AMPS = 3.7e-3  # well under the live zero, so it takes in a downscale alarm too

TRANSDUCER_KEYS: Keys = {
    "pa_per_volt": Number("The pressure transducer's gain.", above=0),
    "pa_at_zero_volts": Number("The pressure at which it gives 0 V; 0 if not given."),
    "shunt": SHUNT,
    "pa_at_4ma": Number("The pressure at 4 mA, for a transducer on a current loop."),
    "pa_at_20ma": Number("The pressure at 20 mA."),
}


def loop_volts(shunt_ohms: float) -> tuple[float, float]:
    """The two ends of a 4–20 mA span."""
    return 4e-3 * shunt_ohms, 20e-3 * shunt_ohms


class PressureSensor(Sensor):
    """A thermometer whose signal is the volts of a linear transducer of absolute pressure."""

    def __init__(self, spec: Spec, t_min_c: float, t_max_c: float) -> None:
        if not one_form(spec, "pa_per_volt pa_at_zero_volts?", "shunt pa_at_4ma pa_at_20ma"):
            refuse("pa_per_volt", "is required, or else shunt, pa_at_4ma and pa_at_20ma")
        self._pa_per_volt: float = spec.get("pa_per_volt", 0.0)
        self._pa_at_zero_volts: float = spec.get("pa_at_zero_volts", 0.0)
        if "shunt" in spec:
            if spec["pa_at_20ma"] <= spec["pa_at_4ma"]:
                refuse("pa_at_20ma", "must be above pa_at_4ma")
            self._open_below = LOOP_BROKEN_AMPS * spec["shunt"]
            low_volts, high_volts = loop_volts(spec["shunt"])
            self._pa_per_volt = (spec["pa_at_20ma"] - spec["pa_at_4ma"]) / (high_volts - low_volts)
            self._pa_at_zero_volts = spec["pa_at_4ma"] - self._pa_per_volt * low_volts
            self._source_ohms = spec["shunt"]
        vacuum_volts = -self._pa_at_zero_volts / self._pa_per_volt
        self._natural_units = {
            "Pa": Measure(1 / self._pa_per_volt, vacuum_volts),
            "kPa": Measure(1e3 / self._pa_per_volt, vacuum_volts),
            **(currents(spec["shunt"]) if "shunt" in spec else {}),
        }
        super().__init__(spec, t_min_c, t_max_c)

    @abstractmethod
    def _pressure_pa(self, t_c: Floats) -> Floats: ...

    @abstractmethod
    def _temperature_at(self, pressure_pa: Floats) -> Floats: ...

    def _signal(self, t_c: Floats) -> Floats:
        return (self._pressure_pa(t_c) - self._pa_at_zero_volts) / self._pa_per_volt

    def _temperature(self, signal: Floats) -> Floats:
        return self._temperature_at(signal * self._pa_per_volt + self._pa_at_zero_volts)
