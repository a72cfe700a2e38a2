"""The control socket: one JSON request and one JSON reply a connection.

It lies beside the store, and whoever may write to it may command the daemon.
"""

import asyncio
import contextlib
import os
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

import orjson

from daqd.core.errors import DaqdError, UsageError
from daqd.core.jsontext import dumps
from daqd.core.notes import user_name
from daqd.core.system import is_linux
from daqd.core.threads import in_thread

_MODE = 0o660
_TIMEOUT_S = 30.0
_UNLINK_S = 0.3
_CREDENTIALS = struct.Struct("iII")  # process, user, group


class NotRunningError(DaqdError):
    pass


def _socket_path(store_path: Path) -> Path:
    return store_path.with_name(f"{store_path.name}.sock")


@contextlib.contextmanager
def _address(store_path: Path) -> Iterator[str]:
    """A socket's path may have 107 bytes. Going through the open folder lifts that limit."""
    folder = os.open(store_path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{_socket_path(store_path).name}"
    finally:
        os.close(folder)


@contextlib.asynccontextmanager
async def serve_control(
    store_path: Path,
    handle: Callable[[object, str], Awaitable[Any]],
    on_bug: Callable[[Exception], None],
) -> AsyncIterator[None]:
    """Only the holder of the store's lock may call this. `handle` takes a request and its user."""

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            try:
                request = await _read_request(reader)
                uid = _peer_uid(writer)
                result = await handle(request, await in_thread("user", lambda: user_name(uid)))
                reply = dumps({"result": result})
            except DaqdError as error:
                reply = dumps({"error": str(error), "status": error.exit_status})
            except Exception as error:
                on_bug(error)
                message = f"the daemon met a fault of its own, {type(error).__name__}: see its log"
                reply = dumps({"error": message, "status": 1})
            writer.write(reply)
            await writer.drain()

    path, listener = _socket_path(store_path), socket.socket(socket.AF_UNIX)
    path.unlink(missing_ok=True)
    with _address(store_path) as address:
        listener.bind(address)
    path.chmod(_MODE)  # before it listens
    server = await asyncio.start_unix_server(converse, sock=listener)
    try:
        yield
    finally:
        server.close()
        with contextlib.suppress(OSError):  # a timeout too: the next start removes it
            await asyncio.wait_for(in_thread("unlink", path.unlink), _UNLINK_S)


async def _read_request(reader: asyncio.StreamReader) -> object:
    try:
        return orjson.loads(await asyncio.wait_for(reader.readline(), _TIMEOUT_S))
    except (ValueError, OSError):
        raise DaqdError("the daemon could not read that request") from None


def _peer_uid(writer: asyncio.StreamWriter) -> int:
    link = writer.get_extra_info("socket")
    credentials = link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return int(_CREDENTIALS.unpack(credentials)[1])


def ask(store_path: Path, command: str, **arguments: Any) -> Any:
    """Sends a request to the daemon that has this store."""
    if not is_linux():
        raise NotRunningError(f"no daemon is running on {store_path}: the daemon needs Linux")
    path = _socket_path(store_path)
    try:
        with socket.socket(socket.AF_UNIX) as client, _address(store_path) as address:
            client.settimeout(_TIMEOUT_S)
            client.connect(address)
            client.sendall(orjson.dumps({"command": command, **arguments}) + b"\n")
            reply = orjson.loads(b"".join(iter(lambda: client.recv(1 << 16), b"")))
    except (FileNotFoundError, ConnectionRefusedError):
        raise NotRunningError(f"no daemon is running on {store_path}") from None
    except PermissionError:
        raise DaqdError(f"{path}: permission denied; run as its owner, or join its group") from None
    except (OSError, ValueError):
        raise DaqdError(f"the daemon on {store_path} does not answer") from None
    if "error" in reply:
        raise (UsageError if reply["status"] == UsageError.exit_status else DaqdError)(
            reply["error"]
        )
    return reply["result"]
