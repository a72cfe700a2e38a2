"""Each function of a plan, in the instrument's terms."""

from dataclasses import dataclass

from daqd_drivers.agilent_34970a.settings import AMPS_RANGES, OHMS_RANGES, VOLTS_RANGES, Name
from daqd_drivers.plan import Function, Quantity

COUNTER_BITS, PORT_BITS = 26, 8


@dataclass(frozen=True)
class Measurement:
    name: Name
    quantity: Quantity
    words: str  # for messages
    ranges: tuple[float, ...] = ()
    range_unit: str = ""
    bits: int | None = None


MEASUREMENTS: dict[Function, Measurement] = {
    "volts": Measurement("VOLT", Quantity.VOLTS, "volts", VOLTS_RANGES, "V"),
    "ohms2": Measurement("RES", Quantity.OHMS, "ohms", OHMS_RANGES, "Ω"),
    "ohms4": Measurement("FRES", Quantity.OHMS, "ohms", OHMS_RANGES, "Ω"),
    "amps": Measurement("CURR", Quantity.AMPS, "current", AMPS_RANGES, "A"),
    "ac_amps": Measurement("CURR:AC", Quantity.AC_AMPS, "current", AMPS_RANGES, "A"),
    "ac_volts": Measurement("VOLT:AC", Quantity.AC_VOLTS, "AC volts", VOLTS_RANGES, "V"),
    # The range of these two is that of the signal's voltage.
    "hertz": Measurement("FREQ", Quantity.HERTZ, "a frequency", VOLTS_RANGES, "V"),
    "period": Measurement("PER", Quantity.PERIOD, "a period", VOLTS_RANGES, "V"),
    "count": Measurement("TOT", Quantity.COUNT, "a count", bits=COUNTER_BITS),
    "digital": Measurement("DIG", Quantity.DIGITAL, "a digital port", bits=PORT_BITS),
}
CURRENTS = ("amps", "ac_amps")
WITHOUT_DMM = ("count", "digital")
