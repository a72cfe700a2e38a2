"""Current loops and pressure transducers, as a voltmeter sees them."""

from daqd.thermometry.spec import Number

SHUNT = Number("The resistor that the current is read across, in ohms.", above=0)
LOOP_BROKEN_AMPS = 2e-3  # half of the live zero; between the two a reading is out of range


def loop_volts(shunt_ohms: float) -> tuple[float, float]:
    """The two ends of a 4–20 mA span."""
    return 4e-3 * shunt_ohms, 20e-3 * shunt_ohms
