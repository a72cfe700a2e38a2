"""Instruments behind a Prologix GPIB adapter or an AR488, each in its own thread.

PyVISA-py's support is not used: it leaves 96 off a secondary address, gives up on a reply after
50 ms, and lets one instrument's write discard another's reply.
"""

import re
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from daqd_drivers.errors import LinkError
from daqd_drivers.link.port import SLICE_S, Port, PortTakenError, Tick
from daqd_drivers.link.route import Route

_READ_TIMEOUT_MS = 150  # under SLICE_S, so a silent slice means that the adapter has given up
_SET_UP = (
    f"++mode 1\n++auto 0\n++read_tmo_ms {_READ_TIMEOUT_MS}\n++eos 3\n++eoi 1\n++eot_enable 0\n"
).encode()
_ASK_AGAIN_S = 0.5
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
_VERSION = re.compile(rb"(?:Prologix|AR488)[ -~]*\r?\n")


class _Silence(BaseException):
    pass


def _give_up() -> None:
    raise _Silence


def _await_version(port: Port, tick: Tick) -> bytes:
    """Asks until it answers: most AR488s restart when their port opens, and are deaf meanwhile."""
    seen, ask_at_s = b"", time.monotonic()
    while not (found := _VERSION.search(seen)):
        tick()
        if time.monotonic() >= ask_at_s:
            port.send(b"\n++ver\n", tick)
            ask_at_s = time.monotonic() + _ASK_AGAIN_S
        with suppress(_Silence):
            seen = seen[-200:] + port.receive(_give_up)
    return found[0]


def _set_up(port: Port, tick: Tick) -> bytes:
    """Returns the adapter's reply to ++ver."""
    version = _await_version(port, tick)
    # This spares a Prologix's EEPROM. An AR488 ignores the 0, and would write to its own.
    spare_eeprom = b"" if version.startswith(b"AR488") else b"++savecfg 0\n"
    # The reply to ++eos tells the last version from late replies to the earlier questions.
    port.send(spare_eeprom + _SET_UP + b"++eos\n++ver\n", tick)
    seen = b""
    while not seen.endswith((b"3\r\n" + version, b"3\n" + version)):
        seen = seen[-200:] + port.receive(tick)
        tick()
    return version


class _Adapter:
    def __init__(self) -> None:
        self.turn = threading.Lock()
        self.addresses: set[str] = set()
        self.port: Port | None = None
        self.addressed = ""
        self.version = b""  # its reply to ++ver, which marks the end of whatever came before

    def disconnect(self) -> None:
        if self.port:
            self.port.close()
        self.port, self.addressed = None, ""


_adapters: dict[str, _Adapter] = {}
_adapters_lock = threading.Lock()


class PrologixPort:
    """One GPIB address. It has the adapter to itself only while its bytes may be in flight."""

    def __init__(self, route: Route, connect: Callable[[Tick], Port]) -> None:
        self._route = route
        self._connect = connect
        self._has_turn = False
        self._reading = False
        self._fenced: bytearray | None = None
        with _adapters_lock:
            self._adapter = _adapters.setdefault(route.resource, _Adapter())
            if route.address in self._adapter.addresses:
                raise PortTakenError(
                    "another instrument of this daqd has the same GPIB address on this adapter: "
                    "give each its own `address`"
                )
            self._adapter.addresses.add(route.address)

    def _take_turn(self, tick: Tick) -> Port:
        adapter = self._adapter
        while not self._has_turn:
            self._has_turn = adapter.turn.acquire(timeout=SLICE_S)
            if not self._has_turn:
                tick()
        if adapter.port is None:
            adapter.port = self._connect(tick)
            with ExitStack() as on_failure:
                on_failure.callback(adapter.disconnect)
                adapter.version = _set_up(adapter.port, tick)
                on_failure.pop_all()
        if adapter.addressed != self._route.address:
            adapter.port.send(f"++addr {self._route.address}\n".encode(), tick)
            adapter.addressed = self._route.address
        return adapter.port

    def finish(self) -> None:
        self._reading = False
        if self._has_turn:
            self._has_turn = False
            self._adapter.turn.release()

    def _tell(self, line: bytes, tick: Tick) -> None:
        port = self._take_turn(tick)
        if port.unasked():
            raise LinkError("the Prologix adapter sent bytes that nobody asked for")
        port.send(line, tick)
        self.finish()

    def send(self, data: bytes, tick: Tick) -> None:
        self._tell(_SPECIAL.sub(b"\x1b\\g<0>", data.removesuffix(b"\n")) + b"\n", tick)

    def clear(self, tick: Tick) -> None:
        if self._reading:
            self._fence(self._take_turn(tick), tick)
        self._tell(b"++clr\n", tick)

    def receive(self, tick: Tick) -> bytes:
        while True:
            port = self._take_turn(tick)
            if not self._reading:
                port.send(b"++read eoi\n", tick)
                self._reading = True
            try:
                if self._fenced is None:
                    return port.receive(_give_up)
            except _Silence:
                pass
            if late := self._fence(port, tick):
                return late
            time.sleep(0.005)  # locks are not fair: let a neighbour have its turn
            tick()

    def _fence(self, port: Port, tick: Tick) -> bytes:
        """Ends the turn, with proof that none of this instrument's bytes is still on its way."""
        if self._fenced is None:
            port.send(b"++ver\n", tick)
            self._fenced = bytearray()
        while not self._fenced.endswith(self._adapter.version):
            self._fenced += port.receive(tick)
            if not self._fenced.endswith(self._adapter.version):
                tick()
        late, self._fenced = bytes(self._fenced).removesuffix(self._adapter.version), None
        self.finish()
        return late

    def unasked(self) -> bytes:
        return b""

    def close(self) -> None:
        with _adapters_lock:
            self._adapter.addresses.remove(self._route.address)
            # A turn that was not finished leaves the stream in doubt: the next user opens it anew.
            if self._has_turn or not self._adapter.addresses:
                self._adapter.disconnect()
        self.finish()
