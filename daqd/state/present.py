"""The one owner of what is true now. It lives in memory, and so works whatever the store does."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from daqd.config.model import Config, Scan
from daqd.core.records import Position
from daqd.core.subscribers import Subscribers
from daqd.state.records import (
    AlarmStatus,
    Health,
    Latest,
    LoopStatus,
    ScanOutline,
    Snapshot,
    UncertaintyStatus,
)
from daqd_drivers.interface import Identity

T = TypeVar("T")


class State:
    """Any thread may call it. A change makes a new snapshot, so readers need no lock.

    A worker may report for a moment after a reload, so setters ignore what has left the config.
    """

    def __init__(
        self,
        config: Config,
        now_us: Callable[[], int],
        positions: Callable[[], Mapping[str, Position]] = dict,
    ) -> None:
        self.now_us = now_us
        self.changes: Subscribers[[]] = Subscribers()
        self._positions = positions
        self._lock = threading.Lock()
        started_us = now_us()
        self._now = Snapshot(
            site=config.site,
            config=config,
            scans=_outlines(config),
            time_us=started_us,
            started_us=started_us,
            pid=os.getpid(),
        )

    def snapshot(self) -> Snapshot:
        return replace(self._now, time_us=self.now_us(), positions=self._positions())

    @property
    def config(self) -> Config:
        return self._now.config

    def adopt(self, config: Config) -> None:
        """Drops whatever belonged to a scan, channel or alarm that has gone or changed."""
        with self._lock:
            old = self._now
            former = _former_names(old.config, config)
            same = {name for name, former_name in former.items() if name == former_name}
            latest = {name: _carried(old, scan, former) for name, scan in config.scans.items()}
            self._change(
                config=config,
                scans=_outlines(config),
                latest={name: row for name, row in latest.items() if row},
                missed=_only(old.missed, config.scans.__contains__),
                alarms=_only(old.alarms, config.alarms.__contains__),
                loops=_only(old.loops, lambda name: name in same and _has_loop(config, name)),
                uncertainties=_only(
                    old.uncertainties, lambda name: name in same and _has_uncertainty(config, name)
                ),
            )

    def started(self) -> None:
        with self._lock:
            self._change(starting=False)

    def set_latest(self, latest: Latest) -> None:
        scan = latest.layout.scan
        with self._lock:
            now = self._now
            if scan not in now.scans:
                return
            self._now = replace(now, latest={**now.latest, scan: latest})
        if scan not in now.latest or not latest.layout.fast:  # a fast one is polled each second
            self.changes.tell()

    def set_health(self, part: str, ok: bool, message: str) -> bool:
        """True if that made the part fail, or recover."""
        now_us = self.now_us()
        with self._lock:
            old = self._now.health.get(part, Health(True, "", now_us))
            new = Health(ok, message, old.since_us if old.ok == ok else now_us)
            if new != self._now.health.get(part):
                self._change(health={**self._now.health, part: new})
        return old.ok != ok

    def drop_health(self, part: str) -> None:
        with self._lock:
            if part in self._now.health:
                self._change(health=_only(self._now.health, part.__ne__))

    def set_identity(self, instrument: str, identity: Identity | None) -> None:
        with self._lock:
            others = _only(self._now.identities, instrument.__ne__)
            self._change(identities={**others, instrument: identity} if identity else others)

    def set_alarms(self, alarms: Mapping[str, AlarmStatus]) -> None:
        with self._lock:
            known = {**self._now.alarms, **alarms}
            self._change(alarms={name: known[name] for name in self.config.alarms if name in known})

    def set_loop(self, channel: str, loop: LoopStatus) -> None:
        with self._lock:
            if _has_loop(self.config, channel):
                self._change(loops={**self._now.loops, channel: loop})

    def set_uncertainties(self, by_channel: Mapping[str, UncertaintyStatus]) -> None:
        with self._lock:
            wanted = _only(by_channel, lambda name: _has_uncertainty(self.config, name))
            self._change(uncertainties={**self._now.uncertainties, **wanted})

    def set_paused(self, since_us: Mapping[str, int]) -> None:
        with self._lock:
            self._change(paused_us=since_us)

    def count_missed(self, scan: str, slots: int) -> None:
        with self._lock:
            missed = self._now.missed
            self._change(missed={**missed, scan: missed.get(scan, 0) + slots})

    def _change(self, **fields: Any) -> None:
        self._now = replace(self._now, **fields)
        self.changes.tell()


def _only(entries: Mapping[str, T], wanted: Callable[[str], bool]) -> dict[str, T]:
    return {name: entry for name, entry in entries.items() if wanted(name)}


def _outlines(config: Config) -> dict[str, ScanOutline]:
    return {
        name: ScanOutline(
            scan.table.instrument,
            scan.period_s,
            scan.too_old_s,
            frozenset(scan.layout.channels),
            {c.name: c.decimals for c in scan.channels if c.decimals is not None},
        )
        for name, scan in config.scans.items()
    }


def _has_loop(config: Config, name: str) -> bool:
    channel = config.channels.get(name)
    return bool(channel and channel.is_thermocouple and not config.scans[channel.scan].no_loops)


def _has_uncertainty(config: Config, name: str) -> bool:
    return name in config.channels and config.scans[config.channels[name].scan].table.uncertainty


def _former_names(old: Config, new: Config) -> dict[str, str]:
    """For each channel that still measures the same thing in the same way, what it was called."""

    def essence(config: Config, name: str) -> tuple[object, ...]:
        channel, table = config.channels[name], config.channels[name].table
        sensor = channel.sensor_table or table.sensor
        return config.origins[name], sensor, channel.unit, table.gain, table.offset

    names = {essence(old, name): name for name in old.channels}
    return {name: names[key] for name in new.channels if (key := essence(new, name)) in names}


def _carried(old: Snapshot, scan: Scan, former: Mapping[str, str]) -> Latest | None:
    """The last row, under the scan's new names. Other scans may rest on it for their references."""
    kept = {name: former[name] for name in scan.layout.channels if name in former}
    if not kept:
        return None
    latest = old.latest.get(old.config.channels[next(iter(kept.values()))].scan)
    if latest is None:
        return None
    kept = {name: was for name, was in kept.items() if was in latest.layout.channels}
    places = [latest.layout.channels.index(was) for was in kept.values()]
    units = tuple(latest.layout.units[place] for place in places)
    return Latest(
        replace(scan.layout, channels=tuple(kept), units=units),
        latest.time_us,
        latest.values[places],
        latest.quality[places],
        {name: latest.reasons[was] for name, was in kept.items() if was in latest.reasons},
        frozenset(name for name, was in kept.items() if was in latest.references),
        frozenset(name for name, was in kept.items() if was in latest.waiting),
    )
