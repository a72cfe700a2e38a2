"""The trigger system. It works lazily: `advance` makes all the scans that have fallen due."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from daqd_sim.e1419a import errors
from daqd_sim.e1419a.engine import Engine, Values
from daqd_sim.e1419a.fifo import CAPACITY, HALF, Fifo
from daqd_sim.e1419a.frontend import FrontEnd, Times
from daqd_sim.e1419a.scanlist import MAX_ENTRIES, ScanList
from daqd_sim.rig import Rig
from daqd_sim.scpi import ScpiError, Status

_LOOK_AHEAD_S = 1.0
_BATCH_SCANS = 2048
_UNSEEN_BATCH_SCANS = 1 << 20


@dataclass
class Settings:
    """As after *RST."""

    source: str = "TIM"
    arm_source: str = "IMM"
    period_s: float = 0.01
    count: int = 0  # unlimited
    spacing_s: float = 10e-6
    reference_c: float = 0.0


@dataclass
class _Run:
    scan_list: ScanList
    next_trigger_s: float = math.inf  # of the first scan that is not finished
    scans: int = 0
    # Readings are made ahead of time, as a batch costs far more than a reading does.
    readings: dict[int, Values] = field(default_factory=dict)
    unused: range = range(0)  # the places in them of the scans still to come


class Scanner:
    def __init__(self, rig: Rig, status: Status, front: FrontEnd) -> None:
        self._rig, self._status, self._front = rig, status, front
        self.settings = Settings()
        self.engine = Engine()
        self.fifo = Fifo()
        self.tares_volts: dict[int, float] = {}
        self.triggers_to_miss = 0
        self.values_to_drop = 0
        self.overflows = 0
        self.first_trigger_epoch_s: float | None = None
        self._run: _Run | None = None

    @property
    def running(self) -> bool:
        return self._run is not None

    @property
    def true_period_s(self) -> float:
        return self.settings.period_s / (1 + self._rig.setup.time_base_ppm * 1e-6)

    def scan_list(self) -> ScanList:
        if self._run:
            return self._run.scan_list
        return ScanList(self._front, self.engine, self.settings.spacing_s)

    def reset(self) -> None:
        self.stop()
        self.settings, self.engine, self.fifo = Settings(), Engine(), Fifo()
        self.take()

    def initiate(self, now_s: float) -> None:
        settings, scan_list = self.settings, self.scan_list()
        if settings.source != "TIM" and settings.arm_source != "IMM":
            raise ScpiError(-221)
        if len(scan_list.entries) > MAX_ENTRIES:
            raise ScpiError(-221, "Settings conflict; more than 64 entries in the scan list")
        if any(c.gain == 64 and c.range == 0 for c in scan_list.channels.values()):
            raise ScpiError(errors.WRONG_RANGE)
        if settings.source == "TIM" and settings.period_s < round(scan_list.cycle_s, 9):
            raise ScpiError(errors.PERIOD_TOO_SHORT)
        self.take()
        self.engine.cvt[:] = np.nan
        self.first_trigger_epoch_s = None
        self._front.digital.initiate(now_s)
        self._run = run = _Run(scan_list)
        self._status.operation.set(errors.OPER_MEASURING)
        if settings.source == "IMM":
            self._schedule(run, now_s, now_s)
        elif settings.source == "TIM" and settings.arm_source == "IMM":
            self.arm(now_s)

    def arm(self, now_s: float) -> None:
        run = self._run
        if not run or self.settings.source != "TIM" or math.isfinite(run.next_trigger_s):
            raise ScpiError(-212, "Arm ignored")
        delay_s = 0.0 if self._rig.setup.options.prompt_timer else self.true_period_s
        self._schedule(run, now_s + delay_s, now_s)

    def trigger(self, now_s: float) -> None:
        if not self._run:
            raise ScpiError(-211)
        if math.isfinite(self._run.next_trigger_s):
            self._report_too_fast()
        else:
            self._schedule(self._run, now_s, now_s)

    def abort(self, now_s: float) -> None:
        """Stops at once: an algorithm that is half way through has written half its values."""
        if run := self._run:
            sampling_s, cycle_s = run.scan_list.sampling_s, run.scan_list.cycle_s
            part = (now_s - run.next_trigger_s - sampling_s) / (cycle_s - sampling_s)
            if part > 0:
                trigger_s = np.array([run.next_trigger_s])
                readings = self._read(run, trigger_s) | self._capture(run, trigger_s)
                values = self.engine.run(readings, run.scans, range(1))
                self._store(values[: int(part * len(values))])
        self.stop()

    def stop(self) -> None:
        self._run = None
        self._status.operation.set(errors.OPER_MEASURING, False)

    def discard_look_ahead(self) -> None:
        if self._run:
            self._run.unused = range(0)

    def take(self, count: int = CAPACITY) -> Values:
        values = self.fifo.take(count)
        self._status.questionable.set(errors.QUES_OVERFLOW, False)
        self._status.operation.set(errors.OPER_HALF_FULL, len(self.fifo) >= HALF)
        return values

    def advance(self, now_s: float) -> int:
        """Returns how many scans it made."""
        made = 0
        while (run := self._run) and now_s >= run.next_trigger_s + run.scan_list.cycle_s:
            cycle_s = run.scan_list.cycle_s
            period_s = {"TIM": self.true_period_s, "IMM": cycle_s}.get(self.settings.source)
            due = int((now_s - run.next_trigger_s - cycle_s) / period_s) + 1 if period_s else 1
            if self.triggers_to_miss:
                due = min(due, self.triggers_to_miss)
                self.triggers_to_miss -= due
                self._report_too_fast()
                self.discard_look_ahead()
            else:
                if self.settings.count:
                    due = min(due, self.settings.count - run.scans)
                due = self._scan(run, due, period_s or 0.0)
                made += due
            run.next_trigger_s += due * period_s if period_s else math.inf
            if 0 < self.settings.count <= run.scans:
                self.stop()
        self._watch_for_overvoltage(now_s)
        return made

    def _scan(self, run: _Run, due: int, period_s: float) -> int:
        overflowing = self._status.questionable.condition & errors.QUES_OVERFLOW
        if overflowing and not self.fifo.overwrite and due > _BATCH_SCANS:
            # Nobody will see these readings, so one sample stands for all; variables still count.
            count = min(due - _BATCH_SCANS, _UNSEEN_BATCH_SCANS)
            trigger_s = np.array([run.next_trigger_s])
            sample = self._read(run, trigger_s) | self._capture(run, trigger_s)
            held = {number: np.broadcast_to(value, count) for number, value in sample.items()}
            self.engine.run(held, run.scans, range(count), keep=False)
            self.discard_look_ahead()
        else:
            count = min(due, len(run.unused) or _BATCH_SCANS)
            due_s = run.next_trigger_s + period_s * np.arange(count)
            self._watch_for_overvoltage(due_s)
            if not run.unused:
                ahead = min(int(_LOOK_AHEAD_S / period_s), _BATCH_SCANS) if period_s else 1
                run.unused = range(max(count, ahead))
                triggers_s = run.next_trigger_s + period_s * np.arange(len(run.unused))
                run.readings = self._read(run, triggers_s)
            for number, values in self._capture(run, due_s).items():
                run.readings[number] = np.pad(values, (run.unused.start, 0))
            self._store(self.engine.run(run.readings, run.scans, run.unused[:count]))
            run.unused = run.unused[count:]
        run.scans += count
        self._status.operation.pulse(errors.OPER_SCAN_COMPLETE)
        return count

    def _read(self, run: _Run, triggers_s: Times) -> dict[int, Values]:
        noise = self._rig.random if self._rig.noise else None
        readings, self.settings.reference_c = run.scan_list.read(
            triggers_s, self.tares_volts, self.settings.reference_c, noise
        )
        return readings

    def _capture(self, run: _Run, triggers_s: Times) -> dict[int, Values]:
        """Never ahead of time, since a counter cannot be wound back."""
        return self._front.digital.capture(run.scan_list.digital, triggers_s)

    def _store(self, values: Values) -> None:
        dropped = min(self.values_to_drop, len(values))
        self.values_to_drop -= dropped
        questionable = self._status.questionable
        if self.fifo.put(values[dropped:]) and not questionable.condition & errors.QUES_OVERFLOW:
            self.overflows += 1
            questionable.set(errors.QUES_OVERFLOW)
            self._status.error(errors.FIFO_OVERFLOW)
        self._status.operation.set(errors.OPER_HALF_FULL, len(self.fifo) >= HALF)

    def _schedule(self, run: _Run, trigger_s: float, now_s: float) -> None:
        run.next_trigger_s = trigger_s
        if self.first_trigger_epoch_s is None:
            self.first_trigger_epoch_s = time.time() + trigger_s - now_s

    def _report_too_fast(self) -> None:
        self._status.questionable.set(errors.QUES_TOO_FAST)
        self._status.questionable.set(errors.QUES_TOO_FAST, False)
        self._status.error(errors.TRIGGER_TOO_FAST)

    def _watch_for_overvoltage(self, times_s: Times | float) -> None:
        if self._front.trips(times_s):
            self._status.questionable.set(errors.QUES_OVERVOLTAGE)
            self._status.error(errors.OVERVOLTAGE)
            self.discard_look_ahead()
