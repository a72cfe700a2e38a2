"""Where the DAQ970A's commands differ from its forerunners'."""

from functools import partial

from daqd_sim.agilent_34970a.commands import sense, switching
from daqd_sim.agilent_34970a.commands.attributes import SWITCH, Form, setting
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.scpi import integer
from daqd_sim.scpi.tree import Handler

# Its guide has none of these.
OLD_SPELLINGS = (
    "INST:DMM:INST?",
    "INP:IMP:AUTO",
    "INP:IMP:AUTO?",
    "FUNC",
    "FUNC?",
    "MEM:STAT:REC:AUTO",
    "MEM:STAT:REC:AUTO?",
    "MEM:STAT:VAL?",
    "MEM:NST?",
)
_SAMPLES = Form(lambda value: value.integer(1, 1_000_000, default=1), integer)


def handlers(unit: Mainframe) -> dict[str, Handler]:
    guard, then = unit.refuse_while_scanning, unit.reconfigured
    volts = sense.channels_of(unit, "VOLT")
    table: dict[str, Handler] = {
        **volts.field("[SENSe:]VOLTage[:DC]:IMPedance:AUTO", "high_impedance", SWITCH),
        **setting("MMEMory:STATe:RECall:AUTO", lambda: unit, "recall_at_power_on", SWITCH),
        **setting("SAMPle:COUNt", lambda: unit.settings, "samples", _SAMPLES, guard, then),
        "SYSTem:RELay:CYCLes?": partial(switching.relay_cycles, unit),
    }
    for function, node in (
        ("VOLT", "VOLTage[:DC]"),
        ("CURR", "CURRent[:DC]"),
        ("RES", "RESistance"),
        ("TEMP", "TEMPerature"),
    ):
        those = sense.channels_of(unit, function)
        table |= those.field(f"[SENSe:]{node}:ZERO:AUTO", "autozero", sense.AUTOZERO)
    return table
