"""Ports made of pyvisa resources. No other module imports pyvisa.

PyVISA-py's own reads spin on a closed peer, drop data at a timeout and follow the wall clock,
so they are replaced here. That reaches into its sessions, which is why its version is pinned.
"""

import logging
import os
import select
import socket
import sys
import termios
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import ControlFlow, Parity, StatusCode
from pyvisa_py.protocols import rpc, vxi11
from pyvisa_py.sessions import Session
from pyvisa_py.tcpip import TCPIPInstrVxi11

from daqd_drivers.errors import LinkError
from daqd_drivers.link.lock import lock_port
from daqd_drivers.link.port import SLICE_S, Caller, Port, Tick, wait
from daqd_drivers.link.route import Route
from daqd_drivers.options import LinkOptions

T = TypeVar("T")
_OPEN_MS = 3000
_WRITE_MS = 2000
_READ_MS = 4000
_TRANSFER_MS = 15_000
_RPC_S = 5.0
_CHUNK_BYTES = 1 << 20
_CTRL_C = b"\x03"
_FLOW = {
    "xon/xoff": ControlFlow.xon_xoff,
    "rts/cts": ControlFlow.rts_cts,
    "dtr/dsr": ControlFlow.dtr_dsr,
    "none": ControlFlow.none,
}
_PARITY = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}
# PyVISA-py's words for a missing library, and what to do about each.
_PIP = f"`{sys.executable} -m pip install"
_TO_INSTALL = {
    "install PyUSB": f"USB needs PyUSB and libusb: {_PIP} pyusb`, and `apt install libusb-1.0-0`",
    "PyUSB does not seem": "PyUSB finds no libusb: `apt install libusb-1.0-0`",
    "install linux-gpib": f"a GPIB card needs the linux-gpib driver, and {_PIP} gpib-ctypes`",
    "could not locate the gpib library": "gpib-ctypes finds no libgpib: install linux-gpib",
}
_managers: dict[str, pyvisa.ResourceManager] = {}
_managers_lock = threading.Lock()
# Each failure is raised as well; the library would add a traceback to the log at every retry.
logging.getLogger("pyvisa").setLevel(logging.CRITICAL)


def open_port(route: Route, options: LinkOptions, tick: Tick) -> Port:
    caller = Caller(route.resource)
    with ExitStack() as on_failure:
        on_failure.callback(caller.retire)
        opening = caller.submit(lambda: _Opened(route, options))
        on_failure.callback(caller.submit, lambda: opening.result().close())
        with _translated(f"cannot open {options.resource}"):
            opened = wait(opening, tick)
        on_failure.pop_all()
    if isinstance(opened.session, TCPIPInstrVxi11):
        return _Vxi11Port(opened, caller)
    if opened.session is None or route.kind == "bus":
        return _VisaPort(opened, caller)
    caller.retire()
    return _StreamPort(opened)


@contextmanager
def _translated(what: str) -> Iterator[None]:
    try:
        yield
    except LinkError:
        raise
    except Exception as error:  # the libraries raise anything, down to a bare Exception
        reason = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise LinkError(f"{what}: {reason or type(error).__name__}") from error


def _open_resource(manager: pyvisa.ResourceManager, name: str) -> Any:
    try:
        return manager.open_resource(name, open_timeout=_OPEN_MS)
    except Exception as error:
        # A half-made session keeps its socket, and a gateway has few to give.
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if isinstance(session := frame.f_locals.get("self"), Session):
                with suppress(Exception):
                    session.interface.close()
        for words, advice in _TO_INSTALL.items():
            if words in str(error):
                raise ValueError(
                    f'{advice}. Or use a vendor\'s VISA, with visa = "@ivi"'
                ) from error
        raise


class _Opened:
    """A resource, set up, with the lock on its serial port."""

    def __init__(self, route: Route, options: LinkOptions) -> None:
        self.name = options.resource
        self.is_serial = route.resource.startswith("ASRL")
        with _managers_lock:
            if options.visa not in _managers:
                _managers[options.visa] = pyvisa.ResourceManager(options.visa)
        with ExitStack() as stack:
            if route.device:
                stack.callback(os.close, lock_port(route.device))
            self.resource: Any = _open_resource(_managers[options.visa], route.resource)
            library: Any = self.resource.visalib
            handle = self.resource.session
            self.session: Any = library.sessions[handle] if options.visa == "@py" else None
            # The library remembers every session for ever, which adds up over months of retries.
            for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
                stack.callback(getattr(library, table, {}).pop, handle, None)
            stack.callback(self.resource.close)
            self._set_up(route, options)
            self._stack = stack.pop_all()

    def _set_up(self, route: Route, options: LinkOptions) -> None:
        self.resource.timeout = _WRITE_MS
        if self.is_serial:
            self.resource.baud_rate = options.baud
            self.resource.data_bits = int(options.framing[0])
            self.resource.parity = _PARITY[options.framing[1]]
            self.resource.flow_control = _FLOW[options.flow_control]
        elif route.kind != "bus":
            self.resource.read_termination = "\n"
            if self.session is not None:
                peer = self.session.interface
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if code := peer.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    raise LinkError(
                        f"cannot connect to {self.name}: {os.strerror(code)}. "
                        "Check the address, and that the instrument is on"
                    )

    def close(self) -> None:
        with suppress(Exception):
            self._stack.close()


