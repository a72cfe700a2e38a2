"""The control socket: one JSON request and one JSON reply a connection.

It lies beside the store, and whoever may write to it may command the daemon.
"""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

import orjson

from daqd.core.errors import DaqdError, UsageError

_MODE = 0o660
_TIMEOUT_S = 20.0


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
    store_path: Path, handle: Callable[[dict[str, Any]], Awaitable[Any]]
) -> AsyncIterator[None]:
    """Only the holder of the store's lock may call this."""

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            try:
                request = orjson.loads(await asyncio.wait_for(reader.readline(), _TIMEOUT_S))
                reply = {"result": await handle(request)}
            except DaqdError as error:
                reply = {"error": str(error), "status": error.exit_status}
            except (ValueError, KeyError, TypeError):
                reply = {"error": "the daemon does not know that request", "status": 1}
            writer.write(orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY))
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
        path.unlink(missing_ok=True)


def ask(store_path: Path, command: str, **arguments: Any) -> Any:
    """Sends a request to the daemon that has this store."""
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
