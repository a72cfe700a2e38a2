import random
import socket
import time

import pytest
from pytest import approx
from pyvisa.constants import ControlFlow

from daqd_sim.garble import garble
from tests.sim.harness import K300, OVERLOAD
from tests.support.waiting import wait_for

IDENTITY = "HEWLETT-PACKARD,34970A,0,13-2-2"
ENDLESS = ("CONF:VOLT (@101)", "TRIG:SOUR TIM;COUN INF", "INIT")


def address(rack):
    return "127.0.0.1", int(rack.resource.split("::")[2])


@pytest.mark.parametrize(("transport", "ending"), [("serial", b"\r\n"), ("socket", b"\n")])
def test_line_endings(make_rack, transport, ending):
    visa = make_rack(transport=transport).connect().visa
    visa.write_raw(b"\n*ID")
    visa.write_raw(b"N?\r\n")
    assert visa.read_raw() == IDENTITY.encode() + ending


def test_the_wire_takes_ten_bits_a_character(make_rack):
    rack = make_rack({"speed": 1}, transport="serial", baud=2400)
    host = rack.connect(baud_rate=2400)
    start_s = time.monotonic()
    assert host.ask("*IDN?") == IDENTITY
    wire_s = (6 + len(IDENTITY) + 2) / 240
    assert time.monotonic() - start_s >= wire_s
    assert (rack.state["wire_s"], rack.state["busy_s"]) == approx((wire_s, wire_s + 0.02))


def test_the_wrong_baud_rate_gets_no_answer(make_rack):
    rack = make_rack(transport="serial")
    host = rack.connect(baud_rate=9600)
    assert host.is_silent("*IDN?")
    wait_for(lambda: rack.state["errors"])
    host.visa.baud_rate = 57600
    assert host.ask("SYST:ERR?").startswith("+511,")


@pytest.mark.parametrize("handshake", [ControlFlow.none, ControlFlow.xon_xoff])
def test_a_burst_overflows_the_input_buffer_unless_the_host_pauses(make_rack, handshake):
    rack = make_rack({"speed": 20}, transport="serial", flow="xon_xoff")
    host = rack.connect(flow_control=handshake)
    host.visa.write("\n".join(["*RST", *(f"TRIG:COUN {n}" for n in range(1, 31))]))
    state = wait_for(lambda: (s := rack.state) and (s["errors"] or s["commands"] == 31) and s)
    overflow = {'+521,"Communications: input buffer overflow"'}
    assert set(state["errors"]) == (set() if handshake else overflow)


def test_ctrl_c_frees_a_blocked_query_ends_the_scan_and_keeps_readings(make_rack):
    rack = make_rack(transport="serial")
    host = rack.connect()
    host.do(*ENDLESS)
    assert host.is_silent("*OPC?\n*IDN?")
    wait_for(lambda: rack.state["stored"])
    assert host.ask("\x03STAT:OPER:COND?") == "+0"
    assert host.number("DATA:POIN?") >= 1


def test_the_control_port_clears_a_socket(make_rack):
    host = make_rack(model="34972a").connect()
    port = int(host.ask("SYST:COMM:LAN:CONT?"))
    host.do(*ENDLESS)
    with socket.create_connection(("127.0.0.1", port)) as control:
        control.sendall(b"DCL\n")
        assert control.recv(9) == b"DCL\n"
    assert host.ask("*OPC?") == "1"


def test_a_host_that_left_blocks_nobody_and_one_that_only_stopped_writing_is_answered(make_rack):
    rack = make_rack({"speed": 10}, inputs={101: K300})
    with socket.create_connection(address(rack)) as netcat:
        netcat.sendall(b"MEAS:TEMP? TC,K,(@101)\n")
        netcat.shutdown(socket.SHUT_WR)
        assert netcat.makefile().read() == "+3.00000000E+02\n"
    with socket.create_connection(address(rack)) as impatient:
        impatient.sendall("\n".join([*ENDLESS, "FETC?\n"]).encode())
        wait_for(lambda: rack.state["commands"] == 5)
    assert rack.connect().ask("STAT:OPER:COND?") == "+16"


