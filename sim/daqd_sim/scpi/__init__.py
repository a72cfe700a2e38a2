"""SCPI and IEEE 488.2, as every model speaks them."""

from daqd_sim.scpi.errors import ScpiError
from daqd_sim.scpi.params import ChannelList, Param
from daqd_sim.scpi.replies import Reply, block, boolean, integer, quoted, real
from daqd_sim.scpi.status import Register, Status
from daqd_sim.scpi.tree import CommandTree

__all__ = [
    "ChannelList",
    "CommandTree",
    "Param",
    "Register",
    "Reply",
    "ScpiError",
    "Status",
    "block",
    "boolean",
    "integer",
    "quoted",
    "real",
]
