"""Sends each event to the log, the store and any listener, and keeps the health of each part."""

import threading
from collections.abc import Callable
from typing import Any

import structlog

from daqd.core.clock import Clock
from daqd.core.records import Event, Gap
from daqd.live import Health, Live
from daqd.store.writer import Store

_ROUTINE = {"start", "stop", "config", "connect", "note", "ack", "calibration"}

log = structlog.get_logger()


class Recorder:
    def __init__(self, clock: Clock, live: Live) -> None:
        self._clock, self._live = clock, live
        self._lock = threading.Lock()
        self._store: Store | None = None
        self._early: list[Event] = []
        self.listeners: list[Callable[[Event], None]] = []  # called in any thread; must not block

    def attach(self, store: Store) -> None:
        """Opening the store can itself make events, which wait for this."""
        self._store, store.on_own_event = store, self._announce
        for event in self._early:
            store.add_event(event)

    def event(self, kind: str, source: str, message: str, **details: Any) -> None:
        event = Event(self._clock.now_us(), kind, source, message, details)
        (self._store.add_event if self._store else self._early.append)(event)
        self._announce(event)

    def gap(self, gap: Gap, accounted_us: int) -> None:
        assert self._store
        event = gap.event(self._clock.now_us())
        self._store.add_gap(gap, event, accounted_us)
        self._announce(event)

    def health(self, part: str, ok: bool, message: str) -> bool:
        now_us = self._clock.now_us()
        with self._lock:
            old = self._live.health.get(part, Health(True, "", now_us))
            self._live.health[part] = Health(ok, message, old.since_us if old.ok == ok else now_us)
        return old.ok != ok

    def _announce(self, event: Event) -> None:
        text, details, missed = event.message, event.details, self._live.missed
        if event.kind == "gap":
            missed[event.source] = missed.get(event.source, 0) + details["count"]
            text = f"{details['count']} scan{'s' * (details['count'] > 1)} missed: {text}"
        well = details.get("quality") == "good" or details.get("state") == "clear"
        write = log.info if event.kind in _ROUTINE or well else log.warning
        write(text.replace("\n", " "), kind=event.kind, source=event.source)
        for listener in list(self.listeners):
            listener(event)
