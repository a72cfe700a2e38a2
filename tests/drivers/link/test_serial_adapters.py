"""What only a serial port has: the kernel's exclusive mode, and adapters that restart."""

import fcntl
import os
import pty
import sys
import threading
from contextlib import closing, suppress

import pytest

from daqd_drivers.errors import LinkError
from daqd_drivers.link import lock, open_link
from daqd_drivers.options import LinkOptions
from tests.support.host import Host

TIOCGEXCL = 0x80045440  # _IOR('T', 0x40, int) in Linux's asm-generic/ioctls.h
AR488 = b"AR488 GPIB controller, ver. 0.51.15, 12/10/2022\r\n"
PROLOGIX = b"Prologix GPIB-USB Controller version 6.107\r\n"
REPLIES = {b"*IDN?": b"MAKER,MODEL,0,1\n", b"*STB?": b"+0\n"}


@pytest.fixture
def terminal(cleanup):
    master, slave = pty.openpty()
    cleanup.callback(os.close, master)
    cleanup.callback(os.close, slave)
    return master, slave


def is_exclusive(descriptor):
    return bool(int.from_bytes(fcntl.ioctl(descriptor, TIOCGEXCL, bytes(4)), sys.byteorder))


@pytest.mark.parametrize("is_real", [True, False])
def test_a_real_port_is_exclusive_while_it_is_open(terminal, monkeypatch, is_real):
    _, slave = terminal
    if is_real:
        monkeypatch.setattr(lock, "_is_pseudo_terminal", lambda _: False)
    with closing(open_link(LinkOptions(resource=f"ASRL{os.ttyname(slave)}::INSTR"), Host())):
        assert is_exclusive(slave) == is_real
    assert not is_exclusive(slave)


def start_adapter(terminal, version, lost=0, late=0):
    """It misses the first `lost` ++ver and all before them, and answers the next `late` late."""
    master, slave = terminal
    heard = []

    def talk():
        asked, reply, eos = 0, b"", b"0"
        with suppress(OSError), os.fdopen(os.dup(master), "rb", buffering=0) as port:
            for line in map(bytes.strip, port):
                if asked >= lost:
                    heard.append(line)
                if line == b"++ver":
                    asked += 1
                    if asked > lost + late:
                        os.write(master, version)
                elif line.startswith(b"++eos "):
                    eos = line[-1:]
                    os.write(master, version * late)
                elif line == b"++eos":
                    os.write(master, eos + b"\r\n")
                elif line == b"++read eoi":
                    os.write(master, reply)
                    reply = b""
                else:
                    reply = REPLIES.get(line, reply)

    threading.Thread(target=talk, daemon=True).start()
    options = LinkOptions(resource=f"PRLGX-ASRL::{os.ttyname(slave)}::INTFC")
    return closing(open_link(options, Host())), heard


def test_an_ar488_that_is_deaf_while_it_restarts_gets_the_set_up_and_no_savecfg(terminal):
    opened, heard = start_adapter(terminal, AR488, lost=2)
    with opened as link:
        assert link.identify(30) == "MAKER,MODEL,0,1"
    assert {b"++mode 1", b"++auto 0", b"++eos 3", b"++addr 9"} <= set(heard)
    assert not any(b"savecfg" in line for line in heard)


def test_late_versions_from_a_prologix_are_not_taken_for_replies(terminal):
    opened, heard = start_adapter(terminal, PROLOGIX, late=1)
    with opened as link:
        link.write("*CLS", 30)
        assert link.query("*STB?", 30) == "+0"
    assert heard.index(b"++savecfg 0") < heard.index(b"++mode 1")


def test_an_adapter_that_never_wakes_is_given_up(terminal):
    opened, _ = start_adapter(terminal, AR488, lost=1000)
    with opened as link, pytest.raises(LinkError, match="did not answer"):
        link.identify(0.3)
