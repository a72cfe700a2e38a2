"""ONC RPC over TCP (RFC 5531) and its XDR encoding, as far as VXI-11 needs them."""

import asyncio
import struct
from collections.abc import Awaitable, Callable, Mapping

_LAST_FRAGMENT = 1 << 31
_LONGEST_CALL = 1 << 21
_CALL, _REPLY = 0, 1
_RPC_VERSION = 2
_SUCCESS, _NO_PROGRAM, _WRONG_VERSION, _NO_PROCEDURE, _GARBAGE = range(5)

Results = tuple[int | bytes, ...]


class XdrError(ValueError):
    """The data ends before its fields do."""


class Arguments:
    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 0

    def words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{count}I", self._take(4 * count))

    def opaque(self) -> bytes:
        (length,) = self.words(1)
        return self._take(length + -length % 4)[:length]

    def _take(self, size: int) -> bytes:
        start, self._position = self._position, self._position + size
        if self._position > len(self._data):
            raise XdrError("the call is cut short")
        return self._data[start : self._position]


Procedures = Mapping[int, Callable[[Arguments], Awaitable[Results]]]


def pack(*fields: int | bytes) -> bytes:
    parts = []
    for field in fields:
        if isinstance(field, int):
            parts.append(struct.pack(">I", field))
        else:
            parts += [struct.pack(">I", len(field)), field, bytes(-len(field) % 4)]
    return b"".join(parts)


async def serve(
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    program: tuple[int, int],
    procedures: Procedures,
) -> None:
    """Answers calls to one version of one program, until the client leaves or talks nonsense."""
    calls: asyncio.Queue[bytes] = asyncio.Queue(16)

    async def answer() -> None:
        while True:
            reply = await _reply(Arguments(await calls.get()), program, procedures)
            writer.write(pack(_LAST_FRAGMENT | len(reply)) + reply)
            await writer.drain()

    async def listen() -> None:
        while True:
            await calls.put(await _record(reader))

    # Listening goes on during a call, so that a read which its client has abandoned ends at once
    # and does not swallow the next client's reply.
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(answer())
            tasks.create_task(listen())
    except* (XdrError, EOFError, OSError):
        pass


async def _record(reader: asyncio.StreamReader) -> bytes:
    record, last = b"", 0
    while not last:
        last, length = divmod(int.from_bytes(await reader.readexactly(4)), _LAST_FRAGMENT)
        if len(record) + length > _LONGEST_CALL:
            raise XdrError("the call is too long")
        record += await reader.readexactly(length)
    return record


async def _reply(call: Arguments, program: tuple[int, int], procedures: Procedures) -> bytes:
    xid, kind, rpc_version, number, version, procedure = call.words(6)
    if (kind, rpc_version) != (_CALL, _RPC_VERSION):
        raise XdrError("not a call")
    for _ in ("credentials", "verifier"):
        call.words(1)
        call.opaque()
    results: Results
    if number != program[0]:
        results = (_NO_PROGRAM,)
    elif version != program[1]:
        results = _WRONG_VERSION, program[1], program[1]
    elif procedure == 0:
        results = (_SUCCESS,)
    elif procedure not in procedures:
        results = (_NO_PROCEDURE,)
    else:
        try:
            results = _SUCCESS, *await procedures[procedure](call)
        except XdrError:
            results = (_GARBAGE,)
    return pack(xid, _REPLY, 0, 0, 0, *results)
