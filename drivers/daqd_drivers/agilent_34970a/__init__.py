"""The 34970A scanning multimeter, and its successors the 34972A and DAQ970A."""

from daqd_drivers.agilent_34970a.driver import Agilent34970A

__all__ = ["Agilent34970A"]
