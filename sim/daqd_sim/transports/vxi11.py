"""VXI-11: a LAN-to-GPIB gateway, or a LAN instrument's own server."""

import asyncio
import itertools
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from daqd_sim.clock import now_s
from daqd_sim.station import Station
from daqd_sim.transports import vxi11_rpc as rpc
from daqd_sim.transports.base import HOST
from daqd_sim.transports.gateway import PIECE_BYTES, Drop, Gateway
from daqd_sim.transports.socket import Listener
from daqd_sim.transports.vxi11_rpc import Arguments, Results

_CORE = 0x0607AF, 1
_PORTMAPPER = 100_000, 2
_GETPORT, _TCP = 3, 6
_WAIT_FOR_LOCK, _END, _TERM_CHAR_SET = 1, 8, 128
_COUNT_REACHED, _TERM_CHAR_SEEN, _END_SEEN = 1, 2, 4
_NOT_ACCESSIBLE, _BAD_LINK, _NOT_SUPPORTED = 3, 4, 8
_LOCKED, _NO_LOCK, _TIMEOUT, _IO_ERROR = 11, 12, 15, 17
_GPIB_NAME = re.compile(r"(?:gpib0|hpib),([0-9]{1,2})(?:,([0-9]{1,2}))?", re.IGNORECASE)
_LOCK_POLL_S = 0.01

_Address = tuple[int, ...]


class _Refusal(Exception):
    """Carries a VXI-11 error number, and any results that go with it."""


@dataclass(eq=False)
class _DeviceLink:
    address: _Address
    drop: Drop | None  # a gateway grants links to empty addresses too


