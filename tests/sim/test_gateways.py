import socket
import struct
import time
from contextlib import ExitStack, closing

import pytest
import pyvisa
import vxi11
from pyvisa.constants import StatusCode
from vxi11.vxi11 import CoreClient, Vxi11Exception

from tests.support.simulator import Simulator
from tests.support.waiting import wait_for

# It writes the bytes 41 0A 1B 2B: an LF, an ESC and a plus sign. Its source has an LF and a plus.
SOURCE = b"static float n;\nn = n + 1; writefifo(n); writefifo(8.63163280);\0"
DEFINE = b"ALG:DEF 'ALG1',#2%d%s" % (len(SOURCE), SOURCE)
AWKWARD = struct.unpack(">f", b"A\n\x1b+")[0]
WAYS = ("vxi", "adapter", "raw")


@pytest.fixture(scope="module")
def ports():
    with ExitStack() as stack:
        holders = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        numbers = [holder.getsockname()[1] for holder in holders]
    return dict(zip(("gateway", "portmapper", "adapter"), numbers, strict=True))


@pytest.fixture(scope="module")
def simulator(tmp_path_factory, ports):
    gateway, portmapper, adapter = ports.values()
    bench = f"""
        speed = 20
        [instruments]
        vxi = {{ model = "e1419a", port = {gateway}, portmapper = {portmapper}, serial = "A" }}
        second = {{ model = "e1419a", port = {gateway}, serial = "B" }}
        rack = {{ model = "34970a", transport = "vxi11", port = {gateway} }}
        lan = {{ model = "34972a", transport = "vxi11" }}
        adapter = {{ model = "e1419a", transport = "prologix", port = {adapter} }}
        far_rack = {{ model = "34970a", transport = "prologix", port = {adapter} }}
        raw = {{ model = "e1419a", transport = "socket" }}
    """
    with Simulator(tmp_path_factory.mktemp("gateways"), bench) as simulator:
        yield simulator


@pytest.fixture
def sim(simulator):
    simulator.patch({"instruments": {name: {"power": False} for name in simulator.resources}})
    sound = {"power": True, "link": "up", "reply_delay": 0, "bandwidth": None}
    simulator.patch({"instruments": dict.fromkeys(simulator.resources, sound)})
    return simulator


@pytest.fixture
def visa(sim):
    manager, opened = pyvisa.ResourceManager("@py"), []

    def connect(name):
        opened.append(manager.open_resource(sim.resources[name], open_timeout=5000, timeout=10_000))
        if sim.resources[name].startswith("PRLGX"):
            opened[-1].write("++read_tmo_ms 3000")
            address = "9::122" if name == "adapter" else "9"
            opened.append(manager.open_resource(f"GPIB0::{address}::INSTR"))
        else:
            opened[-1].read_termination = "\n"
        return opened[-1]

    yield connect
    for resource in reversed(opened):
        resource.close()


@pytest.fixture
def client(sim, ports):
    """python-vxi11, told the port."""
    with ExitStack() as stack:

        def connect(name="gpib0,9,26"):
            instrument = stack.enter_context(closing(vxi11.Instrument("127.0.0.1", name)))
            instrument.client = CoreClient("127.0.0.1", ports["gateway"])
            return instrument

        yield connect


@pytest.fixture
def adapter(sim, ports):
    """Sends lines to the Prologix adapter, and returns all that they made it say."""
    with socket.create_connection(("127.0.0.1", ports["adapter"]), timeout=10) as connection:

        def talk(*lines):
            connection.sendall(b"\r\n".join([*lines, b"++ver", b""]))
            heard = b""
            while not (b"Prologix GPIB-ETHERNET" in heard and heard.endswith(b"\r\n")):
                heard += connection.recv(4096) or pytest.fail("the adapter hung up")
            return heard[: heard.index(b"Prologix")]

        settings = b"addr 9 122", b"auto 0", b"eoi 1", b"eos 3", b"eot_enable 0"
        talk(*(b"++" + setting for setting in settings), b"++read_tmo_ms 3000")
        yield talk


@pytest.mark.parametrize("name", WAYS)
def test_blocks_pass_both_ways(sim, visa, name):
    errors = sim.state(name)["errors"]
    module = visa(name)
    module.write_raw(DEFINE + b"\n")
    module.write("FORM REAL,32;:TRIG:TIM 1e-3;:INIT")
    values = module.query_binary_values("DATA:FIFO:PART? 40", is_big_endian=True)
    assert values == [value for n in range(1, 21) for value in (n, AWKWARD)]
    assert sim.state(name)["errors"] == errors