@pytest.mark.parametrize(("link", "count"), [("down", 1), ("mute", 5)])
def test_a_pulled_cable_loses_commands_and_a_mute_one_only_replies(make_rack, link, count):
    rack = make_rack(transport="serial", fault_after={"commands": 1, "link": link})
    host = rack.connect()
    assert host.is_silent("TRIG:COUN 5;*IDN?")
    wait_for(lambda: rack.state["link"] == link and rack.state["busy_s"] > 0.03 * (link == "mute"))
    rack.set(link="up")
    assert host.number("TRIG:COUN?") == count


def test_a_fault_can_fall_between_a_command_and_its_reply(make_rack):
    rack = make_rack(transport="serial")
    host = rack.connect()
    host.do("CONF:VOLT (@101)", "INIT;*WAI")
    rack.set(fault_after={"commands": 2, "link": "down", "executed": True})
    assert host.ask("DATA:POIN?") == "+1"
    assert host.is_silent("R?")
    wait_for(lambda: rack.state["link"] == "down")
    rack.set(link="up")
    assert host.ask("DATA:POIN?") == "+0"


def test_an_unplugged_adapter_comes_back_behind_the_same_link(make_rack, tmp_path):
    path = tmp_path / "tty"
    path.symlink_to("/dev/pts/999999")  # as a killed simulator leaves it
    rack = make_rack(transport="serial", symlink=str(path))
    host = rack.connect()
    host.do("TRIG:COUN 5")
    rack.set(link="unplugged")
    assert not path.is_symlink()
    with pytest.raises(OSError):
        host.ask("*IDN?")
    rack.set(link="up")
    assert rack.connect().number("TRIG:COUN?") == 5


@pytest.mark.parametrize("fault", [{"link": "down"}, {"power": False}])
def test_a_socket_that_is_down_closes_and_refuses_but_keeps_its_port(make_rack, fault):
    rack = make_rack()
    with socket.create_connection(address(rack)) as old:
        old.sendall(b"*OPC?\n")
        assert old.recv(9) == b"1\n"
        rack.set(**fault)
        assert old.recv(9) == b""
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address(rack))
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(address(rack))
    rack.set(link="up", power=True)
    assert rack.connect().ask("*IDN?") == IDENTITY


def test_a_late_reply_is_taken_for_the_next(make_rack):
    rack = make_rack(transport="serial", reply_delay=0.2)
    host = rack.connect()
    start_s = time.monotonic()
    host.visa.write("*IDN?")
    assert host.ask("*OPC?") == IDENTITY
    assert time.monotonic() - start_s >= 0.19


def test_a_device_clear_drops_a_late_reply(make_rack):
    rack = make_rack(transport="serial", reply_delay="1 h")
    host = rack.connect()
    assert host.is_silent("*IDN?")
    wait_for(lambda: rack.state["busy_s"] > 0.02)
    rack.set(reply_delay=None)
    assert host.ask("\x03*OPC?") == "1"


def test_garbling_is_seeded(make_rack):
    def heard(seed):
        rack = make_rack({"seed": seed}, link="garbled")
        rack.set(fault_after={"commands": 6, "link": "up"})
        with socket.create_connection(address(rack)) as host:
            host.sendall(b"*IDN?\n" * 5 + b"*OPC?\n")
            host.shutdown(socket.SHUT_WR)
            return host.makefile("rb").read()

    assert heard(1) == heard(1) != heard(2)
    assert heard(1) != f"{IDENTITY}\n".encode() * 5 + b"1\n"


def test_garbling_always_damages_and_can_always_show():
    reply, chance = b"+3.00000000E+02\n", random.Random(0)
    damaged = [garble(reply, chance, break_syntax=False) for _ in range(500)]
    assert reply not in damaged
    assert {each.isascii() for each in damaged} == {True, False}
    assert not any(garble(reply, chance, break_syntax=True).isascii() for _ in range(500))


def test_a_patch_can_fall_between_two_sweeps(make_rack):
    rack = make_rack(inputs={101: K300})
    host = rack.connect()
    host.do("CONF:TEMP TC,K,(@101)", "TEMP:TRAN:TC:CHEC ON", "TRIG:COUN 4")
    mend = {"count": 1, "patch": {"inputs": {101: {"open": None}}}}
    rack.set(
        after_sweeps={"count": 2, "patch": {"inputs": {101: {"open": True}}, "after_sweeps": mend}}
    )
    assert host.numbers("READ?") == [300, 300, OVERLOAD, 300]
