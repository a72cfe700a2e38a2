"""Every use of pyvisa and PyVISA-py beyond their public interfaces.

PyVISA-py's own reads spin on a closed peer, drop data at a timeout and follow the wall clock, and
both libraries keep each session for ever. No public call avoids that, so their versions are capped.
"""

import socket
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any, NamedTuple

from pyvisa_py.protocols import rpc, vxi11
from pyvisa_py.sessions import Session

from daqd_drivers.link.port import Caller

_RPC_S = 5.0
_LONGEST_RECORD_BYTES = 2 << 20
_PIP = f"`{sys.executable} -m pip install"
# PyVISA-py's words for a missing library, and what to do about each.
TO_INSTALL = {
    "install PyUSB": f"USB needs PyUSB and libusb: {_PIP} pyusb`, and `apt install libusb-1.0-0`",
    "PyUSB does not seem": "PyUSB finds no libusb: `apt install libusb-1.0-0`",
    "install linux-gpib": f"a GPIB card needs the linux-gpib driver, and {_PIP} gpib-ctypes`",
    "could not locate the gpib library": "gpib-ctypes finds no libgpib: install linux-gpib",
}


def installation_advice(error: Exception) -> str | None:
    """For a failure to open. The library raises a plain ValueError, so only its words tell."""
    return next((advice for words, advice in TO_INSTALL.items() if words in str(error)), None)


def close_half_made_session(error: Exception) -> None:
    """After a failure to open it keeps its socket, and a gateway has few to give."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(session := frame.f_locals.get("self"), Session):
            with suppress(Exception):
                session.interface.close()


def forget_session(library: Any, handle: int) -> None:
    """What the libraries keep of closed sessions adds up over months of retries."""
    library._last_status_in_session.pop(handle, None)
    library._ignore_warning_in_session.pop(handle, None)
    if isinstance(getattr(library, "sessions", None), dict):  # a vendor's VISA has none
        library.sessions.pop(handle, None)


def stream_of(resource: Any) -> Any:
    """The socket or the pyserial port under a resource of PyVISA-py."""
    return resource.visalib.sessions[resource.session].interface


class Piece(NamedTuple):
    data: bytes
    is_last: bool
    timed_out: bool


class Vxi11Channel:
    """Single reads of a VXI-11 resource of PyVISA-py, each with its own size and timeout."""

    def __init__(self, resource: Any) -> None:
        session = resource.visalib.sessions[resource.session]
        self._client, self._link = session.interface, session.link
        self.socket: socket.socket = self._client.sock

    def read(self, count: int, timeout_ms: int, lock_timeout_ms: int) -> Piece:
        error, reason, data = self._client.device_read(
            self._link, count, timeout_ms, lock_timeout_ms, 0, 0
        )
        if error not in (0, vxi11.ErrorCodes.io_timeout):
            raise OSError(reason if isinstance(reason, str) else f"VXI-11 error {error}")
        return Piece(bytes(data), not error and bool(reason & vxi11.RX_END), bool(error))


def _receive_record(peer: socket.socket, timeout: float, **keywords: Any) -> bytes:
    """The library's version spins on a closed peer, and formats all data for a log."""
    if not isinstance(threading.current_thread(), Caller):  # another user of it in this process
        return bytes(_library_receive_record(peer, timeout, **keywords))
    peer.settimeout(max(timeout, _RPC_S))
    record, last = b"", 0
    while not last:
        last, length = divmod(int.from_bytes(_receive_exactly(peer, 4)), 1 << 31)
        if len(record) + length > _LONGEST_RECORD_BYTES:
            raise ConnectionError("the reply is not VXI-11")
        record += _receive_exactly(peer, length)
    return record


def _receive_exactly(peer: socket.socket, count: int) -> bytearray:
    data = bytearray(count)
    rest = memoryview(data)
    while rest:
        if not (received := peer.recv_into(rest)):
            raise ConnectionError("the other end closed it")
        rest = rest[received:]
    return data


# The first records arrive while a resource is being opened, before we could reach its client.
_library_receive_record, rpc._recvrecord = rpc._recvrecord, _receive_record
