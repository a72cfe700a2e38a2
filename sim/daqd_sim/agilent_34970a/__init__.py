"""The 34970A scanning multimeter, and its successors the 34972A and the DAQ970A."""

from daqd_sim.agilent_34970a.models import Model34970A, Model34972A, ModelDAQ970A

__all__ = ["Model34970A", "Model34972A", "ModelDAQ970A"]