@pytest.mark.parametrize("name", ["vxi", "adapter"])
def test_a_device_clear_frees_a_blocked_query_and_the_scan_runs_on(visa, name):
    module = visa(name)
    assert int(module.query("INIT;:STAT:OPER:COND?")) == 16
    module.write("*OPC?")
    module.clear()
    assert int(module.query("STAT:OPER:COND?")) == 16


@pytest.mark.parametrize("name", ["rack", "far_rack"])
def test_a_34970a_behind_a_gateway_is_on_gpib(visa, name):
    rack = visa(name)
    assert ",34970A," in rack.query("*IDN?")
    rack.write("SYST:REM")
    assert rack.query("SYST:ERR?").startswith("+514")


def test_addresses_share_a_port_and_a_lan_model_is_inst0(sim, visa, ports):
    assert sim.resources["second"] == f"TCPIP0::127.0.0.1,{ports['gateway']}::gpib0,9,27::INSTR"
    assert [visa(name).query("*IDN?").split(",")[2] for name in ("vxi", "second")] == ["A", "B"]
    assert sim.resources["lan"].endswith("::inst0::INSTR")
    assert ",34972A," in visa("lan").query("*IDN?")


def test_python_vxi11_finds_the_port_through_the_portmapper(sim, ports, monkeypatch):
    monkeypatch.setattr(vxi11.rpc, "PMAP_PORT", ports["portmapper"])
    with closing(vxi11.Instrument("127.0.0.1", "gpib0,9,27")) as module:
        assert module.ask("*IDN?").startswith("HEWLETT-PACKARD,E1419A,B,")


def test_python_vxi11_polls_triggers_and_reads_in_pieces(client):
    module = client()
    module.write_raw(DEFINE)
    module.write("TRIG:SOUR BUS;:INIT")
    module.trigger()
    assert module.read_stb() == 0
    module.write("DATA:FIFO:PART? 1")
    wait_for(lambda: module.read_stb() == 16)
    assert (module.read_raw(4), module.read_raw()) == (b"+1.0", b"000000E+000\n")


def test_a_lock_shuts_others_out_until_its_holder_leaves(client):
    holder, other = client(), client()
    holder.lock()
    with pytest.raises(Vxi11Exception, match=r"^11"):
        other.write("*CLS")
    with pytest.raises(Vxi11Exception, match=r"^12"):
        other.unlock()
    holder.close()
    assert other.ask("*OPC?") == "1"


def test_an_empty_address_fails_on_io_and_a_bad_name_at_once(client):
    absent = client("gpib0,3")
    absent.open()
    with pytest.raises(Vxi11Exception, match=r"^17"):
        absent.write("*IDN?")
    with pytest.raises(Vxi11Exception, match=r"^3"):
        client("inst7").open()


def test_reading_without_asking_times_out_with_an_error(client):
    module = client()
    module.open()
    assert module.client.device_read(module.link, 100, 20, 0, 0, 0) == (15, 0, b"")
    assert module.ask("SYST:ERR?").startswith("-420")


def test_an_abandoned_read_does_not_swallow_the_next_clients_reply(client):
    gone = client()
    gone.open()
    gone.client.sock.settimeout(0.02)
    with pytest.raises(TimeoutError):
        gone.client.device_read(gone.link, 100, 60_000, 0, 0, 0)
    gone.link = None
    gone.client.close()
    assert client().ask("*OPC?") == "1"


def test_bytes_that_are_not_rpc_end_only_that_connection(client, ports):
    with socket.create_connection(("127.0.0.1", ports["gateway"]), timeout=10) as stray:
        stray.sendall(b"*IDN?\n")
        assert stray.recv(1) == b""
    assert client().ask("*OPC?") == "1"


@pytest.mark.parametrize("fault", [{"power": False}, {"link": "down"}])
def test_one_dead_instrument_leaves_the_rest_of_the_bus_alone(sim, visa, fault):
    module, second = visa("vxi"), visa("second")
    sim.set("vxi", **fault)
    with pytest.raises(pyvisa.VisaIOError) as caught:
        module.write("*IDN?")
    assert caught.value.error_code == StatusCode.error_io
    assert second.query("*OPC?") == "1"
    sim.set("vxi", power=True, link="up")
    assert module.query("*OPC?") == "1"


