"""One thermocouple's loop: the verdict on each measurement, and the record of it."""

import math
import threading
from typing import Any

from daqd.core.times import iso
from daqd.processing.diagnostics.base import Kept, Setting
from daqd.processing.diagnostics.loop_history import LoopHistory, Sample

LOOP_SERIES = "loop_ohms"
# What copper across the terminals shows. A sound relay path has under 1 Ω.
_SHORT_OHMS, _SHORT_VOLTS = 1.5, 20e-6
_SHORT_HYSTERESIS = 2.0  # so that noise cannot make a short the baseline


class Probe:
    def __init__(self, setting: Setting, index: int) -> None:
        self._setting, self.index = setting, index
        channel = setting.scan.channels[index]
        assert channel.input is not None and channel.sensor
        self.name, self.input, self._hottest_c = channel.name, channel.input, channel.sensor.t_max_c
        self._kept = Kept(setting, "loop", channel)
        limits, kept = setting.scan.table.diagnostics, self._kept.recall()
        self._history = LoopHistory.load(limits, kept) if kept else LoopHistory(limits)
        self._lock = threading.Lock()
        self._open = self._mending = False
        # The reading and the ohms are moments apart, and the tip may have moved in between.
        self.unconfirmed = False
        self.latest: Sample | None = None  # in this run of the daemon

    @property
    def has_baseline(self) -> bool:
        return self._history.baseline is not None

    @property
    def doubt(self) -> str:
        return "its loop is open" if self._open else self._history.reason

    def measured(self, sample: Sample, emf_volts: float) -> None:
        with self._lock:
            self.latest, self._open = sample, math.isinf(sample.ohms)
            ohms = None if self._open else sample.ohms
            self._setting.memory.add_sample(LOOP_SERIES, self.name, sample.time_us, ohms)
            second_look, self.unconfirmed = self.unconfirmed, False
            if math.isfinite(sample.ohms + sample.celsius):
                if self.has_baseline:
                    self._judge(sample, second_look)
                else:
                    self._judge_first(sample, emf_volts)
            self._record()

    def acknowledge(self) -> str | None:
        with self._lock:
            old = self._history
            if not (sample := old.fault or (old.baseline if old.drifted else None)):
                return None
            self._history = LoopHistory(old.limits)
            self._history.accept(sample)
            self._record()
        return f"{self.name}'s loop of {sample} is its new baseline"

    def _judge_first(self, sample: Sample, emf_volts: float) -> None:
        history = self._history
        slack = _SHORT_HYSTERESIS if history.fault else 1.0
        if sample.ohms > slack * _SHORT_OHMS or abs(emf_volts) > slack * _SHORT_VOLTS:
            if history.fault:
                self._event("recovered", f"{self.name}'s short has gone: it has {sample}", sample)
            self._accept(sample)
            return
        if not history.fault:
            history.reason = (
                f"its loop is only {sample.ohms:z.2f} Ω and it gives no EMF: "
                "it may be shorted at its terminals"
            )
            message = (
                f"{self.name}: {history.reason}. If it is a short, thick probe at their "
                f"temperature, `daqd ack {self.name}` accepts it"
            )
            self._event("short", message, sample)
        history.fault = sample

    def _judge(self, sample: Sample, second_look: bool) -> None:
        history = self._history
        step = history.step(sample)
        if history.fault:
            mending, self._mending = self._mending, False
            if not (history.recovered(sample) or (second_look and not step)):
                history.fault = sample
            elif mending or history.near_baseline(sample):
                self._event("recovered", f"{self.name}'s loop has recovered, to {sample}", sample)
                self._accept(sample)
            else:  # the wires may have parted only after this reading was taken
                self._mending = self.unconfirmed = True
        elif not step:
            self._accept(sample)
        elif step > 0 and not second_look and history.heat_could_explain(sample, self._hottest_c):
            self.unconfirmed = True  # a higher resistance does not itself make a reading wrong
        else:
            self._fail(sample, step)

    def _accept(self, sample: Sample) -> None:
        if first := self._history.accept(sample):
            rose = sample.ohms > first.ohms
            message = (
                f"{self.name}'s loop has slowly {'risen' if rose else 'fallen'} to {sample}, from "
                f"{first} on {iso(first.time_us)}: "
                f"{'a wire may be about to break' if rose else 'its insulation may be failing'}"
            )
            self._event("drift", message, sample)

    def _fail(self, sample: Sample, step: int) -> None:
        history = self._history
        assert history.baseline
        cause = "a wire or a joint may be failing" if step > 0 else "its wires may be touching"
        since = iso(history.baseline.time_us)
        history.fault, self.unconfirmed, self._mending = sample, True, False
        history.reason = (
            f"its loop {'rose' if step > 0 else 'fell'} from {history.baseline} to {sample}, "
            f"which temperature does not explain: {cause}"
        )
        message = (
            f"{self.name}: {history.reason}. Its readings are in doubt since the last sound check, "
            f"at {since}. If the probe was mended or replaced, `daqd ack {self.name}` accepts it"
        )
        self._event("step", message, sample, since=since)

    def _event(self, change: str, message: str, sample: Sample, **details: Any) -> None:
        baseline = self._history.baseline
        details |= {"ohms": sample.ohms, "baseline_ohms": baseline and baseline.ohms}
        self._setting.reporter.event("loop", self.name, message, change=change, **details)

    def _record(self) -> None:
        history, latest = self._history, self.latest
        self._kept.remember(history.dump())
        if latest:
            sound = "drift" if history.drifted else "sound"
            faulty = "step" if history.baseline else "short"
            message = {
                "time": iso(latest.time_us),
                "ohms": None if self._open else latest.ohms,
                "baseline_ohms": history.baseline and history.baseline.ohms,
                "state": "open" if self._open else faulty if history.fault else sound,
            }
            self._setting.live.retain(f"loop/{self.name}", message)
