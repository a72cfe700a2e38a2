"""Sensor curves: from volts or ohms to °C on ITS-90, and back. It needs numpy alone.

>>> round(sensor("K").temperature(0.011208, reference_c=25.0))
300
"""

from daqd.thermometry.base import Sensor
from daqd.thermometry.catalogue import define, sensor
from daqd.thermometry.spec import SensorError
from daqd.thermometry.tolerance import Tolerance

__all__ = ["Sensor", "SensorError", "Tolerance", "define", "sensor"]
