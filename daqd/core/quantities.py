"""The one table of what an input can measure. Nothing infers a quantity from another's absence."""

from dataclasses import dataclass
from typing import Literal

from daqd_drivers.plan import Function, Quantity


@dataclass(frozen=True)
class Measurand:
    quantity: Quantity  # of its raw column. Its value is also the `sensor` of a plain channel
    unit: str
    function: Function  # what a driver is asked for. Ohms on four wires are "ohms4"
    words: str  # for messages
    has_range: bool = True
    has_nplc: bool = False
    whole: bool = False  # it is shown without decimals
    exact: bool = False  # it is stored as float64: float32 ends at 16,777,216
    # What a reading of 0 is worth: a stopped source and a broken wire both give it.
    zero: Literal["sound", "ambiguous", "no value"] = "sound"

    @property
    def name(self) -> str:
        return self.quantity.value


VOLTS = Measurand(Quantity.VOLTS, "V", "volts", "DC volts", has_nplc=True)
OHMS = Measurand(Quantity.OHMS, "ohm", "ohms2", "resistance", has_nplc=True)
AMPS = Measurand(Quantity.AMPS, "A", "amps", "DC current", has_nplc=True)
AC_AMPS = Measurand(Quantity.AC_AMPS, "A", "ac_amps", "AC current")
AC_VOLTS = Measurand(Quantity.AC_VOLTS, "V", "ac_volts", "AC volts")
HERTZ = Measurand(Quantity.HERTZ, "Hz", "hertz", "frequency", zero="ambiguous")
PERIOD = Measurand(Quantity.PERIOD, "s", "period", "period", zero="no value")
COUNT = Measurand(Quantity.COUNT, "", "count", "counts", has_range=False, whole=True, exact=True)
DIGITAL = Measurand(Quantity.DIGITAL, "", "digital", "digital inputs", has_range=False, whole=True)

MEASURANDS = {
    one.name: one for one in (VOLTS, OHMS, AMPS, AC_AMPS, AC_VOLTS, HERTZ, PERIOD, COUNT, DIGITAL)
}
BY_SIGNAL_UNIT = {one.unit: one for one in (VOLTS, OHMS, AMPS)}  # what a thermometer may give


def measurand_of(quantity: Quantity) -> Measurand | None:
    """What a raw column serves. A terminal block's serves no channel."""
    return VOLTS if quantity is Quantity.THERMOCOUPLE_CELSIUS else MEASURANDS.get(quantity.value)


def raw_unit(quantity: Quantity) -> str:
    if quantity in (Quantity.BLOCK_CELSIUS, Quantity.THERMOCOUPLE_CELSIUS):
        return "C"
    return OHMS.unit if quantity is Quantity.BLOCK_OHMS else MEASURANDS[quantity.value].unit
