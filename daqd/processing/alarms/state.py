"""One alarm: raised or clear, with its latch."""

from collections.abc import Mapping
from typing import Any

from daqd.config.model import Alarm, Config
from daqd.core.records import Memory, Reporter
from daqd.core.times import iso
from daqd.live import Live
from daqd.processing.alarms.watch import Cause, Watch


class AlarmState:
    def __init__(
        self, alarm: Alarm, config: Config, reporter: Reporter, memory: Memory, live: Live
    ) -> None:
        self.alarm = alarm
        self._reporter, self._memory, self._live = reporter, memory, live
        self._key = f"alarm/{alarm.name}"
        self._state: dict[str, Any] = memory.recall(self._key) or self._cleared()
        scans = dict.fromkeys(config.channels[name].scan for name in alarm.channels)
        self.watches = {s: Watch(alarm, config.scans[s], self._state["channels"]) for s in scans}
        if self._state["cause"] == "failure" and self._state["active"]:
            for watch in self.watches.values():
                watch.fail(Cause("failure", self._state["message"], live.now_us(), {}))
        self._show(self._state)

    @property
    def raised(self) -> bool:
        return bool(self._state["state"] == "raised")

    @property
    def shown(self) -> Mapping[str, Any]:
        """Replaced whole at each change."""
        return self._state

    @property
    def known(self) -> bool:
        return self.raised or all(watch.decided for watch in self.watches.values())

    def _cleared(self) -> dict[str, Any]:
        return {
            "state": "clear",
            "time": iso(self._live.now_us()),
            "cause": None,
            "message": "clear",
            "channels": [],
            "value": None,
            "values": {},
            "active": False,
            "acknowledged": False,
        }

    def settle(self, passing: Cause | None = None) -> None:
        """`passing` is what a block showed, which raises the alarm even if it is already over."""
        watches, steady = self.watches.values(), self.alarm.table.steady
        failure = next((watch.failure for watch in watches if watch.failure), None)
        holding = [watch for watch in watches if watch.active]
        if steady and len(holding) < len(watches):
            holding, passing = [], passing if passing and passing.kind == "failure" else None
        channels = [name for watch in holding for name in watch.active]
        cause = failure or passing or next((w.cause for w in holding if w.cause), None)
        was_failure = self._state["cause"] == "failure"
        # A change between a failure and the condition itself is news. But a latch keeps the
        # condition on show, or an overheat would be acknowledged as a loose cable.
        news = cause and (cause.kind == "failure") != was_failure
        latched = self.alarm.table.latch and not self._state["acknowledged"]
        if cause and (not self.raised or (news and (was_failure or not latched))):
            self._raise(cause, channels)
        if not self.raised:
            return
        active = bool(failure or holding) or not all(watch.judged for watch in watches)
        if not active and (self._state["acknowledged"] or not self.alarm.table.latch):
            self._change(self._cleared(), f"{self.alarm.name} cleared")
        elif (active, channels) != (self._state["active"], self._state["channels"]):
            self._change({**self._state, "active": active, "channels": channels})

    def _raise(self, cause: Cause, channels: list[str]) -> None:
        state = {
            "state": "raised",
            "time": iso(cause.time_us),
            "cause": cause.kind,
            "message": cause.message,
            "channels": channels,
            "value": next(iter(cause.values.values()), None),
            "values": cause.values,
            "active": True,
            "acknowledged": False,
        }
        self._change(state, f"{self.alarm.name} raised: {cause.message}")

    def acknowledge(self) -> str:
        name = self.alarm.name
        if not self.raised:
            return f"{name} is not raised"
        self._change({**self._state, "acknowledged": True}, f"{name} acknowledged")
        self.settle()
        return f"{name} acknowledged; " + (
            "it clears once its cause has gone" if self.raised else "it is clear"
        )

    def forget(self) -> None:
        self._live.alarms.pop(self.alarm.name, None)
        self._live.retain(self._key, None)
        self._memory.remember(self._key, None)

    def _change(self, state: dict[str, Any], message: str | None = None) -> None:
        self._memory.remember(self._key, state)
        self._show(state)
        if message:
            details = {
                key: state[key] for key in ("state", "cause", "value", "values", "acknowledged")
            }
            self._reporter.event("alarm", self.alarm.name, message, **details, at=state["time"])

    def _show(self, state: dict[str, Any]) -> None:
        self._state = self._live.alarms[self.alarm.name] = state
        self._live.retain(self._key, state)
