"""One alarm: from the causes that its watches find to its stage, its status and its events."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from daqd.config.model import Alarm, Config
from daqd.core.records import Reporter
from daqd.core.times import iso
from daqd.processing.alarms.life import Happening, Stage, after
from daqd.processing.alarms.watch import FAILURE, Watch, condition_of
from daqd.state.keys import ALARM_RECORD, ALARM_STATUS, AlarmRecord, Cause
from daqd.state.memory import Memory
from daqd.state.present import State
from daqd.state.records import AlarmStatus
from daqd_drivers.options import format_duration

_MOST_LISTED = 8


def blank_record(alarm: Alarm, config: Config) -> AlarmRecord:
    """What an alarm is, whatever it and its channels are called."""
    table, relay = alarm.table, alarm.table.relay
    return AlarmRecord(
        kind="rate" if table.rate else "steady" if table.steady else "limits",
        condition=f"{condition_of(table)} latch={table.latch}",
        output=f"{config.instruments[relay.instrument].id}/{relay.output}/{relay.bit}"
        if relay
        else None,
        origins={name: config.origins[name] for name in alarm.channels},
    )


def event_details(status: AlarmStatus) -> dict[str, Any]:
    keys = "state", "cause", "value", "values", "acknowledged"
    return {**{key: getattr(status, key) for key in keys}, "at": status.time}


def _news_key(cause: Cause) -> tuple[str, bool]:
    """A channel is news once for its condition, and once for failing."""
    return cause.channel, cause.kind == FAILURE


class RunningAlarm:
    def __init__(
        self, alarm: Alarm, config: Config, reporter: Reporter, memory: Memory, state: State
    ) -> None:
        self.name = alarm.name
        self.table = alarm.table
        self._unit = config.channels[alarm.channels[0]].unit
        self._reporter = reporter
        self._memory = memory
        self._state = state
        self._blank = blank_record(alarm, config)
        scans = dict.fromkeys(config.channels[name].scan for name in alarm.channels)
        self.watches = {scan: Watch(alarm, config, config.scans[scan]) for scan in scans}
        self.status = AlarmStatus("clear", iso(state.now_us()))
        self._stage = Stage.CLEAR
        self._announced: set[tuple[str, bool]] = set()
        # The latch keeps these on show, or an overheat would be acknowledged as a loose cable.
        self._latched: dict[str, Cause] = {}

    @property
    def raised(self) -> bool:
        return self._stage is not Stage.CLEAR

    @property
    def known(self) -> bool:
        return self.raised or all(watch.decided for watch in self.watches.values())

    @property
    def holds_output(self) -> bool:
        """On its safe side. So does a wait, which at a start closes nothing, such as a horn."""
        waiting = any(watch.waiting for watch in self.watches.values())
        opens = bool(self.table.relay and self.table.relay.invert)
        return self.raised or (waiting and (self.known or opens))

    def restore(self, status: AlarmStatus, record: AlarmRecord) -> None:
        """The record has this config's names for its channels."""
        self.status = status
        if status.state == "clear":
            return
        if status.acknowledged:
            self._stage = Stage.ACKNOWLEDGED
        else:
            self._stage = Stage.RAISED if status.active else Stage.LATCHED
        for watch in self.watches.values():
            watch.restore(record.conditions, record.failures)
        self._latched = {cause.channel: cause for cause in record.latched}
        self._announced = set(record.announced)
        self.status = self._raised_status(self._standing())

    def remember(self) -> None:
        watches = self.watches.values()
        record = replace(
            self._blank,
            conditions=[cause for watch in watches for cause in watch.conditions.values()],
            failures=[cause for watch in watches for cause in watch.failures.values()],
            latched=list(self._latched.values()),
            announced=sorted(self._announced),
        )
        self._memory.remember(ALARM_STATUS.of(self.name), self.status)
        self._memory.remember(ALARM_RECORD.of(self.name), record)

    def settle(self, passing: Sequence[Cause] = ()) -> bool:
        """Returns whether its status changed.

        `passing` is what a block showed, which raises the alarm even if it is already over.
        """
        before, standing = self.status, self._standing()
        if self.table.steady and not self._all_steady():
            passing = [cause for cause in passing if cause.kind == FAILURE]
        causes = {_news_key(cause): cause for cause in (*standing, *passing)}
        if news := [cause for key, cause in causes.items() if key not in self._announced]:
            self._raise(news, standing)
        if not self.raised:
            return False
        if standing:
            self._stage = after(self._stage, Happening.CAUSE_STANDS)
        elif all(watch.judged for watch in self.watches.values()):
            gone = Happening.CAUSE_GONE_UNDER_LATCH if self.table.latch else Happening.CAUSE_GONE
            self._stage = after(self._stage, gone)
        if not self._awaits_acknowledgement:  # so a channel that is back can be news again
            holding = {cause.channel for cause in standing}
            self._announced = {key for key in self._announced if key[0] in holding}
            self._latched = {}
        if self.raised:
            self._show(self._raised_status(standing))
        else:
            self._show(AlarmStatus("clear", iso(self._state.now_us())))
            self.tell(f"{self.name} cleared")
        return self.status != before

    def acknowledge(self, by: str) -> str:
        if not self.raised:
            return f"{self.name} is not raised"
        self._stage = after(self._stage, Happening.ACKNOWLEDGEMENT)
        self._show(replace(self.status, acknowledged=True))
        self.tell(f"{self.name} acknowledged", by=by)
        self.settle()
        outlook = "it clears once its cause has gone" if self.raised else "it is clear"
        return f"{self.name} acknowledged; {outlook}"

    def tell(self, message: str, status: AlarmStatus | None = None, **more: str) -> None:
        details = event_details(status or self.status)
        self._reporter.event("alarm", self.name, message, **details, **more)

    @property
    def _awaits_acknowledgement(self) -> bool:
        return self.table.latch and self._stage in (Stage.RAISED, Stage.LATCHED)

    def _all_steady(self) -> bool:
        return all(watch.conditions for watch in self.watches.values())

    def _standing(self) -> list[Cause]:
        causes = [cause for watch in self.watches.values() for cause in watch.causes]
        if self.table.steady and not self._all_steady():
            return [cause for cause in causes if cause.kind == FAILURE]
        return causes

    def _raise(self, news: list[Cause], standing: list[Cause]) -> None:
        self._stage = after(self._stage, Happening.NEWS)
        self._announced.update(map(_news_key, news))
        if self.table.latch:
            self._latched |= {cause.channel: cause for cause in news if cause.kind != FAILURE}
        self._show(self._raised_status([*standing, *news]))
        told = self._status_of(news)
        self.tell(f"{self.name} raised: {told.message}", told)

    def _raised_status(self, causes: Iterable[Cause]) -> AlarmStatus:
        shown = {_news_key(cause): cause for cause in (*causes, *self._latched.values())}
        status = self._status_of(shown.values()) if shown else self.status
        watches = self.watches.values()
        holding = () if self.table.steady and not self._all_steady() else watches
        return replace(
            status,
            channels=tuple(n for watch in holding for n in watch.names if n in watch.conditions),
            active=self._stage is not Stage.LATCHED,
            acknowledged=self._stage is Stage.ACKNOWLEDGED,
        )

    def _status_of(self, causes: Iterable[Cause]) -> AlarmStatus:
        """A condition goes before a failure, and the newer before the older."""
        ordered = sorted(causes, key=lambda cause: (cause.kind == FAILURE, -cause.time_us))
        texts = list(dict.fromkeys(f"{c.channel} {c.text}" if c.named else c.text for c in ordered))
        first, listed = ordered[0], texts[:_MOST_LISTED]
        if len(texts) > len(listed):
            listed.append(f"and {len(texts) - len(listed)} more")
        message = "; ".join(listed)
        if first.kind == "steady" and first.named:
            band = (
                f"{self.table.steady or 0:g} {self._unit} for {format_duration(self.table.delay)}"
            )
            message = f"steady within {band}: {', '.join(listed)}"
        values = {c.channel: c.value for c in reversed(ordered) if c.named or c.kind != FAILURE}
        values = dict(reversed(values.items()))
        return AlarmStatus(
            "raised", iso(first.time_us), first.kind, message, (), first.value, values
        )

    def _show(self, status: AlarmStatus) -> None:
        if status != self.status:
            self.status = status
            self.remember()
            self._state.set_alarms({self.name: status})
