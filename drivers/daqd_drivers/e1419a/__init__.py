"""The E1419A (VT1419A, DAC1000): a VXI scanning A/D that paces itself."""

from daqd_drivers.e1419a.driver import E1419A

__all__ = ["E1419A"]