class _StreamPort:
    """A serial port or a socket of PyVISA-py, read straight from its descriptor."""

    def __init__(self, opened: _Opened) -> None:
        self._opened = opened
        self._lost = f"lost {opened.name}"
        self._descriptor: int = opened.session.interface.fileno()

    def _ready(self, event: int, seconds: float) -> bool:
        poll = select.poll()
        poll.register(self._descriptor, event)
        return bool(poll.poll(seconds * 1000))

    def send(self, data: bytes, tick: Tick) -> None:
        while not self._ready(select.POLLOUT, SLICE_S):
            tick()
        with _translated(self._lost):
            self._opened.resource.write_raw(data)

    def _read(self, seconds: float) -> bytes:
        if not self._ready(select.POLLIN, seconds):
            return b""
        with _translated(self._lost):
            if data := os.read(self._descriptor, 1 << 16):
                return data
        raise LinkError(f"{self._lost}: the other end closed it")

    def receive(self, tick: Tick) -> bytes:
        while not (data := self._read(SLICE_S)):
            tick()
        return data

    def finish(self) -> None:
        pass

    def unasked(self) -> bytes:
        return self._read(0)

    def clear(self, tick: Tick) -> None:
        if self._opened.is_serial:
            self.send(_CTRL_C, tick)

    def close(self) -> None:
        if self._opened.is_serial:
            # Closing would wait half a minute for bytes that flow control is holding back.
            with suppress(termios.error):
                termios.tcflush(self._descriptor, termios.TCOFLUSH)
        self._opened.close()


class _VisaPort:
    """GPIB, USB, and everything of a vendor's VISA. A read that times out may drop bytes there,
    so each is left to run its course in the caller thread."""

    def __init__(self, opened: _Opened, caller: Caller) -> None:
        self._opened = opened
        self._caller = caller
        self._reading: Future[bytes] | None = None

    def _wait(self, future: Future[T], tick: Tick) -> T:
        with _translated(f"lost {self._opened.name}"):
            return wait(future, tick)

    def _submit(self, timeout_ms: int, call: Callable[[], T]) -> Future[T]:
        def timed() -> T:
            self._opened.resource.timeout = timeout_ms
            return call()

        return self._caller.submit(timed)

    def send(self, data: bytes, tick: Tick) -> None:
        self._wait(self._submit(_WRITE_MS, lambda: self._opened.resource.write_raw(data)), tick)

    def _read(self) -> bytes:
        try:
            return bytes(self._opened.resource.read_raw(_CHUNK_BYTES))
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""

    def receive(self, tick: Tick) -> bytes:
        while True:
            self._reading = self._reading or self._submit(_READ_MS, self._read)
            data = self._wait(self._reading, tick)
            self._reading = None
            if data:
                return data
            tick()

    def finish(self) -> None:
        pass

    def unasked(self) -> bytes:
        return b""

    def clear(self, tick: Tick) -> None:
        self._reading = None
        if self._opened.is_serial:
            self.send(_CTRL_C, tick)
        else:
            self._wait(self._submit(_WRITE_MS, self._opened.resource.clear), tick)

    def close(self) -> None:
        self._caller.submit(self._opened.close)
        self._caller.retire()
        self._caller.join(2 * SLICE_S)


class _Vxi11Port(_VisaPort):
    """Waits for the first byte in short reads, so that a silent instrument does not hold a
    gateway's bus. The rest gets a long one: a gateway may drop what a timed-out read had taken."""

    def __init__(self, opened: _Opened, caller: Caller) -> None:
        super().__init__(opened, caller)
        self._session = opened.session
        self._socket: socket.socket = self._session.interface.sock

    def _read(self) -> bytes:
        error, reason, first = self._device_read(1, int(SLICE_S * 1000))
        if error or reason & vxi11.RX_END:
            return first
        error, _, rest = self._device_read(_CHUNK_BYTES, _TRANSFER_MS)
        if error:
            raise TimeoutError("a reply broke off")
        return first + rest

    def _device_read(self, count: int, timeout_ms: int) -> tuple[int, int, bytes]:
        error, reason, data = self._session.interface.device_read(
            self._session.link, count, timeout_ms, _WRITE_MS, 0, 0
        )
        if error not in (0, vxi11.ErrorCodes.io_timeout):
            raise OSError(reason if isinstance(reason, str) else f"VXI-11 error {error}")
        return error, reason, bytes(data)

    def close(self) -> None:
        super().close()
        with suppress(OSError):  # wakes the caller thread if a mute peer still holds it
            self._socket.shutdown(socket.SHUT_RDWR)


def _receive_record(peer: socket.socket, timeout: float, **keywords: Any) -> bytes:
    """The library's version spins on a closed peer, and formats all data for a log."""
    if not isinstance(threading.current_thread(), Caller):
        return bytes(_library_receive_record(peer, timeout, **keywords))
    peer.settimeout(max(timeout, _RPC_S))
    record, last = b"", 0
    while not last:
        last, length = divmod(int.from_bytes(_receive_exactly(peer, 4)), 1 << 31)
        if len(record) + length > 2 * _CHUNK_BYTES:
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


_library_receive_record, rpc._recvrecord = rpc._recvrecord, _receive_record
