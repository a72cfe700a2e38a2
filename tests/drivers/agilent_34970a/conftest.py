import tomllib

import pytest

from tests.drivers.agilent_34970a.rig import Rig
from tests.support.simulator import Simulator

BENCH = """
noise = false
speed = 100
[instruments.rack]
model = "{model}"
transport = "{transport}"
slots = {{ {slots} }}
block = 23.0
flow = "none"
unsure = {{ old_spellings = false, remote_changes_flagged = false, open_inputs_still = false }}
[instruments.rack.inputs]
"101:104" = {{ sensor = "K", temperature = 300.0, loop_ohms = 40.0 }}
105 = {{ ohms = 138.5055, lead_ohms = 5.0, thermal_emf = 50e-6 }}
106 = {{ volts = 5.0 }}
110 = {{ volts = 0.0 }}
"""
SLOTS = '100 = "34901A", 200 = "34907A", 300 = "34903A"'
USUAL = BENCH.format(model="34970a", transport="serial", slots=SLOTS)


@pytest.fixture
def bench(simulator, cleanup):
    def start(model="34970a", transport="serial", slots=SLOTS):
        text = BENCH.format(model=model, transport=transport, slots=slots)
        return Rig(simulator(text), cleanup)

    return start


@pytest.fixture(scope="module")
def usual_simulator(tmp_path_factory):
    with Simulator(tmp_path_factory.mktemp("bench"), USUAL) as sim:
        yield sim


@pytest.fixture
def rig(usual_simulator, cleanup):
    """The usual bench, put back as it was: starting a simulator costs more than most tests."""
    usual_simulator.set(
        "rack", **dict.fromkeys(["inputs", "baud", "memory", "battery", "power", "refuses", "rjun"])
    )
    usual_simulator.patch(tomllib.loads(USUAL))
    Rig(usual_simulator, cleanup).tell("*RST", "INST:DMM ON;:MEM:STAT:REC:AUTO OFF;*CLS;*OPC?")
    return Rig(usual_simulator, cleanup)
