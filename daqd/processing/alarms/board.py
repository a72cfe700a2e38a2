"""All of a site's alarms. Blocks come from the instruments' threads."""

import threading
from collections.abc import Callable

from daqd.config.model import Config, Scan
from daqd.core.records import Block, Memory, Reporter
from daqd.live import Live
from daqd.processing.alarms.sieve import Sieve
from daqd.processing.alarms.state import AlarmState
from daqd.processing.alarms.watch import Cause

Output = tuple[int, int | None]  # channel and bit

_SILENCE_SLACK_S = 3.0
_START_GRACE_S = 7.0


class _ScanAlarms:
    def __init__(self, scan: Scan, states: list[AlarmState], heard_s: float) -> None:
        self.scan = scan
        self.heard_s = heard_s
        self.states = [state for state in states if scan.name in state.watches]
        self.sieve = Sieve(scan.name, self.states)


class AlarmBoard:
    def __init__(
        self, reporter: Reporter, memory: Memory, live: Live, steady_s: Callable[[], float]
    ) -> None:
        self._reporter, self._memory, self._live, self._steady_s = reporter, memory, live, steady_s
        self._lock = threading.Lock()
        self._states: dict[str, AlarmState] = {}
        self._scans: dict[str, _ScanAlarms] = {}
        self._relays: list[AlarmState] = []
        self.on_output: Callable[[str], None] = lambda instrument: None

    def configure(self, config: Config, unchanged_scans: set[str]) -> None:
        """An alarm that is as it was keeps its delay and its window."""
        with self._lock:
            old, self._states = self._states, {}
            for name, alarm in config.alarms.items():
                kept = old.pop(name, None)
                if not (kept and kept.alarm == alarm and unchanged_scans >= kept.watches.keys()):
                    kept = AlarmState(alarm, config, self._reporter, self._memory, self._live)
                self._states[name] = kept
            for state in old.values():
                state.forget()
            states = list(self._states.values())
            heard_s = {n: s.heard_s for n, s in self._scans.items() if n in unchanged_scans}
            fresh_s = self._steady_s() + _START_GRACE_S
            self._scans = {
                name: _ScanAlarms(scan, states, heard_s.get(name, fresh_s))
                for name, scan in config.scans.items()
            }
            self._relays = [state for state in states if state.alarm.table.relay]

    def update(self, block: Block, current: bool) -> None:
        """Rows that are not `current` come from a backlog: they may raise, but end no silence."""
        with self._lock:
            alarms = self._scans.get(block.layout.scan)
            if (
                not alarms
                or not alarms.states
                or block.layout.channels != alarms.scan.layout.channels
            ):
                return
            if current:
                alarms.heard_s = self._steady_s()
            for state in alarms.sieve.concerned(block):
                watch = state.watches[block.layout.scan]
                silence = None if current else watch.failure
                passing = watch.look(block)
                if silence:
                    watch.fail(silence)
                # After a change, or a cause that has passed, the next block may move it on.
                unsettled = self._settle(state, passing) or (passing and not watch.failure)
                alarms.sieve.expect(state, None if unsettled else watch.calm(block))

    def check_silence(self) -> None:
        with self._lock:
            for name, alarms in self._scans.items():
                scan = alarms.scan
                patience_s = 2 * scan.period_s + scan.estimate.scan_s + _SILENCE_SLACK_S
                if not alarms.states or self._steady_s() - alarms.heard_s < patience_s:
                    continue
                message = f"no readings from {scan.table.instrument}"
                for state in alarms.states:
                    watch = state.watches[name]
                    if watch.failure is None:
                        watch.fail(Cause("failure", message, self._live.now_us(), {}))
                        alarms.sieve.expect(state, None)
                        self._settle(state, None)

    def acknowledge(self, name: str) -> str | None:
        with self._lock:
            if (state := self._states.get(name)) is None:
                return None
            outcome = state.acknowledge()
            if relay := state.alarm.table.relay:
                self.on_output(relay.instrument)
            return outcome

    def outputs(self, instrument: str) -> dict[Output, bool]:
        """Which outputs are to be closed. One whose alarms cannot tell yet is left out."""
        sharing: dict[Output, list[AlarmState]] = {}
        inverted: dict[Output, bool] = {}
        with self._lock:
            for state in self._relays:
                if (relay := state.alarm.table.relay) and relay.instrument == instrument:
                    sharing.setdefault((relay.output, relay.bit), []).append(state)
                    inverted[relay.output, relay.bit] = relay.invert
            return {
                output: raised != inverted[output]
                for output, states in sharing.items()
                if (raised := any(s.raised for s in states)) or all(s.known for s in states)
            }

    def _settle(self, state: AlarmState, passing: Cause | None) -> bool:
        """Returns whether its state changed."""
        was_raised, was = state.raised, state.shown
        state.settle(passing)
        if (relay := state.alarm.table.relay) and state.raised != was_raised:
            self.on_output(relay.instrument)
        return state.shown is not was


def safe_outputs(config: Config, instrument: str) -> dict[Output, bool]:
    """The safe side of each output is where a raised alarm puts it."""
    relays = (alarm.table.relay for alarm in config.alarms.values())
    return {(r.output, r.bit): not r.invert for r in relays if r and r.instrument == instrument}
