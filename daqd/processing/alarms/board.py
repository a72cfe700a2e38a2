"""All of a site's alarms. Blocks come from the instruments' threads, and nothing here waits."""

import threading
from collections.abc import Callable, Collection, Sequence

from daqd.config.model import CONNECTING_S, Config, Scan
from daqd.core.records import Block, Reporter
from daqd.core.subscribers import Subscribers
from daqd.core.times import iso
from daqd.processing.alarms.alarm import RunningAlarm, event_details
from daqd.processing.alarms.inheritance import inheritances
from daqd.processing.alarms.prefilter import Prefilter
from daqd.state.keys import ALARM_RECORD, ALARM_STATUS, Cause
from daqd.state.memory import Memory
from daqd.state.present import State
from daqd.state.records import AlarmStatus
from daqd_drivers.interface import Output


class _ScanAlarms:
    def __init__(self, scan: Scan, alarms: list[RunningAlarm], heard_s: float) -> None:
        self.scan = scan
        self.heard_s = heard_s
        self.alarms = [alarm for alarm in alarms if scan.name in alarm.watches]
        self.prefilter = Prefilter(scan.name, self.alarms)

    def fits(self, block: Block) -> bool:
        """For a moment after a reload, a block may still have the old columns."""
        theirs, ours = block.layout, self.scan.layout
        return theirs is ours or (theirs.channels, theirs.units) == (ours.channels, ours.units)


class AlarmBoard:
    def __init__(
        self, reporter: Reporter, memory: Memory, state: State, steady_s: Callable[[], float]
    ) -> None:
        self._reporter = reporter
        self._memory = memory
        self._state = state
        self._steady_s = steady_s
        self._lock = threading.Lock()
        self._alarms: dict[str, RunningAlarm] = {}
        self._scans: dict[str, _ScanAlarms] = {}
        self._relays: dict[str, dict[Output, list[RunningAlarm]]] = {}  # by instrument's id
        self.output_changes: Subscribers[[]] = Subscribers()

    def configure(self, config: Config, running_scans: Collection[str]) -> None:
        """`running_scans` go on without a break. The others are given time to connect."""
        alarms = {
            name: RunningAlarm(alarm, config, self._reporter, self._memory, self._state)
            for name, alarm in config.alarms.items()
        }
        with self._lock:
            self._inherit(config, alarms)
            self._alarms = alarms
            self._scans = {
                name: _ScanAlarms(scan, list(alarms.values()), self._heard_s(scan, running_scans))
                for name, scan in config.scans.items()
            }
            self._relays = {}
            for alarm in alarms.values():
                if relay := alarm.table.relay:
                    outputs = self._relays.setdefault(config.instruments[relay.instrument].id, {})
                    outputs.setdefault((relay.output, relay.bit), []).append(alarm)
            self._state.set_alarms({name: alarm.status for name, alarm in alarms.items()})
        self.output_changes.tell()

    def update(self, block: Block, current: bool) -> None:
        """Rows that are not `current` come from a backlog: they may raise, but end no silence."""
        with self._lock:
            own = self._scans.get(block.layout.scan)
            if not own or not own.fits(block):
                return
            if current:
                own.heard_s = self._steady_s()
            for alarm in own.prefilter.concerned(block) if own.alarms else ():
                watch = alarm.watches[block.layout.scan]
                before = alarm.known, alarm.holds_output
                passing = watch.look(block, current)
                changed = self._settle(alarm, passing)
                if alarm.table.relay and (alarm.known, alarm.holds_output) != before:
                    self.output_changes.tell()
                # After a change, or a cause that has passed, the next block may move it on.
                passed = any(cause.channel not in watch.failures for cause in passing)
                own.prefilter.expect(alarm, None if changed or passed else watch.quiet_range(block))

    def check_silence(self) -> None:
        """A paused scan is silent from the first moment."""
        paused = self._state.snapshot().paused_us
        with self._lock:
            for name, own in self._scans.items():
                message = f"no readings from {own.scan.table.instrument}"
                if name in paused:
                    message += f": {name} is paused"
                elif self._steady_s() - own.heard_s < own.scan.too_old_s:
                    continue
                for alarm in own.alarms:
                    if alarm.watches[name].fall_silent(message, self._state.now_us()):
                        own.prefilter.expect(alarm, None)
                        self._settle(alarm)

    def acknowledge(self, name: str, by: str) -> str:
        with self._lock:
            outcome = self._alarms[name].acknowledge(by)
        self.output_changes.tell()
        return outcome

    def tripped(self, instrument_id: str) -> dict[Output, bool]:
        """Whether each output must be on its safe side. One that is not known yet is left out."""
        with self._lock:
            return {
                output: held
                for output, alarms in self._relays.get(instrument_id, {}).items()
                if (held := any(a.holds_output for a in alarms)) or all(a.known for a in alarms)
            }

    def _settle(self, alarm: RunningAlarm, passing: Sequence[Cause] = ()) -> bool:
        was_raised = alarm.raised
        changed = alarm.settle(passing)
        if alarm.table.relay and alarm.raised != was_raised:
            self.output_changes.tell()
        return changed

    def _heard_s(self, scan: Scan, running_scans: Collection[str]) -> float:
        if scan.name in running_scans:
            return self._scans[scan.name].heard_s
        # Setting an instrument up can take as long again as its scans do.
        return self._steady_s() + CONNECTING_S + scan.busy_s

    def _inherit(self, config: Config, alarms: dict[str, RunningAlarm]) -> None:
        found = inheritances(config, self._memory)
        continued = {was for inheritance in found.values() for was in inheritance.former_names}
        for name, status in self._memory.recall_all(ALARM_STATUS).items():
            if name not in continued and status.state == "raised":
                message = f"{name} has left the config while it was raised: {status.message}"
                message += ". It no longer holds a latch or an output"
                details = event_details(AlarmStatus("clear", iso(self._state.now_us())))
                self._reporter.event("alarm", name, message, **details, removed=True)
            if name not in alarms:
                self._memory.remember(ALARM_STATUS.of(name), None)
                self._memory.remember(ALARM_RECORD.of(name), None)
        for name, alarm in alarms.items():
            if inheritance := found.get(name):
                was = inheritance.former_names[0]
                alarm.restore(inheritance.status, inheritance.record)
                for old in self._alarms[was].watches.values() if was in self._alarms else ():
                    for watch in alarm.watches.values():
                        watch.take_over(old)
                if alarm.raised and (others := [n for n in inheritance.former_names if n != name]):
                    message = f"{' and '.join(others)} is now called {name}, and stays raised"
                    alarm.tell(message, was=others[0])
            alarm.remember()
