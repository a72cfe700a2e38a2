"""The link against scripted peers, which misbehave in ways that no simulator should."""

import os
import pty
import socket
import subprocess
import sys
import termios
import threading
import time
from contextlib import closing, suppress
from importlib.util import find_spec

import psutil
import pytest

from daqd_drivers.errors import Cancelled, LinkError
from daqd_drivers.link import PortTakenError, open_link
from daqd_drivers.link.lock import lock_port
from daqd_drivers.options import LinkOptions
from tests.support.host import Host
from tests.support.waiting import wait_for

IDENTITY = b"MAKER,MODEL,0,1\n"


@pytest.fixture
def serve(cleanup):
    """Runs `talk(connection)` for one client, and returns the port."""

    def start(talk):
        listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))

        def run():
            with suppress(OSError), listener.accept()[0] as connection:
                talk(connection)

        threading.Thread(target=run, daemon=True).start()
        return listener.getsockname()[1]

    return start


@pytest.fixture
def peer(serve, cleanup):
    """A link to a peer that answers each line from a table of bytes or functions."""

    def start(replies, host=None, **keys):
        def talk(connection):
            for line in connection.makefile("rb"):
                reply = replies.get(line.strip().decode(), b"")
                reply(connection) if callable(reply) else connection.sendall(reply)

        options = LinkOptions(resource=f"TCPIP0::127.0.0.1::{serve(talk)}::SOCKET", **keys)
        return cleanup.enter_context(closing(open_link(options, host or Host())))

    return start


@pytest.fixture
def terminal(cleanup):
    descriptors = pty.openpty()
    cleanup.callback(os.close, descriptors[1])
    return cleanup.enter_context(os.fdopen(descriptors[0], "r+b", 0)), descriptors[1]


def open_serial(path, **keys):
    return open_link(LinkOptions(resource=f"ASRL{path}::INSTR", **keys), Host())


def test_traffic_is_traced(peer):
    host = Host()
    assert peer({"A?": b"+1\r\n"}, host).query("A?") == "+1"
    assert host.traffic == [(">", b"A?\n"), ("<", b"+1\r\n")]


def test_identify_discards_old_replies_even_an_old_identity(peer):
    stale = iter([b"+1.0,101\n" + IDENTITY + b"+2.5E" + IDENTITY, IDENTITY])
    link = peer({"*IDN?": lambda c: c.sendall(next(stale)), "*STB?": b"+0\n", "A?": b"a\n"})
    assert link.identify() == "MAKER,MODEL,0,1"
    assert link.query("A?") == "a"


def test_a_late_reply_never_answers_the_next_query(peer):
    link = peer({"B?": b"a\nb\n"})
    with pytest.raises(LinkError, match=r"did not answer A\?"):
        link.query("A?", timeout_s=0.05)
    with pytest.raises(LinkError):
        link.query("B?")


def test_a_surplus_line_is_an_error(peer):
    link = peer({"A?": b"a\nsurplus\n", "B?": b"b\n"})
    link.query("A?")
    with pytest.raises(LinkError, match="unasked"):
        link.query("B?")


def test_trickling_bytes_do_not_put_off_the_deadline(peer):
    def trickle(connection):
        while True:
            connection.sendall(b"1")
            time.sleep(0.01)

    with pytest.raises(LinkError, match="did not answer"):
        peer({"A?": trickle}).query("A?", timeout_s=0.1)


def test_a_closed_peer_is_told_from_a_mute_one(peer):
    with pytest.raises(LinkError, match="closed"):
        peer({"A?": lambda c: c.shutdown(socket.SHUT_RDWR)}).query("A?", timeout_s=60)


def test_a_closed_vxi11_peer_is_told_from_a_mute_one(serve):
    port = serve(lambda connection: connection.recv(4096))
    with pytest.raises(LinkError, match="closed"):
        open_link(LinkOptions(resource=f"TCPIP0::127.0.0.1,{port}::inst0::INSTR"), Host())


def test_opening_a_mute_vxi11_peer_can_be_cancelled(serve):
    host = Host()
    host.cancel_when = lambda: True
    port = serve(lambda connection: connection.makefile("rb").read())
    with pytest.raises(Cancelled):
        open_link(LinkOptions(resource=f"TCPIP0::127.0.0.1,{port}::inst0::INSTR"), host)


def test_after_cancelled_the_owed_reply_is_dropped(peer):
    host, answer = Host(), threading.Event()
    link = peer({"A?": lambda c: answer.wait() and c.sendall(b"a\n"), "B?": b"b\n"}, host)
    host.cancel_when = lambda: host.sent
    with pytest.raises(Cancelled):
        link.query("A?", timeout_s=60)
    assert not link.idle
    answer.set()
    with link.shielded():
        assert link.query("B?") == "b"


@pytest.mark.parametrize("size", [0, 1, 20_480 - 8, 260_000])
def test_blocks_may_hold_any_byte(peer, size):
    payload = (b"\n\r#\x00\xff" * size)[:size]
    link = peer({"A?": b"#%d%d%b\n" % (len(str(size)), size, payload), "B?": b"b\n"})
    assert link.query_block("A?") == payload
    assert link.query("B?") == "b"


