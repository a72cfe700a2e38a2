"""Sends each event to the store, the log and any listener. It never waits for one of them."""

import math
import traceback
from typing import Any, Protocol

import structlog

from daqd.core.clock import Clock
from daqd.core.records import Event, Gap
from daqd.core.subscribers import Subscribers
from daqd.core.wording import printable
from daqd.state.present import State

_ROUTINE = {"start", "stop", "config", "connect", "note", "ack", "calibration", "pause"}
_SAME_BUG_S = 600.0  # one that strikes in a loop must not fill the log and the store

log = structlog.get_logger()


class EventStore(Protocol):
    def add_event(self, event: Event) -> None: ...

    def add_gap(self, gap: Gap, event: Event, accounted_us: int) -> None: ...


class Recorder:
    """The daemon's `Reporter`."""

    def __init__(self, clock: Clock, state: State, store: EventStore) -> None:
        self._clock = clock
        self._state = state
        self._store = store
        self._bugs_s: dict[object, float] = {}
        self.events: Subscribers[[Event]] = Subscribers()

    def event(self, kind: str, source: str, message: str, **details: Any) -> None:
        event = Event(self._clock.now_us(), kind, source, message, details)
        self._store.add_event(event)
        self.announce(event)

    def gap(self, gap: Gap, accounted_us: int) -> None:
        event = gap.event(self._clock.now_us())
        self._store.add_gap(gap, event, accounted_us)
        self.announce(event)

    def health(self, part: str, ok: bool, message: str) -> bool:
        return self._state.set_health(part, ok, message)

    def drop_health(self, part: str) -> None:
        self._state.drop_health(part)

    def bug(self, source: str, error: BaseException) -> None:
        lines = tuple(line for _, line in traceback.walk_tb(error.__traceback__))
        key, now_s = (source, type(error), lines), self._clock.steady_s()
        if now_s - self._bugs_s.get(key, -math.inf) < _SAME_BUG_S:
            return
        self._bugs_s[key] = now_s
        log.error("unexpected error", source=source, exc_info=error)
        message = f"daqd met a fault of its own, {type(error).__name__}: the log has its traceback"
        self.event("fault", source, message, cause="bug")

    def announce(self, event: Event) -> None:
        """For an event that the store has already."""
        text, details = event.message, event.details
        if event.kind == "gap":
            self._state.count_missed(event.source, details["count"])
            text = f"{details['count']} scan{'s' * (details['count'] > 1)} missed: {text}"
        well = details.get("quality") == "good" or details.get("state") == "clear"
        write = log.info if event.kind in _ROUTINE or well else log.warning
        write(printable(text), kind=event.kind, source=printable(event.source))
        self.events.tell(event)