class Vxi11Transport(Gateway):
    def __init__(self, stations: Sequence[Station]) -> None:
        super().__init__(stations)
        on_lan = [station for station in stations if not station.device.has_gpib]
        self.names = {f"inst{i}": station.setup.address for i, station in enumerate(on_lan)}
        self.locks: dict[_Address, _DeviceLink] = {}
        self.link_ids = itertools.count(1)

    async def start(self) -> dict[str, str]:
        resources = await super().start()
        for port in {station.setup.portmapper for station in self.stations} - {0}:
            try:
                self.listeners.append(Listener(port, self._serve_portmapper))
            except OSError as error:
                raise OSError(f"its portmapper on port {port}: {error.strerror}") from None
        return resources

    def resource(self, station: Station, port: int) -> str:
        address = station.setup.address
        names = [name for name, named in self.names.items() if named == address]
        name = names[0] if names else ",".join(["gpib0", *map(str, address)])
        return f"TCPIP0::{HOST},{port}::{name}::INSTR"

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = _Client(self)
        try:
            await rpc.serve(reader, writer, _CORE, client.procedures())
        finally:
            client.leave()

    async def _serve_portmapper(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        async def get_port(call: Arguments) -> Results:
            return (self.listeners[0].port if call.words(4)[:3] == (*_CORE, _TCP) else 0,)

        await rpc.serve(reader, writer, _PORTMAPPER, {_GETPORT: get_port})


class _Client:
    """One connection to the core channel."""

    def __init__(self, gateway: Vxi11Transport) -> None:
        self._gateway = gateway
        self._links: dict[int, _DeviceLink] = {}

    def procedures(self) -> rpc.Procedures:
        return {
            10: _procedure(self._create_link, 0, 0, 0),
            11: _procedure(self._write, 0),
            12: _procedure(self._read, 0, b""),
            13: _procedure(self._poll, 0),
            14: _procedure(self._trigger),
            15: _procedure(self._clear),
            16: _procedure(self._remote_or_local),
            17: _procedure(self._remote_or_local),
            18: _procedure(self._lock),
            19: _procedure(self._unlock),
            20: _procedure(_unsupported),  # service requests
            22: _procedure(_unsupported, b""),  # raw bus commands
            23: _procedure(self._destroy_link),
            25: _procedure(_unsupported),  # the interrupt channel
            26: _procedure(_unsupported),
        }

    def leave(self) -> None:
        for link in self._links.values():
            self._release(link)

    async def _create_link(self, call: Arguments) -> Results:
        _, lock, lock_timeout_ms = call.words(3)
        name = call.opaque().decode("latin-1")
        address = self._gateway.names.get(name.lower())
        if match := _GPIB_NAME.fullmatch(name):
            address = tuple(int(part) for part in match.groups() if part)
        if address is None or max(address) > 30:
            raise _Refusal(_NOT_ACCESSIBLE)
        link = _DeviceLink(address, self._gateway.bus.get(address))
        if lock:
            await self._wait_for_turn(link, _WAIT_FOR_LOCK, lock_timeout_ms)
            self._gateway.locks[address] = link
        self._links[link_id := next(self._gateway.link_ids)] = link
        return link_id, 0, PIECE_BYTES

    async def _destroy_link(self, call: Arguments) -> Results:
        (link_id,) = call.words(1)
        self._release(self._link(link_id))
        del self._links[link_id]
        return ()

    async def _write(self, call: Arguments) -> Results:
        link_id, _, lock_timeout_ms, flags = call.words(4)
        data = call.opaque()
        drop = await self._listener(link_id, flags, lock_timeout_ms)
        drop.link.write(data, bool(flags & _END))
        return (len(data),)

    async def _read(self, call: Arguments) -> Results:
        link_id, size, timeout_ms, lock_timeout_ms, flags, term_char = call.words(6)
        link = self._link(link_id)
        await self._wait_for_turn(link, flags, lock_timeout_ms)
        if link.drop is None:
            await asyncio.sleep(timeout_ms / 1000)
            raise _Refusal(_TIMEOUT)
        stop = term_char & 0xFF if flags & _TERM_CHAR_SET else None
        deadline_s = now_s() + timeout_ms / 1000
        data, reason = b"", 0 if size else _COUNT_REACHED
        while not reason:
            try:
                async with asyncio.timeout_at(deadline_s):
                    piece, last = await link.drop.link.read(size - len(data), stop)
            except TimeoutError:
                link.drop.link.read_timed_out()
                raise _Refusal(_TIMEOUT, 0, data) from None
            data += piece
            reason = _END_SEEN * last | _TERM_CHAR_SEEN * (data[-1] == stop)
            reason |= _COUNT_REACHED * (len(data) == size)
        return reason, data

    async def _poll(self, call: Arguments) -> Results:
        link_id, flags, lock_timeout_ms, timeout_ms = call.words(4)
        byte = (await self._listener(link_id, flags, lock_timeout_ms)).link.status_byte()
        if byte is None:
            await asyncio.sleep(timeout_ms / 1000)
            raise _Refusal(_TIMEOUT)
        return (byte,)

    async def _trigger(self, call: Arguments) -> Results:
        (await self._listener(*call.words(3))).link.trigger()
        return ()

    async def _clear(self, call: Arguments) -> Results:
        (await self._listener(*call.words(3))).link.clear()
        return ()

    async def _remote_or_local(self, call: Arguments) -> Results:
        await self._listener(*call.words(3))
        return ()

    async def _lock(self, call: Arguments) -> Results:
        link_id, flags, lock_timeout_ms = call.words(3)
        link = self._link(link_id)
        await self._wait_for_turn(link, flags, lock_timeout_ms)
        self._gateway.locks[link.address] = link
        return ()

    async def _unlock(self, call: Arguments) -> Results:
        if not self._release(self._link(*call.words(1))):
            raise _Refusal(_NO_LOCK)
        return ()

    def _link(self, link_id: int) -> _DeviceLink:
        if link_id not in self._links:
            raise _Refusal(_BAD_LINK)
        return self._links[link_id]

    async def _listener(self, link_id: int, flags: int, lock_timeout_ms: int) -> Drop:
        link = self._link(link_id)
        await self._wait_for_turn(link, flags, lock_timeout_ms)
        if link.drop is None or not link.drop.station.listening:
            raise _Refusal(_IO_ERROR)
        return link.drop

    async def _wait_for_turn(self, link: _DeviceLink, flags: int, lock_timeout_ms: int) -> None:
        deadline_s = now_s() + (lock_timeout_ms / 1000 if flags & _WAIT_FOR_LOCK else 0)
        while self._gateway.locks.get(link.address, link) is not link:
            if now_s() >= deadline_s:
                raise _Refusal(_LOCKED)
            await asyncio.sleep(_LOCK_POLL_S)

    def _release(self, link: _DeviceLink) -> bool:
        held = self._gateway.locks.get(link.address) is link
        if held:
            del self._gateway.locks[link.address]
        return held


async def _unsupported(call: Arguments) -> Results:
    raise _Refusal(_NOT_SUPPORTED)


def _procedure(
    handler: Callable[[Arguments], Awaitable[Results]], *blanks: int | bytes
) -> Callable[[Arguments], Awaitable[Results]]:
    """Puts the error number in front of the results, for which `blanks` stand in on a refusal."""

    async def procedure(call: Arguments) -> Results:
        try:
            return 0, *await handler(call)
        except _Refusal as refusal:
            return refusal.args if refusal.args[1:] else (*refusal.args, *blanks)

    return procedure
