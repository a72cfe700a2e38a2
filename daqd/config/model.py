"""A config that has passed every check, with its names resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from daqd.config.formula import Formula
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
from daqd.core.records import Layout
from daqd.thermometry import Sensor
from daqd_drivers.interface import Estimate, Host, Instrument
from daqd_drivers.options import LinkOptions
from daqd_drivers.plan import Plan


@dataclass(frozen=True)
class Channel:
    name: str
    scan: str
    key: str  # where the file defines it
    group: str  # the name in the file, which a range of inputs shares
    table: ChannelTable
    unit: str
    input: int | None = None
    sensor: Sensor | None = None  # None for plain volts or ohms, and for formulas
    wires: int | None = None  # None unless it is a resistance
    reference: float | str | None = None  # °C, a channel, or None for the block
    formula: Formula | None = None

    @property
    def is_thermocouple(self) -> bool:
        return self.sensor is not None and self.sensor.family == "thermocouple"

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
    layout: Layout

    @property
    def period_s(self) -> float:
        return self.table.every


@dataclass(frozen=True)
class InstrumentConfig:
    name: str
    driver_name: str
    driver: type[Instrument[Any]]
    options: LinkOptions
    identity: str | None
    modules: Mapping[int, str] | None

    def new_driver(self, host: Host) -> Instrument[Any]:
        return self.driver(self.options, host)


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
