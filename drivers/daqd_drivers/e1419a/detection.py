"""Open-transducer detection: on all the time, or in a cycle that disturbs whole plug-ons."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.collapse import CollapseWatch
from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.module import Module
from daqd_drivers.e1419a.plugons import position_of
from daqd_drivers.e1419a.settings import InputSetting
from daqd_drivers.interface import Host
from daqd_drivers.plan import Plan

# On a filtered channel, the detection current takes this long to show an open, and to fade.
FILTERED_RISE_S = 15.0
FILTERED_RECOVERY_S = 60.0
DIRECT_RECOVERY_S = 1.0


def _thermocouples(plan: Plan) -> list[int]:
    return [each.number for each in plan.inputs if each.thermocouple]


def always_detecting(plans: Sequence[Plan]) -> set[int]:
    """Positions. One scan that wants detection all the time imposes it on the plug-on."""
    return {
        position_of(n) for plan in plans if plan.open_check_s == 0 for n in _thermocouples(plan)
    }


class Detection:
    """Arrays are by place in the frame. Times are the host's."""

    def __init__(
        self,
        plans: Sequence[Plan],
        layout: FrameFormat,
        settings: Mapping[int, InputSetting],
        host: Host,
    ) -> None:
        self._host = host
        self._channels = layout.channels
        self._always = always_detecting(plans)
        # The plans that the cycle serves, and their channels that depend on it.
        self._served = {
            plan: channels
            for plan in plans
            if plan.open_check_s
            and (
                channels := {n for n in _thermocouples(plan) if position_of(n) not in self._always}
            )
        }
        latching = set().union(*self._served.values())
        self._cycled = {position_of(n) for n in latching}
        self.period_s = min((plan.open_check_s or 0.0 for plan in self._served), default=math.inf)
        self.slowest = max(self._served, key=lambda plan: plan.period_s, default=None)

        positions = [position_of(n) for n in layout.channels]
        filtered = np.array([settings[n].filter_hz > 0 for n in layout.channels])
        self._thermocouple = np.isin(layout.channels, [n for p in plans for n in _thermocouples(p)])
        own = [settings[n] for n in layout.channels]
        self._stays_below: NDArray[np.bool_] = np.where(
            self._thermocouple, [not each.clips for each in own], [each.bounded for each in own]
        )
        self._excited: NDArray[np.bool_] = np.array([each.amps is not None for each in own])
        self._in_always = np.isin(positions, list(self._always))
        self._in_cycled = np.isin(positions, list(self._cycled))
        self._latching = np.isin(layout.channels, list(latching))
        self._rise_s = np.where(filtered, FILTERED_RISE_S, -np.inf)
        self._recovery_s = np.where(filtered, FILTERED_RECOVERY_S, DIRECT_RECOVERY_S)
        self.rise_s = float(self._rise_s[self._latching].max(initial=0.0))
        self.recovery_s = float(self._recovery_s[self._in_cycled].max(initial=0.0))

        self._slow = np.flatnonzero(self._in_always & self._thermocouple & filtered)
        settling_s = np.array([settings[layout.channels[place]].settling_s for place in self._slow])
        self._collapse = CollapseWatch(settling_s, FILTERED_RISE_S)
        self._tick_s = layout.tick_s

        self.latched = self._latching & [f"open {n}" in host.memory for n in layout.channels]
        self.disturbed_until_s = np.full(len(positions), -np.inf)
        self._vouches_from_s = np.full(len(positions), np.inf)
        self.checking = False
        self._unjudged: set[str] = set()
        self._due_s = math.inf

    def switch_on(self, module: Module) -> None:
        """The plug-ons that detect all the time; the others go off."""
        module.switch_detection(self._always, on=True)
        if self.checking:
            self.end_check(module)
        ready_s = self._host.monotonic() + self._rise_s
        self._vouches_from_s[self._in_always] = ready_s[self._in_always]
        waiting = self._in_always & self._thermocouple
        self.disturbed_until_s[waiting] = ready_s[waiting]

    def begin_check(self, module: Module) -> None:
        if not self._cycled:
            return
        module.switch_detection(self._cycled, on=True)
        now_s = self._host.monotonic()
        self._vouches_from_s[self._in_cycled] = now_s + self._rise_s[self._in_cycled]
        self.disturbed_until_s[self._in_cycled] = np.inf
        self.checking, self._due_s = True, now_s + self.period_s
        self._unjudged = {plan.name for plan in self._served}

    def end_check(self, module: Module) -> None:
        module.switch_detection(self._cycled, on=False)
        now_s = self._host.monotonic()
        self._vouches_from_s[self._in_cycled] = np.inf
        self.disturbed_until_s[self._in_cycled] = now_s + self._recovery_s[self._in_cycled]
        self.checking, self._due_s = False, max(self._due_s, now_s + self.recovery_s)

    def check_is_due(self, now_s: float) -> bool:
        return not self.checking and now_s >= self._due_s

    @property
    def check_is_done(self) -> bool:
        return self.checking and not self._unjudged

    def watch(self, frames: NDArray[np.float32], last_s: float) -> None:
        """Sees every frame, before any plan does. `last_s` is the time of the last."""
        if len(slow := self._slow):
            doubt_s = self._collapse.doubt_s(frames.take(slow, axis=1), len(frames) * self._tick_s)
            until_s = np.maximum(self.disturbed_until_s[slow], last_s + doubt_s)
            self.disturbed_until_s[slow] = self._vouches_from_s[slow] = until_s

    def means_open(self) -> NDArray[np.bool_]:
        """Where a positive overload can only be a break, with some current pulling it there."""
        detecting: NDArray[np.bool_] = self._vouches_from_s < np.inf
        return (detecting | self._excited) & self._stays_below

    def judge(
        self, plan: Plan, places: NDArray[np.intp], pulled_up: NDArray[np.bool_], time_s: float
    ) -> bool:
        """Learns from a plan's latest row. True if that row is vouched for."""
        vouches_from_s = self._vouches_from_s[places][self._thermocouple[places]]
        if not len(vouches_from_s) or time_s < vouches_from_s.max():
            return False
        if self.checking and plan in self._served:
            self._unjudged.discard(plan.name)
            self.latched[places] = pulled_up & self._latching[places]
            for place in places:  # so that a reconnect does not bring a believable number back
                if self.latched[place]:
                    self._host.memory[f"open {self._channels[place]}"] = 1.0
                else:
                    self._host.memory.pop(f"open {self._channels[place]}", None)
        return True
