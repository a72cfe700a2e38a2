"""A raw TCP socket, as on port 5025 of a LAN instrument."""

import asyncio
import contextlib
import socket
from collections.abc import Awaitable, Callable, Sequence

from daqd_sim.link import Link
from daqd_sim.station import Station
from daqd_sim.transports.base import HOST, Transport


class Listener:
    """A TCP port that can refuse connections for a while, and stays ours meanwhile."""

    def __init__(
        self,
        port: int,
        serve: Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]],
    ) -> None:
        self._serve = serve
        self._listening: socket.socket | None = None
        self._clients: dict[asyncio.Task[None], socket.socket] = {}
        # Bound but never listening, it holds the port. Sharing is allowed only once it is bound,
        # so that a port which another simulator holds is refused.
        self._holder = socket.socket()
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(port))
        try:
            self._holder.bind((HOST, port))
        except OSError:
            self._holder.close()
            raise
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        self.port: int = self._holder.getsockname()[1]

    def accept(self, accepting: bool) -> None:
        """Listens, or closes every connection and refuses new ones."""
        loop = asyncio.get_running_loop()
        if accepting and not self._listening:
            self._listening = socket.create_server((HOST, self.port))
            self._listening.setblocking(False)
            loop.add_reader(self._listening, self._on_connection, self._listening)
        elif self._listening and not accepting:
            loop.remove_reader(self._listening)
            self._listening.close()
            self._listening = None
            for task, client in self._clients.items():
                with contextlib.suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
                task.cancel()

    def close(self) -> None:
        self.accept(False)
        self._holder.close()

    def _on_connection(self, listening: socket.socket) -> None:
        with contextlib.suppress(OSError):
            client, _ = listening.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            task = asyncio.create_task(self._converse(client))
            self._clients[task] = client
            task.add_done_callback(self._clients.pop)

    async def _converse(self, client: socket.socket) -> None:
        reader, writer = await asyncio.open_connection(sock=client)
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            await self._serve(reader, writer)


class SocketTransport(Transport):
    def __init__(self, stations: Sequence[Station]) -> None:
        super().__init__(stations)
        (self._station,) = stations
        self._listeners: list[Listener] = []

    async def start(self) -> dict[str, str]:
        setup = self._station.setup
        self._listeners.append(data := Listener(setup.port, self._serve))
        self._listeners.append(control := Listener(0, self._serve_control))
        self._station.rig.control_port = control.port
        self.refresh()
        return {setup.name: f"TCPIP0::{HOST}::{data.port}::SOCKET"}

    def refresh(self) -> None:
        for listener in self._listeners:
            listener.accept(self._station.listening)

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        link = self._station.connect("socket")
        sender = asyncio.create_task(_send_replies(link, writer))
        try:
            while data := await reader.read(1 << 16):
                link.write(data)
            # A host such as netcat stops writing, and then still waits for its replies.
            await link.finish()
            while link.has_reply and not sender.done():
                await asyncio.sleep(0.01)
        finally:
            sender.cancel()
            link.close()

    async def _serve_control(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        """The second connection, which takes DCL for a device clear and echoes it."""
        with contextlib.suppress(ValueError):  # a line without end
            while line := await reader.readline():
                if line.strip().upper() == b"DCL":
                    self._station.clear()
                    if self._station.audible:
                        writer.write(b"DCL\n")


async def _send_replies(link: Link, writer: asyncio.StreamWriter) -> None:
    with contextlib.suppress(OSError):
        while True:
            data, _ = await link.read()
            writer.write(data)
            await writer.drain()
