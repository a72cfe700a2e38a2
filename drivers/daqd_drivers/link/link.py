"""Messages to and from one instrument, always in step or else not at all."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host
from daqd_drivers.link.port import SLICE_S, Port, Tick
from daqd_drivers.link.prologix import PrologixPort
from daqd_drivers.link.route import find_route, wire_time_s
from daqd_drivers.options import LinkOptions

TIMEOUT_S = 3.0
_OPEN_S = 6.0
_LONGEST_SLICE_S = 3 * SLICE_S
_IDENTITY = re.compile(rb"[A-Za-z]{2}[ -+\--~]*,[ -+\--~]+,[ -+\--~]*,[ -~]*\Z")
_TEXT = re.compile(rb"[ -~]*")
_BLOCK_HEADER = re.compile(rb"#([1-9])([0-9]*)")
_PROLOGIX_USB = {"baud": 115200, "flow_control": "none", "framing": "8N1"}


def open_link(options: LinkOptions, host: Host, factory_address: str = "9") -> "Link":
    """Sends nothing yet. `factory_address` serves behind a Prologix adapter if none is stated."""
    return Link(options, host, factory_address)


class Link:
    """After a LinkError only `close` works: a late reply would answer the wrong question.

    After `Cancelled` it still works: the reply that was owed is awaited and dropped first.
    """

    def __init__(self, options: LinkOptions, host: Host, factory_address: str) -> None:
        from daqd_drivers.link.visa import open_port  # slow, and needless for `daqd check`

        try:
            route = find_route(options, factory_address)
        except ValueError as error:
            raise LinkError(str(error)) from None
        self.kind = route.kind
        self._options = options
        self._host = host
        self._received = bytearray()
        self._owed: Callable[[Tick], bytes] | None = None
        self._failure = ""
        self._shielded_until = -math.inf
        self._paused_at = -math.inf
        self._closed = False
        self._port: Port
        if route.kind == "prologix":
            adapter = options.model_copy(update=_PROLOGIX_USB)
            self._port = PrologixPort(route, lambda tick: open_port(route, adapter, tick))
        else:
            self._port = open_port(route, options, self._deadline(_OPEN_S, "a connection"))

    def identify(self, timeout_s: float = TIMEOUT_S) -> str:
        """Discards what earlier sessions left, proves the link in step, and returns `*IDN?`."""
        hint = ": check the cable, the power" + (
            f", and that its RS-232 is on and set to {self._options.baud} baud"
            if self.kind == "serial"
            else " and the address"
        )
        timeout_s += wire_time_s(self._options, 100)
        with self._exchange(timeout_s):
            tick = self._deadline(timeout_s, "*IDN?", hint)
            if self.kind == "serial":
                self._send("", tick)  # ends a command that was cut short
            self._send("*IDN?", tick)
            while not _IDENTITY.search(first := self._line(tick)[-200:]):
                tick()
            # That may have been an old reply, with ours still to come: ask something else.
            tick = self._deadline(timeout_s, "*STB?")
            self._send("*STB?", tick)
            while not (line := self._line(tick)[-200:]).lstrip(b"+").isdigit():
                first = line
                tick()
            # The first may have been glued to the stump of an old reply.
            identity = self._ask("*IDN?", timeout_s, self._line)
            if not (_IDENTITY.match(identity) and first.endswith(identity)):
                raise self._garbled(identity)
            return identity.decode()

    def write(self, message: str, timeout_s: float = TIMEOUT_S) -> None:
        with self._exchange(timeout_s):
            self._send_in_step(message, self._deadline(timeout_s, message))

    def query(self, message: str, timeout_s: float = TIMEOUT_S) -> str:
        """One line of printable ASCII, without its terminator."""
        with self._exchange(timeout_s):
            if not _TEXT.fullmatch(reply := self._ask(message, timeout_s, self._line)):
                raise self._garbled(reply)
            return reply.decode()

    def query_block(self, message: str, timeout_s: float = TIMEOUT_S) -> bytes:
        """The contents of a definite-length block, which must be all of the reply."""
        with self._exchange(timeout_s):
            return self._ask(message, timeout_s, self._block)

    def clear(self, timeout_s: float = TIMEOUT_S) -> None:
        """Device clear; Ctrl-C on RS-232; nothing on a raw socket. Follow it with `identify`."""
        self._owed = None
        with self._exchange(timeout_s):
            self._host.trace(">", b"(device clear)")
            self._port.clear(self._deadline(timeout_s, "a device clear"))
            self._received.clear()

    @contextmanager
    def shielded(self, seconds: float = math.inf) -> Iterator[None]:
        """Holds `Cancelled` off for that long: for a reply that cannot be asked for twice."""
        before, self._shielded_until = self._shielded_until, time.monotonic() + seconds
        try:
            yield
        finally:
            self._shielded_until = before

    @property
    def idle(self) -> bool:
        """Sound, and owed no reply."""
        return not self._failure and self._owed is None

    def close(self) -> None:
        self._failure = self._failure or "the link is closed"
        if not self._closed:
            self._closed = True
            self._port.close()

    @contextmanager
    def _exchange(self, timeout_s: float) -> Iterator[None]:
        if self._failure:
            raise LinkError(self._failure)
        try:
            if self._owed:
                self._owed(self._deadline(timeout_s, "an earlier query"))
                self._owed = None
            yield
        except LinkError as error:
            self._failure = str(error)
            self.close()  # at once: a shared adapter must not wait for this link's owner
            raise

    def _deadline(self, timeout_s: float, what: str, hint: str = "") -> Tick:
        left_s, looked_s = timeout_s, time.monotonic()

        def tick() -> None:
            nonlocal left_s, looked_s
            self._let_host_in()
            now_s = time.monotonic()
            # While this process stood still, it could not have heard an answer.
            left_s, looked_s = left_s - min(now_s - looked_s, _LONGEST_SLICE_S), now_s
            if left_s < 0:
                got = f" (only {_excerpt(self._received)})" if self._received else ""
                raise LinkError(f"{self._options.resource} did not answer {what}{got}{hint}")

        return tick

    def _let_host_in(self) -> None:
        now = time.monotonic()
        if now >= max(self._shielded_until, self._paused_at + SLICE_S / 2):
            self._host.pause(0)
            self._paused_at = now

    def _send(self, message: str, tick: Tick) -> None:
        data = message.encode("ascii") + b"\n"
        self._host.trace(">", data)
        self._failure = "a command was cut short"  # stands if the send is cancelled
        self._port.send(data, tick)
        self._failure = ""

    def _send_in_step(self, message: str, tick: Tick) -> None:
        self._let_host_in()
        if stray := self._received or self._port.unasked():
            raise LinkError(f"{self._options.resource} sent {_excerpt(stray)} unasked")
        self._send(message, tick)

    def _ask(self, message: str, timeout_s: float, read: Callable[[Tick], bytes]) -> bytes:
        tick = self._deadline(timeout_s, message)
        self._send_in_step(message, tick)
        self._owed = read
        reply = read(tick)
        self._owed = None
        return reply

    def _fill(self, tick: Tick) -> None:
        if self._received:
            tick()  # bytes that trickle in do not put the deadline off
        self._received += self._port.receive(tick)

    def _take(self, length: int) -> bytes:
        data = bytes(memoryview(self._received)[:length])
        del self._received[:length]
        self._port.finish()
        self._host.trace("<", data)
        return data

    def _line(self, tick: Tick) -> bytes:
        while (end := self._received.find(b"\n")) < 0:
            self._fill(tick)
        return self._take(end + 1).rstrip(b"\r\n")

    def _block(self, tick: Tick) -> bytes:
        while b"\n" not in self._received[:11] and len(self._received) < 11:
            self._fill(tick)
        header = _BLOCK_HEADER.match(bytes(self._received[:11]))
        if not header or len(header[2]) < (digits := int(header[1])):
            raise self._garbled(self._received)
        start = 2 + digits
        end = start + int(header[2][:digits])
        while (ending := bytes(self._received[end : end + 2])) in (b"", b"\r"):
            self._fill(tick)
        if ending not in (b"\n", b"\r\n"):
            raise self._garbled(self._received)
        return self._take(end + len(ending))[start:end]

    def _garbled(self, reply: bytes | bytearray) -> LinkError:
        return LinkError(f"{self._options.resource} sent a garbled reply: {_excerpt(reply)}")


def _excerpt(data: bytes | bytearray) -> str:
    return repr(bytes(data[:40]))[1:] + ("…" if len(data) > 40 else "")
