"""Whatever another program does to the module, no wrong value comes unflagged."""

import socket

import pytest

from daqd_drivers.errors import LinkError
from tests.drivers.e1419a.rig import Rig, make_crate, plan, volts

WIRED = "100 = { volts = 0.01 }\n101 = { volts = 0.02 }\n132 = { volts = 3.0 }"
SLOTS = 'slots = { 100 = "E1501A", 132 = "E1503A" }'
SCAN = plan(volts(100), volts(132), every=0.02)
AS_CELSIUS = "SENS:FUNC:TEMP TC,K,(@100)"


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    sim, names = make_crate(tmp_path_factory.mktemp("crate"), 10, WIRED, SLOTS)
    with sim:
        yield sim, names


@pytest.fixture
def rig(crate, cleanup):
    return Rig(crate[0], cleanup, next(crate[1]))


def meddle(rig, message):
    _, host, port, _ = rig.sim.resources[rig.name].split("::")
    with socket.create_connection((host, int(port))) as peer:
        peer.sendall(f"{message};*STB?\n".encode())
        assert peer.recv(100)


def assert_all_right(rig):
    assert not rig.flags().any()
    assert (abs(rig.values() - [0.01, 3.0]) < 1e-4).all()


@pytest.mark.parametrize(
    "message",
    [
        f"ABOR;:{AS_CELSIUS};:INIT",
        "ABOR;:INP:GAIN 64,(@132);:SENS:FUNC:VOLT 1,(@132);:INIT",
        "ABOR;:TRIG:TIM 0.005;:INIT",
        "*RST;:FORM REAL,32;:ALG:DEF 'ALG1','writefifo(I101);';:INIT",
        "ALG:SCAN:RAT 'ALG1',3;:ALG:UPD",
        "ALG:STAT 'ALG1',OFF;:ALG:UPD",
    ],
)
def test_a_change_is_noticed_and_undone(rig, message):
    rig.start(SCAN).until_row()
    meddle(rig, message)
    assert "another program" in rig.until_run(2).interruption
    assert_all_right(rig)


def test_a_restart_is_noticed_before_the_first_frame_is_read(rig):
    rig.start(SCAN)
    meddle(rig, f"ABOR;:{AS_CELSIUS};:INIT")
    assert "another program" in rig.until_run(2).interruption
    assert_all_right(rig)


def test_a_change_while_daqd_has_it_stopped_is_undone(rig):
    rig.start(SCAN).until_row()
    rig.host.once(";:INIT", lambda: meddle(rig, f"{AS_CELSIUS};:INP:GAIN 64,(@132)"))
    rig.set(miss_trigger=1)
    rig.until_run(2)
    assert_all_right(rig)


def test_a_start_just_ahead_of_daqds_own_is_noticed(rig):
    rig.host.once(";:INIT", lambda: meddle(rig, f"{AS_CELSIUS};:INIT"))
    with pytest.raises(LinkError, match="another program started"):
        rig.start(SCAN)


def test_a_stop_is_noticed(rig):
    rig.start(SCAN).until_row()
    meddle(rig, "ABOR")
    with pytest.raises(LinkError, match="another program reset or stopped"):
        rig.drain()
