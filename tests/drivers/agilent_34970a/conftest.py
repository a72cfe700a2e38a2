import pytest

from tests.drivers.agilent_34970a.rig import Rig

BENCH = """
noise = false
speed = {speed}
[instruments.rack]
model = "{model}"
transport = "{transport}"
slots = {{ {slots} }}
block = 23.0
flow = "none"
[instruments.rack.inputs]
"101:104" = {{ sensor = "K", temperature = 300.0, loop_ohms = 40.0 }}
105 = {{ ohms = 138.5055, lead_ohms = 5.0, thermal_emf = 50e-6 }}
106 = {{ volts = 5.0 }}
110 = {{ volts = 0.0 }}
"""
SLOTS = '100 = "34901A", 200 = "34907A", 300 = "34903A"'


@pytest.fixture
def bench(simulator, cleanup):
    def start(model="34970a", transport="serial", slots=SLOTS, speed=100):
        text = BENCH.format(model=model, transport=transport, slots=slots, speed=speed)
        return Rig(simulator, cleanup, text)

    return start


@pytest.fixture
def rig(bench):
    return bench()
