"""An instrument's outputs: where they should be, where they were last seen, and which are owed.

An output is daqd's to answer for from when a config assigns it until it has been read back on its
safe side for the last time. That outlasts a worker, a reload and a kill.
"""

import math
import threading
from collections.abc import Iterable, Mapping
from typing import Any

from daqd.acquisition.context import Context
from daqd.state.keys import DRIVEN_OUTPUTS, LEFT_OUTPUTS, DrivenOutput
from daqd_drivers.interface import Instrument, Output, Switches

_REASSERT_S = 10.0  # undoes a power cycle or a key press, and shows up a lost link


def name_outputs(outputs: Iterable[Output]) -> str:
    return ", ".join(str(n) if bit is None else f"{n} bit {bit}" for n, bit in outputs)


def _by_output(driven: Iterable[DrivenOutput]) -> dict[Output, bool]:
    return {(each.output, each.bit): each.safe_closed for each in driven}


class OutputKeeper:
    """Only the instrument's worker passes it a driver. The lock is never held while that works."""

    def __init__(self, instrument_id: str, name: str, context: Context) -> None:
        self._id = instrument_id
        self._name = name
        self._context = context
        self._lock = threading.Lock()
        driven = context.store.memory.recall(DRIVEN_OUTPUTS.of(instrument_id)) or []
        self._place = driven[0].place if driven else ""
        # Each of these gives, by output, whether it is closed.
        self._assigned: Mapping[Output, bool] = {}  # on its safe side
        self._owed = _by_output(driven)  # on its safe side, where it must go before all else
        self._sent: dict[Output, bool] = {}  # on this connection, lately
        self._seen: dict[Output, bool] = {}  # when it was last read back
        self._sent_s = -math.inf
        self._absent: dict[Output, str] = {}  # the modules have no such output
        self._stuck: dict[Output, str] = {}
        self._told = ""

    @property
    def outputs(self) -> list[Output]:
        with self._lock:
            return [*{**self._assigned, **self._owed}]

    @property
    def owed(self) -> list[Output]:
        with self._lock:
            return list(self._owed)

    def assign(self, name: str, safe_closed: Mapping[Output, bool]) -> None:
        """An output that is left out, or whose safe side is now the other, is owed that side."""
        with self._lock:
            if name != self._name:
                self._context.recorder.drop_health(f"outputs/{self._name}")
                self._name, self._told = name, ""
            before = {**self._owed, **self._assigned}
            self._owed = {
                output: safe_closed.get(output, closed)
                for output, closed in before.items()
                if safe_closed.get(output) != closed
            }
            self._assigned = safe_closed
            self._remember()

    def move(self, place: str) -> None:
        """What is owed at one address is not paid at another, which may be another instrument."""
        if place == self._place:
            return
        memory, key = self._context.store.memory, LEFT_OUTPUTS.of(self._id)
        if (owed := self.owed) and self._place:
            message = (
                f"{self._name} is now at {place}. If that is another instrument, then at "
                f"{self._place}, {name_outputs(owed)} may not be on the safe side"
            )
            self._context.recorder.event("fault", self._name, message, outputs=owed)
            self._leave_behind()
        left = memory.recall(key) or []
        memory.remember(key, [each for each in left if each.place != place] or None)
        with self._lock:
            self._owed |= _by_output(each for each in left if each.place == place)
            self._place, self._seen, self._told = place, {}, ""
            self._remember()
        self._context.recorder.drop_health(f"outputs/{self._name}")

    def _leave_behind(self) -> None:
        """They are seen to if the config ever leads there again."""
        memory, key = self._context.store.memory, LEFT_OUTPUTS.of(self._id)
        with self._lock:
            owed = self._records(self._owed)
        memory.remember(key, list(dict.fromkeys([*(memory.recall(key) or ()), *owed])) or None)

    def connected(self) -> None:
        self._sent_s = -math.inf
        self._absent = {}
        self._stuck = {}

    def follow(self, driver: Instrument[Any]) -> None:
        """Sets what has changed. An output that its alarms cannot judge yet is left alone."""
        with self._lock:
            assigned, owed = self._assigned, dict(self._owed)
        if not (assigned or owed or self._told) or not isinstance(driver, Switches):
            return
        wanted = {
            output: assigned[output] if tripped else not assigned[output]
            for output, tripped in self._context.alarms.tripped(self._id).items()
            if output in assigned
        } | owed
        if self._context.clock.steady_s() - self._sent_s > _REASSERT_S:
            self._sent, self._sent_s = {}, self._context.clock.steady_s()
        self._absent = {
            output: objection
            for output in (*assigned, *owed)
            if (objection := driver.output_objection(*output))
        }
        changes = {
            output: closed
            for output, closed in wanted.items()
            if output not in self._absent and self._sent.get(output) != closed
        }
        if changes:
            self._switch(driver, changes)
        self._settle_owed(owed)
        faults = {**self._absent, **self._stuck}
        problems = dict.fromkeys(faults[output] for output in self.outputs if output in faults)
        self._tell("; ".join(problems))

    def secure(self, driver: Instrument[Any]) -> None:
        """Sets every output afresh, and reads it back, before the link is let go."""
        self._sent = {}
        self.follow(driver)

    def lost(self) -> None:
        """The instrument cannot be reached. That is news for an output that was not safe."""
        with self._lock:
            safe_closed = {**self._assigned, **self._owed}
        doubtful = [
            output
            for output, closed in safe_closed.items()
            if self._seen.get(output) != closed and output not in self._absent
        ]
        if doubtful:
            self._tell(
                f"{self._name} cannot be reached, so daqd cannot move {name_outputs(doubtful)}, "
                "and cannot tell whether it is on"
            )

    def report_owed(self) -> str | None:
        """After a worker's last try. Returns what it has recorded."""
        if not (owed := self.owed):
            return None
        why = "; ".join(self._stuck.values()) or f"{self._name} could not be reached"
        message = f"{why}, so {name_outputs(owed)} may not be on the safe side"
        with self._lock:
            on = [o for o in owed if o in self._seen and self._seen[o] != self._owed.get(o)]
        if on:
            message += f". When last seen, {name_outputs(on)} was not"
        self._context.recorder.event("fault", self._name, message, outputs=owed)
        return message

    def abandon(self) -> None:
        """The config no longer says where its instrument is."""
        self._leave_behind()
        with self._lock:
            self._owed = {}
            self._remember()
        self._context.recorder.drop_health(f"outputs/{self._name}")

    def _switch(self, driver: Switches, changes: Mapping[Output, bool]) -> None:
        for output in changes:  # should the link fail meanwhile, it may be either way
            self._seen.pop(output, None)
        failures = driver.switch_many(changes)
        self._sent |= changes
        self._seen |= {
            output: closed for output, closed in changes.items() if output not in failures
        }
        self._stuck = {o: why for o, why in self._stuck.items() if o not in changes} | failures

    def _settle_owed(self, owed: Mapping[Output, bool]) -> None:
        with self._lock:
            paid = [
                output
                for output, closed in owed.items()
                if self._owed.get(output) == closed
                and (output in self._absent or self._seen.get(output) == closed)
            ]
            for output in paid:
                del self._owed[output]
            if paid:
                self._remember()

    def _tell(self, problem: str) -> None:
        if problem == self._told:
            return
        recorder, self._told = self._context.recorder, problem
        if problem:
            recorder.health(f"outputs/{self._name}", False, problem)
        else:
            recorder.drop_health(f"outputs/{self._name}")
        if problem or self.outputs:
            message = problem or f"the outputs of {self._name} are in hand again"
            recorder.event("fault", self._name, message, recovered=not problem)

    def _records(self, outputs: Mapping[Output, bool]) -> list[DrivenOutput]:
        return [DrivenOutput(*output, closed, self._place) for output, closed in outputs.items()]

    def _remember(self) -> None:
        driven = self._records({**self._assigned, **self._owed})
        self._context.store.memory.remember(DRIVEN_OUTPUTS.of(self._id), driven or None)
