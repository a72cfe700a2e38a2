"""One thermocouple's loop: the verdict on each measurement, and the record of it."""

import math
from typing import Any

from daqd.core.records import LOOP_SERIES
from daqd.core.times import iso
from daqd.processing.diagnostics.base import ProbeMemory, ScanContext
from daqd.processing.diagnostics.loop_history import LoopHistory, Sample
from daqd.state.keys import LOOP
from daqd.state.records import LoopStatus, LoopVerdict

# What copper across the terminals shows. A sound relay path has under 1 Ω.
_SHORT_OHMS, _SHORT_VOLTS = 1.5, 20e-6
_SHORT_HYSTERESIS = 2.0  # so that noise cannot make a short the baseline


class Probe:
    def __init__(self, context: ScanContext, index: int) -> None:
        channel = context.scan.channels[index]
        assert channel.input is not None and channel.sensor
        self.index = index
        self.name = channel.name
        self.input = channel.input
        self._context = context
        self._hottest_c = channel.sensor.t_max_c
        self._memory = ProbeMemory(context, LOOP, index)
        self._history = LoopHistory(context.scan.table.diagnostics)
        self._open = False
        self._mending = False
        # The reading and the ohms are moments apart, and the tip may have moved in between.
        self.unconfirmed = False
        # It must be measured before its next reading is released. Only a verdict ends that.
        self.check_owed = False
        self.latest: Sample | None = None  # in this run of the daemon

    def restore(self) -> None:
        if record := self._memory.recall():
            self._history = LoopHistory.from_record(self._history.limits, record)
            self.check_owed = True

    @property
    def has_baseline(self) -> bool:
        return self._history.baseline is not None

    @property
    def doubt(self) -> str:
        return "its loop is open" if self._open else self._history.reason

    def measured(self, sample: Sample, emf_volts: float) -> None:
        self.latest = sample
        self._open = math.isinf(sample.ohms)
        ohms = None if self._open else sample.ohms
        self._context.sinks.add_sample(LOOP_SERIES, self.name, sample.time_us, ohms)
        # Ohms can be judged only beside a temperature, which a lost reference takes away.
        self.check_owed = math.isnan(sample.celsius)
        if not self.check_owed:
            second_look, self.unconfirmed = self.unconfirmed, False
            if self.has_baseline and not self._open:
                self._judge(sample, second_look)
            elif not self._open:
                self._judge_first(sample, emf_volts)
        self._record()

    def acknowledge(self) -> str | None:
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
        self._context.reporter.event("loop", self.name, message, change=change, **details)

    def _record(self) -> None:
        history, latest = self._history, self.latest
        self._memory.remember(history.record())
        if latest and (self._open or history.fault or not self.check_owed):
            status = LoopStatus(
                time=iso(latest.time_us),
                ohms=None if self._open else latest.ohms,
                baseline_ohms=history.baseline.ohms if history.baseline else None,
                state=self._verdict(),
            )
            self._context.sinks.state.set_loop(self.name, status)

    def _verdict(self) -> LoopVerdict:
        if self._open:
            return "open"
        if self._history.fault:
            return "step" if self._history.baseline else "short"
        return "drift" if self._history.drifted else "sound"
