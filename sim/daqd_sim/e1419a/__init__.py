"""The E1419A scanning A/D converter, with its plug-ons."""

from daqd_sim.e1419a.model import E1419A

__all__ = ["E1419A"]
