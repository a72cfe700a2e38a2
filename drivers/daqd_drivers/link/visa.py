"""Ports made of pyvisa resources. No other module imports pyvisa."""

import logging
import os
import select
import socket
import termios
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import ControlFlow, Parity, StatusCode
from pyvisa.resources import TCPIPInstrument

from daqd_drivers.errors import LinkError
from daqd_drivers.link import visa_internals
from daqd_drivers.link.lock import exclusive, lock_port
from daqd_drivers.link.port import SLICE_S, Caller, Port, Tick, wait
from daqd_drivers.link.route import Route
from daqd_drivers.options import LinkOptions

T = TypeVar("T")
_OPEN_MS = 3000
_WRITE_MS = 2000
_READ_MS = 4000
_TRANSFER_MS = 15_000
_CHUNK_BYTES = 1 << 20
_CTRL_C = b"\x03"
_FLOW = {
    "xon/xoff": ControlFlow.xon_xoff,
    "rts/cts": ControlFlow.rts_cts,
    "dtr/dsr": ControlFlow.dtr_dsr,
    "none": ControlFlow.none,
}
_PARITY = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}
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
    if opened.is_pyvisa_py and _is_vxi11(opened.resource, route):
        return _Vxi11Port(opened, caller)
    if not opened.is_pyvisa_py or route.kind == "bus":
        return _VisaPort(opened, caller)
    caller.retire()
    return _StreamPort(opened)


def _is_vxi11(resource: object, route: Route) -> bool:
    return isinstance(resource, TCPIPInstrument) and "::hislip" not in route.resource.lower()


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
        visa_internals.close_half_made_session(error)
        if advice := visa_internals.installation_advice(error):
            raise ValueError(f'{advice}. Or use a vendor\'s VISA, with visa = "@ivi"') from error
        raise


class _Opened:
    """A resource, set up, with the lock on its serial port."""

    def __init__(self, route: Route, options: LinkOptions) -> None:
        self.name = options.resource
        self.is_serial = route.resource.startswith("ASRL")
        self.is_pyvisa_py = options.visa == "@py"
        with _managers_lock:
            if options.visa not in _managers:
                _managers[options.visa] = pyvisa.ResourceManager(options.visa)
        with ExitStack() as stack:
            if route.device:
                lock = lock_port(route.device)
                stack.callback(os.close, lock)
            self.resource: Any = _open_resource(_managers[options.visa], route.resource)
            stack.callback(
                visa_internals.forget_session, self.resource.visalib, self.resource.session
            )
            stack.callback(self.resource.close)
            self._set_up(route, options)
            if route.device:
                stack.enter_context(exclusive(lock))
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
            if self.is_pyvisa_py:
                peer = visa_internals.stream_of(self.resource)
                # VISA's own attribute for this is not wired to the socket.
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
        self._descriptor: int = visa_internals.stream_of(opened.resource).fileno()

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
        self._channel = visa_internals.Vxi11Channel(opened.resource)

    def _read(self) -> bytes:
        first = self._channel.read(1, int(SLICE_S * 1000), _WRITE_MS)
        if first.timed_out or first.is_last:
            return first.data
        rest = self._channel.read(_CHUNK_BYTES, _TRANSFER_MS, _WRITE_MS)
        if rest.timed_out:
            raise TimeoutError("a reply broke off")
        return first.data + rest.data

    def close(self) -> None:
        super().close()
        with suppress(OSError):  # wakes the caller thread if a mute peer still holds it
            self._channel.socket.shutdown(socket.SHUT_RDWR)
