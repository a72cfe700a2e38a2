"""Offset compensation: what each resistance reads with its current source off."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.layout import STEPS_PER_S, FrameFormat, offset_check_s, steps_of
from daqd_drivers.e1419a.module import Module
from daqd_drivers.e1419a.run import burst
from daqd_drivers.e1419a.settings import DETECTION_AMPS, InputSetting
from daqd_drivers.interface import Host
from daqd_drivers.plan import Plan

AVERAGING_S = 0.1  # whole cycles of both 50 and 60 Hz
_AVERAGING_STEPS = (10, 20, 25, 50)
_LARGEST_THERMAL_EMF_VOLTS = 1e-3
_RETRY_S = 10.0
_COUNTING_TICK_S = 0.02


def wait(host: Host, seconds: float) -> None:
    until_s = host.monotonic() + seconds
    while (left_s := until_s - host.monotonic()) > 0:
        host.pause(min(left_s, 0.25))


class Offsets:
    """Arrays are by place in the frame."""

    def __init__(
        self,
        plans: Sequence[Plan],
        layout: FrameFormat,
        settings: Mapping[int, InputSetting],
        host: Host,
    ) -> None:
        self._host = host
        self._layout = layout
        ordered = [settings[n] for n in layout.channels]
        self.sources = {each.source for each in ordered if each.source is not None}
        self.compensated = np.array([each.source is not None for each in ordered])
        self._settling_s = max(
            (each.settling_s for each in ordered if each.source is not None), default=0.0
        )
        self.duration_s = AVERAGING_S + 2 * self._settling_s
        periods_s = [
            offset_check_s(plan)
            for plan in plans
            if any(each.source is not None for each in plan.inputs)
        ]
        self._period_s = min(filter(None, periods_s), default=math.inf)
        ohms = {each.number: each.largest or 1e5 for plan in plans for each in plan.inputs}
        self._credible_volts = _LARGEST_THERMAL_EMF_VOLTS + DETECTION_AMPS * np.array(
            [ohms.get(n, 0.0) for n in layout.channels]
        )
        self.volts = np.zeros(len(ordered), np.float32)
        self.doubtful = self.compensated.copy()
        self._broken = np.zeros(len(ordered), bool)
        self._measured_s = -math.inf
        self._due_s = math.inf

    def is_due(self, now_s: float) -> bool:
        return now_s >= self._due_s

    def measure(
        self, module: Module, keep_counts: Callable[[NDArray[np.float32]], None] | None
    ) -> None:
        """Between runs. Leaves the sources on and settled. `keep_counts` gets each short run."""
        if not self.sources:
            return
        needed = math.ceil(steps_of(module.cycle_s))
        tick_s = next((n for n in _AVERAGING_STEPS if n >= 2 * needed), 2 * needed) / STEPS_PER_S
        count = math.ceil(round(AVERAGING_S / tick_s, 6))

        def run(tick_s: float, count: int) -> NDArray[np.float32]:
            frames = burst(module, replace(self._layout, tick_s=tick_s), self._host, count)
            if keep_counts:
                keep_counts(frames)
            return frames

        def settle() -> None:
            """Pulses that come while the module is stopped are lost, so it runs if it can."""
            slow_s = max(tick_s, _COUNTING_TICK_S)
            if keep_counts and self._settling_s > slow_s:
                run(slow_s, math.ceil(self._settling_s / slow_s) + 1)
            else:
                wait(self._host, self._settling_s)

        module.switch_sources(self.sources, on=False)
        settle()
        frames = run(tick_s, count)
        module.switch_sources(self.sources, on=True)
        settle()
        module.set_timer(self._layout.tick_s)

        self._measured_s = self._host.monotonic()
        if len(frames) < count or module.overvoltage:
            self._due_s = self._measured_s + _RETRY_S
            return
        with np.errstate(invalid="ignore"):  # overloads of both signs
            volts = frames[:, :-1].mean(axis=0, dtype=np.float64)
        credible = self.compensated & (np.abs(volts) <= self._credible_volts)
        self.volts[credible] = volts[credible]
        self.doubtful = self.compensated & ~credible
        self._due_s = self._measured_s + self._period_s

    def note(self, places: NDArray[np.intp], unread: NDArray[np.bool_]) -> None:
        """Learns from rows. A sensor that was broken may come back with other joints."""
        self._broken[places] |= unread.any(axis=0) & self.compensated[places]
        self.doubtful |= self._broken
        if (mended := self._broken[places] & ~unread[-1]).any():
            self._broken[places[mended]] = False
            self._due_s = min(self._due_s, self._measured_s + _RETRY_S)