@pytest.mark.parametrize(
    ("port", "names"),
    [("gateway", ("vxi", "second", "rack")), ("adapter", ("adapter", "far_rack"))],
)
def test_a_gateway_is_gone_when_all_its_links_are_down(sim, visa, ports, port, names):
    sim.patch({"instruments": {name: {"link": "down"} for name in names}})
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", ports[port]))
    sim.set(names[0], link="up")
    assert int(visa(names[0]).query("*OPC?")) == 1


@pytest.mark.parametrize(
    "fault",
    [{"link": "mute"}, {"reply_delay": 60}, {"fault_after": {"commands": 1, "link": "mute"}}],
)
def test_a_silent_instrument_times_out_on_both_gateways(sim, visa, adapter, fault):
    module = visa("vxi")
    module.timeout = 50
    sim.patch({"instruments": {"vxi": fault, "adapter": fault}})
    with pytest.raises(pyvisa.VisaIOError) as caught:
        module.query("*IDN?")
    assert caught.value.error_code == StatusCode.error_timeout
    assert adapter(b"++read_tmo_ms 50", b"*IDN?", b"++read eoi") == b""


def test_a_garbled_link_alters_replies_on_both_gateways(sim, client, adapter):
    def replies():
        return client().ask_raw(b"*IDN?"), adapter(b"*IDN?", b"++read eoi")

    sound = replies()
    sim.patch({"instruments": {name: {"link": "garbled"} for name in ("vxi", "adapter")}})
    assert all(bad and bad != good for bad, good in zip(replies(), sound, strict=True))


def test_bandwidth_slows_a_reply(sim, client):
    sim.set("vxi", bandwidth=1600)  # 32,000 bytes a second at this speed
    start_s = time.monotonic()
    assert len(client().ask_raw(b"DATA:CVT? (@10:209)")) == 3200
    assert time.monotonic() - start_s > 0.09


def test_a_read_that_times_out_half_way_returns_what_it_got(sim, client):
    module = client()
    whole = module.ask_raw(b"DATA:CVT? (@10:209)")
    sim.set("vxi", bandwidth=500)
    module.write("DATA:CVT? (@10:209)")
    reads = []
    while not reads or reads[-1][0] == 15:
        reads.append(module.client.device_read(module.link, 10_000, 50, 0, 0, 0))
    assert b"".join(data for _, _, data in reads) == whole


def test_prologix_wants_96_added_to_a_secondary_address(adapter):
    assert adapter(b"++addr 9", b"++addr 9 26", b"++addr") == b"9\r\n"
    assert adapter(b"++addr 9 122", b"++addr") == b"9 122\r\n"


def test_prologix_reads_when_told_or_after_every_write(adapter):
    assert adapter(b"*OPC?") == b""
    assert adapter(b"++read eoi") == b"1\n"
    assert adapter(b"++auto 1", b"++eot_enable 1", b"++eot_char 4", b"*OPC?") == b"1\n\x04"
    assert adapter(b"++auto 0", b"*OPC?;*OPC?", b"++read 59") == b"1;"
    assert adapter(b"++read_tmo_ms 50", b"++read") == b"1\n\x04"


def test_prologix_ends_a_message_by_eoi_or_by_eos(adapter):
    assert adapter(b"++eoi 0", b"*OP", b"++eos 2", b"C?", b"++read eoi") == b"1\n"


def test_prologix_drops_a_plus_that_is_not_escaped(adapter):
    for sign, error in ((b"\x1b+", b"+0,"), (b"+", b"-285,")):
        adapter(b"*RST", b"ALG:DEF 'ALG1','writefifo(1 " + sign + b" 1);'")
        assert adapter(b"SYST:ERR?", b"++read eoi").startswith(error)


def test_prologix_polls_and_keeps_to_its_ranges(adapter):
    adapter(b"*SRE 16;*OPC?")
    wait_for(lambda: adapter(b"++spoll", b"++spoll 9", b"++srq") == b"80\r\n0\r\n1\r\n")
    assert adapter(b"++read_tmo_ms 3001", b"++read_tmo_ms") == b"3000\r\n"
    assert adapter(b"++reed") == b"Unrecognized command\r\n"