@pytest.mark.parametrize("reply", [b"#0abc\n", b"#13abcd\n", b"#2x3abc\n", b"+1\n", b"#31\n"])
def test_malformed_blocks(peer, reply):
    with pytest.raises(LinkError, match="garbled"):
        peer({"A?": reply}).query_block("A?")


def test_bytes_that_are_not_text(peer):
    with pytest.raises(LinkError, match="garbled"):
        peer({"A?": b"+1.\xff0\n"}).query("A?")


@pytest.mark.parametrize("form", ["::{}::SOCKET", ",{}::inst0::INSTR"])
def test_refused_connections_leave_nothing_behind(cleanup, form):
    deaf = cleanup.enter_context(socket.socket())
    deaf.bind(("127.0.0.1", 0))
    options = LinkOptions(resource="TCPIP0::127.0.0.1" + form.format(deaf.getsockname()[1]))
    descriptors, threads = psutil.Process().num_fds(), threading.active_count()
    for _ in range(10):
        with pytest.raises(LinkError, match="refused"):
            open_link(options, Host())
    wait_for(lambda: threading.active_count() <= threads, "threads to end")
    wait_for(lambda: psutil.Process().num_fds() <= descriptors, "sockets to close")


def test_a_second_program_is_refused_by_name_and_disturbs_nothing(terminal, tmp_path):
    _, slave = terminal
    (tmp_path / "by-id").symlink_to(os.ttyname(slave))
    second = "from daqd_drivers.link.lock import lock_port as lock; import sys; lock(sys.argv[1])"
    with closing(open_serial(os.ttyname(slave), baud=19200)):
        run = [sys.executable, "-c", second, tmp_path / "by-id"]
        assert (
            f"(process {os.getpid()})" in subprocess.run(run, capture_output=True).stderr.decode()
        )
        with pytest.raises(PortTakenError, match="another instrument"):
            open_serial(tmp_path / "by-id")
        assert termios.tcgetattr(slave)[4] == termios.B19200
    open_serial(tmp_path / "by-id").close()


def test_a_vanished_port(terminal):
    master, slave = terminal
    with closing(open_serial(os.ttyname(slave))) as link:
        master.close()
        with pytest.raises(LinkError, match="lost"):
            link.query("A?")


def test_ports_that_cannot_be_opened_say_what_to_do(tmp_path, monkeypatch):
    with pytest.raises(LinkError, match="plug the adapter in"):
        open_serial(tmp_path / "ttyUSB0")
    (tmp_path / "file").touch()
    with pytest.raises(LinkError, match="not a serial port"):
        open_serial(tmp_path / "file")

    def forbid(*_):  # root may open anything, so a real file will not do
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(LinkError, match="usermod -aG"):
        patch.setattr(os, "open", forbid)
        lock_port(str(tmp_path / "file"))


def test_the_path_for_gpib_and_vendor_libraries(peer):
    """Under another name PyVISA-py is taken for a vendor's, and used by its public calls alone."""
    host = Host()
    link = peer({"A?": b"a\n", "B?": b"#13\n\n\n\n"}, host, visa="vendor@py")
    assert (link.query("A?"), link.query_block("B?")) == ("a", b"\n\n\n")
    host.cancel_when = lambda: len(host.sent) == 3
    with pytest.raises(Cancelled):
        link.query("C?", timeout_s=60)


def test_a_missing_vendor_library(tmp_path):
    with pytest.raises(LinkError, match="libvisa"):
        open_link(LinkOptions(resource="GPIB0::9::INSTR", visa=f"{tmp_path}/libvisa.so"), Host())


@pytest.mark.parametrize(
    ("resource", "modules", "advice"),
    [
        ("USB0::0x0957::0x2007::MY1::INSTR", ["usb"], "pip install pyusb"),
        ("GPIB0::9::INSTR", ["gpib", "gpib_ctypes"], "pip install gpib-ctypes"),
    ],
)
def test_a_missing_library_is_named(resource, modules, advice):
    if any(map(find_spec, modules)):
        pytest.skip("the library is installed, and might reach a real instrument")
    with pytest.raises(LinkError, match=f"cannot open {resource}: .*{advice}"):
        open_link(LinkOptions(resource=resource), Host())


def test_time_in_which_the_host_stood_still_is_not_held_against_the_peer(peer, monkeypatch):
    frozen, host, clock = threading.Event(), Host(), time.monotonic
    asked, looks = threading.Event(), []

    def answer_after_the_freeze(connection):
        asked.set()
        frozen.wait(30)
        connection.sendall(b"+1\n")

    def look(seconds):
        if asked.is_set():
            looks.append(seconds)
        if len(looks) > 1:
            frozen.set()

    host.pause = look
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 60 * bool(looks))
    assert peer({"*OPC?": answer_after_the_freeze}, host).query("*OPC?") == "+1"
