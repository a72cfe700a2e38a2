"""What every transport offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from daqd_sim.station import Station

HOST = "127.0.0.1"


class Transport(ABC):
    """Carries bytes for one instrument, or, as a gateway, for all that share its port."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self.stations = stations

    @abstractmethod
    async def start(self) -> dict[str, str]:
        """Starts serving, and returns each instrument's VISA resource. May raise OSError."""

    @abstractmethod
    def refresh(self) -> None:
        """Follows a change of the bench: `Station.reachable` and `.powered` may have changed."""

    @abstractmethod
    def close(self) -> None:
        """Frees what `start` took, even if that failed half way."""
