"""What a diagnostic is given, and what it gives back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Channel, Config, Scan
from daqd.core.records import Memory, Quality, Reporter
from daqd.live import Live
from daqd.processing.convert import Conversion, Converter
from daqd_drivers.plan import RawBlock


@dataclass(frozen=True)
class Setting:
    config: Config
    scan: Scan
    converter: Converter
    reporter: Reporter
    memory: Memory
    live: Live


class Kept:
    """A probe's state across restarts. It goes by the terminals, whatever the channel's name."""

    def __init__(self, setting: Setting, kind: str, channel: Channel) -> None:
        self._memory = setting.memory
        self._key = f"{kind}/{setting.scan.table.instrument}/{channel.input}"
        self._sensor = channel.sensor and [channel.sensor.name, channel.sensor.letter]

    def recall(self) -> Any:
        kept = self._memory.recall(self._key)
        if kept and kept["sensor"] != self._sensor:
            self.remember(None)
            return None
        return kept

    def remember(self, state: dict[str, Any] | None) -> None:
        self._memory.remember(self._key, state and {"sensor": self._sensor, **state})


class LoopMeter(Protocol):
    """The instrument, between one scan and the next."""

    def measure(self, inputs: Sequence[int]) -> dict[int, float]:
        """Offset-compensated ohms by input; inf where open."""

    def time_s(self, inputs: Sequence[int]) -> float: ...

    def spare_s(self) -> float:
        """How long the instrument can be kept without costing any scan its slot."""


@dataclass(frozen=True)
class Evidence:
    times_us: NDArray[np.int64]
    raw: RawBlock
    conversion: Conversion  # before any doubt
    meter: LoopMeter | None  # None where the instrument cannot measure loops, or paces itself


@dataclass(frozen=True)
class Doubt:
    channel: int  # its index in the scan
    reason: str
    rows: NDArray[np.bool_] | None = None  # None for all
    quality: Quality = Quality.SUSPECT  # or a worse one that the converter gave, and this explains


class Diagnostic(Protocol):
    def doubts(self, evidence: Evidence) -> Iterable[Doubt]:
        """Called in the instrument's thread, for every block, before it is stored or shown."""

    def acknowledge(self, channel: str) -> str | None:
        """Called from another thread. Says what was accepted, if anything was."""
