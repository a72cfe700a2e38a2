"""What a diagnostic is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Scan
from daqd.core.records import Quality, Reporter
from daqd.processing.convert import Conversion, Converter
from daqd.processing.spec import ScanSpec
from daqd.state.keys import ProbeRecord
from daqd.state.memory import Family, Key, Memory
from daqd.state.present import State
from daqd_drivers.plan import RawBlock

RecordT = TypeVar("RecordT", bound=ProbeRecord)


@dataclass(frozen=True)
class Sinks:
    """Where a pipeline's findings go. None of them waits for anything."""

    reporter: Reporter
    memory: Memory
    state: State
    add_sample: Callable[[str, str, int, float | None], None]  # series, channel, time, value


@dataclass(frozen=True)
class ScanContext:
    spec: ScanSpec
    converter: Converter
    sinks: Sinks

    @property
    def scan(self) -> Scan:
        return self.spec.scan

    @property
    def reporter(self) -> Reporter:
        return self.sinks.reporter


class ProbeMemory(Generic[RecordT]):
    """One record of the probe on an input, whatever its channel or instrument is called."""

    def __init__(self, context: ScanContext, family: Family[RecordT], index: int) -> None:
        self._sinks = context.sinks
        self._family, self._origin = family, context.spec.origins[index]
        self._key = family.of(self._origin)
        self._channel = channel = context.scan.channels[index]
        self._sensor = (channel.sensor.name, channel.sensor.letter) if channel.sensor else None

    def recall(self) -> RecordT | None:
        """A record of another sensor is set aside, for the change may be a slip that is undone."""
        memory, record = self._sinks.memory, self._sinks.memory.recall(self._key)
        if record:
            renamed = record.sensor_table and record.sensor_table == self._channel.sensor_table
            if record.sensor == self._sensor or renamed:
                self.remember(record)
                return record
            self._set_aside(record)
        earlier = memory.recall(self._shelf(self._sensor))
        memory.remember(self._shelf(self._sensor), None)
        self.remember(earlier)
        return earlier

    def _shelf(self, sensor: tuple[str, str | None] | None) -> Key[RecordT]:
        return self._family.of(f"{self._origin} as {' '.join(filter(None, sensor or ()))}")

    def _set_aside(self, record: RecordT) -> None:
        self._sinks.memory.remember(self._shelf(record.sensor), record)
        if record.reason:
            name, was = self._channel.name, record.sensor[0] if record.sensor else "none"
            message = (
                f"{name} has another sensor in the config (it was {was}), "
                f"so this finding is dropped until it has that one again: {record.reason}"
            )
            self._sinks.reporter.event("diagnostic", name, message, dropped=True)

    def remember(self, record: RecordT | None) -> None:
        if record:
            record = replace(record, sensor=self._sensor, sensor_table=self._channel.sensor_table)
        self._sinks.memory.remember(self._key, record)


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
    wiring: bool = False  # it is a fault of the wire, such as may come and go


class Diagnostic(ABC):
    """Its methods are never called at the same time, so it needs no lock."""

    def restore(self) -> None:  # noqa: B027
        """Takes up what was remembered. Before that it has changed nothing outside itself."""

    def prepare(self, meter: LoopMeter) -> None:  # noqa: B027
        """After connecting, before the first scan."""

    def expect_changes(self) -> None:  # noqa: B027
        """The scan was paused, so someone may have been at the wiring."""

    @abstractmethod
    def doubts(self, evidence: Evidence) -> Iterable[Doubt]:
        """For every block, before it is stored or shown."""

    def acknowledge(self, channel: str) -> str | None:
        """Says what was accepted, if anything was."""
        return None
