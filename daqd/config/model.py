"""A config that has passed every check, with its names resolved."""

import graphlib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from daqd.config.formula import Formula, Recall
from daqd.config.plain_host import PlainHost
from daqd.config.tables import (
    AgreementTable,
    AlarmTable,
    ChannelTable,
    MqttTable,
    NotifyTable,
    ScanTable,
    StoreTable,
    WebTable,
)
from daqd.core.quantities import Measurand
from daqd.core.records import Layout
from daqd.thermometry import Sensor
from daqd_drivers.interface import Estimate, Host, Instrument, Output
from daqd_drivers.options import LinkOptions
from daqd_drivers.plan import Plan

_LATENESS_S = 3.0  # for a busy host, and for the reading's way from the instrument
CONNECTING_S = 7.0  # what a new worker is allowed on top of that


@dataclass(frozen=True)
class Channel:
    name: str
    scan: str
    key: str  # where the file defines it
    group: str  # the name in the file, which a range of inputs shares
    table: ChannelTable
    unit: str
    input: int | None = None
    measurand: Measurand | None = None  # None for a formula
    # None for a plain quantity, and for formulas. `table` and `sensor_table` determine it.
    sensor: Sensor | None = field(default=None, compare=False)
    sensor_table: str | None = None  # a digest of its `[sensors]` table, if it has one
    wires: int | None = None  # None unless it is a resistance
    reference: float | str | None = None  # °C, a channel, or None for the block
    formula: Formula | None = field(default=None, compare=False)
    exact: bool = False  # it keeps all the digits of a float64, as a count or an integral must
    remembers: bool = False  # it is, or in its scan rests on, a rate, an average or an integral

    @property
    def decimals(self) -> int | None:
        """How many to show, where that is settled."""
        unscaled = (self.table.gain, self.table.offset) == (1, 0)
        if self.table.decimals is None and unscaled and self.measurand and self.measurand.whole:
            return 0
        return self.table.decimals

    @property
    def is_thermocouple(self) -> bool:
        return self.sensor is not None and self.sensor.family == "thermocouple"

    @property
    def former_names(self) -> tuple[str, ...]:
        """A range's `was` takes the input's number, as its name does."""
        number = self.name.removeprefix(self.group)
        return tuple(name + number for name in self.table.was)

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels that must be converted first."""
        if self.formula:
            return self.formula.inputs
        return (self.reference,) if isinstance(self.reference, str) else ()


@dataclass(frozen=True)
class Scan:
    name: str
    table: ScanTable
    channels: tuple[Channel, ...]
    plan: Plan
    estimate: Estimate
    layout: Layout = field(compare=False)
    no_loops: str | None = None  # why its thermocouples' loops are not measured, if they are not
    busy_s: float = 0.0  # one turn of every scan on its instrument, with their loop checks

    @property
    def period_s(self) -> float:
        return self.table.every

    @property
    def too_old_s(self) -> float:
        """By this age a reading should have had a successor. It is daqd's one rule for that."""
        return 2 * self.period_s + self.busy_s + _LATENESS_S


@dataclass(frozen=True)
class InstrumentConfig:
    name: str
    id: str  # what its state is kept under: the name that it had when it was first seen
    driver_name: str
    driver: type[Instrument[Any]]
    options: LinkOptions
    identity: str | None
    modules: Mapping[int, str] | None

    def new_driver(self, host: Host) -> Instrument[Any]:
        return self.driver(self.options, host)

    @cached_property
    def offline(self) -> Instrument[Any]:
        """For what a driver knows without its instrument: timing, objections, specifications."""
        return self.new_driver(PlainHost())


@dataclass(frozen=True)
class Alarm:
    name: str
    table: AlarmTable
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Agreement:
    name: str
    table: AgreementTable
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Config:
    path: Path
    site: str
    store: StoreTable
    mqtt: MqttTable
    web: WebTable | None
    notify: NotifyTable | None
    instruments: Mapping[str, InstrumentConfig]
    scans: Mapping[str, Scan]
    sensors: Mapping[str, Sensor]
    alarms: Mapping[str, Alarm]
    agreements: Mapping[str, Agreement]
    document: Mapping[str, Any]  # the file, without secrets and with sensor tables written in
    simulated: bool = False

    @cached_property
    def channels(self) -> dict[str, Channel]:
        return {channel.name: channel for scan in self.scans.values() for channel in scan.channels}

    def scans_on(self, instrument: str) -> list[Scan]:
        return [scan for scan in self.scans.values() if scan.table.instrument == instrument]

    @cached_property
    def origins(self) -> dict[str, str]:
        """What each channel is, whatever its name: an instrument's input, or a formula."""
        origins: dict[str, str] = {}
        graph = {name: c.formula.inputs if c.formula else () for name, c in self.channels.items()}
        for name in graphlib.TopologicalSorter(graph).static_order():
            channel = self.channels[name]
            if channel.formula:
                origins[name] = formula_origin(channel.formula, channel.formula, origins)
            else:
                instrument = self.instruments[self.scans[channel.scan].table.instrument]
                bit = "" if channel.table.bit is None else f".{channel.table.bit}"
                origins[name] = f"{instrument.id}/{channel.input}{bit}"
        return {name: origins[name] for name in self.channels}

    @cached_property
    def references(self) -> frozenset[str]:
        """The channels on which a thermocouple rests."""
        named = (channel.reference for channel in self.channels.values())
        return frozenset(name for name in named if isinstance(name, str))

    def safe_outputs(self, instrument: str) -> dict[Output, bool]:
        """Whether each output is closed on its safe side, which is where a raised alarm puts it."""
        relays = (alarm.table.relay for alarm in self.alarms.values())
        return {(r.output, r.bit): not r.invert for r in relays if r and r.instrument == instrument}


def formula_origin(formula: Formula, part: Formula | Recall, origins: Mapping[str, str]) -> str:
    """Of the whole formula or one call in it. Renaming its channels does not change it."""
    sources = (origins[formula.channel_of(symbol)] for symbol in part.sources)
    return "=" + hashlib.sha256(" ".join([part.shape, *sources]).encode()).hexdigest()[:16]
