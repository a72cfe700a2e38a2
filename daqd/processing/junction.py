"""The terminal block's temperature, and the EMF behind a temperature that firmware computed."""

import numpy as np
from numpy.typing import NDArray

from daqd.thermometry import sensor
from daqd_drivers.plan import Column, Quantity

BLOCK_THERMISTOR = "hp5k"
# Stands in for an internal junction that could not be read. The same figure is used to rebuild
# the EMF and to compensate it, so it cancels unless the reading is reprocessed as another type.
_NOMINAL_BLOCK_C = 25.0


def block_celsius(column: Column, raw: NDArray[np.float64]) -> NDArray[np.float64]:
    if column.quantity is Quantity.BLOCK_OHMS:
        return sensor(BLOCK_THERMISTOR).temperature(raw)
    return raw


def has_internal_junction(column: Column) -> bool:
    return column.quantity is Quantity.THERMOCOUPLE_CELSIUS and column.junction_c is None


def or_nominal(block_c: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isnan(block_c), _NOMINAL_BLOCK_C, block_c)


def rebuilt_volts(
    column: Column, reading_c: NDArray[np.float64], block_c: NDArray[np.float64]
) -> NDArray[np.float64]:
    curve = sensor(column.thermocouple or "K")
    junction_c = or_nominal(block_c) if column.junction_c is None else column.junction_c
    return curve.signal(reading_c) - curve.signal(junction_c)


def thermocouple_volts(letter: str, celsius: float) -> float:
    """A standard type's EMF against ice, which a host lends its driver. NaN off the table."""
    return float(sensor(letter).signal(celsius))
