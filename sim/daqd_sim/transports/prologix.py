"""A Prologix GPIB-ETHERNET adapter in controller mode."""

import asyncio
import re
from collections.abc import Sequence

from daqd_sim.station import Station
from daqd_sim.transports.base import HOST
from daqd_sim.transports.gateway import PIECE_BYTES, Drop, Gateway

_VERSION = "Prologix GPIB-ETHERNET Controller version 01.06.06.00"
_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_ESCAPED_OR_PLUS = re.compile(rb"\x1b(.)|\+", re.DOTALL)
_LONGEST_LINE = 1 << 21
_TERMINATORS = (b"\r\n", b"\r", b"\n", b"")
_PRIMARIES, _SECONDARIES = range(31), range(96, 127)
# Each setting's values, and the one that it starts with.
_SETTINGS = {
    "auto": (range(2), 1),
    "eoi": (range(2), 1),
    "eos": (range(4), 0),
    "eot_enable": (range(2), 0),
    "eot_char": (range(256), 0),
    "mode": (range(2), 1),
    "read_tmo_ms": (range(1, 3001), 500),
    "savecfg": (range(2), 1),
}
_WITHOUT_EFFECT = ("ifc", "llo", "loc", "rst")


class PrologixTransport(Gateway):
    """Its settings outlast a connection, as the adapter's do. A new client displaces the old."""

    def __init__(self, stations: Sequence[Station]) -> None:
        super().__init__(stations)
        self._settings = {name: start for name, (_, start) in _SETTINGS.items()}
        self._address: tuple[int, ...] = (5,)
        self._client: asyncio.Task[None] | None = None

    def resource(self, station: Station, port: int) -> str:
        return f"PRLGX-TCPIP0::{HOST}::{port}::INTFC"

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._client:
            self._client.cancel()
        self._client = asyncio.current_task()
        pending = b""
        while len(pending) < _LONGEST_LINE and (data := await reader.read(1 << 16)):
            pending += data
            while match := _LINE.match(pending):
                pending = pending[match.end() :]
                if match[1]:
                    await self._obey(match[1], writer)

    async def _obey(self, line: bytes, writer: asyncio.StreamWriter) -> None:
        if line.startswith(b"++"):
            name, *arguments = line[2:].decode("latin-1").lower().split() or [""]
            if name == "read":
                await self._read(arguments, writer)
            elif (answer := self._command(name, arguments)) is not None:
                writer.write(f"{answer}\r\n".encode())
        elif drop := self._drop(self._address):
            data = _ESCAPED_OR_PLUS.sub(lambda match: match[1] or b"", line)
            drop.link.write(data + _TERMINATORS[self._settings["eos"]], bool(self._settings["eoi"]))
            if self._settings["auto"]:
                await self._read(["eoi"], writer)

    def _command(self, name: str, arguments: list[str]) -> str | int | None:
        """A value that is out of range is ignored without a word."""
        numbers = _numbers(arguments)
        if name in _SETTINGS:
            if not numbers:
                return self._settings[name]
            if numbers[0] in _SETTINGS[name][0]:
                self._settings[name] = numbers[0]
        elif name == "addr":
            if not numbers:
                primary, *secondary = self._address
                return " ".join(map(str, [primary, *(n + _SECONDARIES[0] for n in secondary)]))
            if len(addresses := _addresses(numbers)) == 1:
                self._address = addresses[0]
        elif name in ("clr", "spoll", "trg"):
            return self._bus_command(name, _addresses(numbers) if numbers else [self._address])
        elif name == "srq":
            return int(any((drop.link.status_byte() or 0) & 64 for drop in self.bus.values()))
        elif name == "ver":
            return _VERSION
        elif name not in _WITHOUT_EFFECT:
            return "Unrecognized command"
        return None

    def _bus_command(self, name: str, addresses: list[tuple[int, ...]]) -> int | None:
        for drop in filter(None, map(self._drop, addresses)):
            if name == "spoll":
                return drop.link.status_byte()
            if name == "clr":
                drop.link.clear()
            else:
                drop.link.trigger()
        return None

    async def _read(self, arguments: list[str], writer: asyncio.StreamWriter) -> None:
        """Until EOI, a character or the timeout, which counts from the latest byte."""
        settings, drop, heard = self._settings, self._drop(self._address), False
        stop = next((number for number in _numbers(arguments) if number in range(256)), None)
        while drop:
            try:
                async with asyncio.timeout(settings["read_tmo_ms"] / 1000):
                    data, last = await drop.link.read(PIECE_BYTES, stop)
            except TimeoutError:
                if not heard:
                    drop.link.read_timed_out()
                return
            heard = True
            marker = bytes([settings["eot_char"]]) if last and settings["eot_enable"] else b""
            writer.write(data + marker)
            await writer.drain()
            if data[-1] == stop or (last and arguments == ["eoi"]):
                return

    def _drop(self, address: tuple[int, ...]) -> Drop | None:
        return self.bus.get(address) if self._settings["mode"] else None


def _numbers(words: list[str]) -> list[int]:
    return [int(word) if re.fullmatch("[0-9]{1,5}", word) else -1 for word in words]


def _addresses(numbers: list[int]) -> list[tuple[int, ...]]:
    """`9 122 5` is (9, 26) and (5,). `9 26` is two primaries, which only ++trg accepts."""
    addresses: list[tuple[int, ...]] = []
    for number in numbers:
        if number in _PRIMARIES:
            addresses.append((number,))
        elif number in _SECONDARIES and addresses and len(addresses[-1]) == 1:
            addresses[-1] += (number - _SECONDARIES[0],)
        else:
            return []
    return addresses
