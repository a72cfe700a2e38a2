"""What the VXI-11 and Prologix gateways share: one port, and a bus of instruments behind it."""

import asyncio
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from daqd_sim.link import Link
from daqd_sim.station import Station
from daqd_sim.transports.base import Transport
from daqd_sim.transports.socket import Listener

PIECE_BYTES = 1 << 20


@dataclass(eq=False)
class Drop:
    """An instrument on the bus. All clients share its one pair of buffers."""

    station: Station
    link: Link


class Gateway(Transport):
    def __init__(self, stations: Sequence[Station]) -> None:
        super().__init__(stations)
        self.bus = {s.setup.address: Drop(s, s.connect("gpib")) for s in stations}
        self.listeners: list[Listener] = []

    async def start(self) -> dict[str, str]:
        self.listeners.append(listener := Listener(self.stations[0].setup.port, self.serve))
        return {s.setup.name: self.resource(s, listener.port) for s in self.stations}

    def refresh(self) -> None:
        """A gateway outlives its instruments' power. It is gone once all their links are down."""
        up = any(s.reachable if s.device.has_gpib else s.listening for s in self.stations)
        for listener in self.listeners:
            listener.accept(up)

    def close(self) -> None:
        for listener in self.listeners:
            listener.close()

    @abstractmethod
    def resource(self, station: Station, port: int) -> str: ...

    @abstractmethod
    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None: ...
