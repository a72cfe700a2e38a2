"""Keeps the module scanning: run after run, with checks, calibration and recovery in between."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a import layout as layouts
from daqd_drivers.e1419a.calibration import (
    CALIBRATION,
    ZEROING,
    CalibrationRecord,
    CalibrationSchedule,
)
from daqd_drivers.e1419a.detection import Detection
from daqd_drivers.e1419a.module import CALIBRATION_LOST, OVERFLOWED, TOO_FAST, Module
from daqd_drivers.e1419a.offsets import Offsets, wait
from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.overvoltage import Overvoltage
from daqd_drivers.e1419a.plan_rows import PlanRows
from daqd_drivers.e1419a.run import Run
from daqd_drivers.e1419a.settings import InputSetting
from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host
from daqd_drivers.options import format_duration
from daqd_drivers.plan import Drained, Frames, Plan

RESTART_S = 0.5  # allowed for a stop and a start
_CHECK_AIM_S = 1.0
_FUTILE_RUN_S = 1.0
_MOST_FUTILE_RUNS = 8
_SHIELD_S = 0.9
_LAST_READS_S = 0.6


@dataclass(frozen=True)
class StopTask:
    """Work for which the scan must stop."""

    reason: str
    duration_s: float
    do: Callable[[], None]


class Scanner:
    def __init__(
        self,
        module: Module,
        plans: Sequence[Plan],
        layout: layouts.FrameFormat,
        settings: Mapping[int, InputSetting],
        options: E1419AOptions,
        host: Host,
    ) -> None:
        self._module = module
        self._layout = layout
        self._settings = settings
        self._host = host
        self._detection = Detection(plans, layout, settings, host)
        self._offsets = Offsets(plans, layout, settings, host)
        self._overvoltage = Overvoltage(layout.channels, host)
        self._schedules = (
            (
                CalibrationSchedule(CALIBRATION, options.calibrate, host),
                CalibrationSchedule(ZEROING, options.zero, host),
            )
            if layout.digital < len(layout.channels)  # or a stop would lose counts for nothing
            else ()
        )
        self._record = CalibrationRecord(settings, host)
        self._calibrate_policy = options.calibrate
        self._counted = [i for i, n in enumerate(layout.channels) if settings[n].digital == "count"]
        parts = (layout, settings, self._detection, self._offsets, host)
        self._plan_rows = [PlanRows(plan, layouts.columns(plan, options), *parts) for plan in plans]
        self._run: Run | None = None
        self._run_number = 0
        self._stop_task: StopTask | None = None  # what the run was stopped for
        self._put_off_since_s: float | None = None
        self._futile_runs = 0
        self._stuck = self._uncalibrated = False
        self._unreported: dict[str, set[str]] = {}  # by reason, the plans with no row since

    def set_up(self) -> None:
        if self._module.was_powered_up():
            self._record.forget()
        self._module.set_up(self._layout, self._settings)
        self._module.switch_sources(self._offsets.sources, on=True)
        self._overvoltage.retry_s = None
        check_s = self._detection.rise_s + self._detection.recovery_s
        if self._detection.period_s <= check_s:
            self._report_once(
                f"open check every {self._detection.period_s}",
                "quality",
                f"an open check disturbs these plug-ons for {format_duration(check_s)}, so nearly "
                'every reading will be suspect: lengthen open_check, or write "always"',
            )

    def start(self) -> None:
        for schedule in self._schedules:
            if schedule.wanted_at_start:
                self._run_procedure(schedule)
            if schedule.failed:
                self._report_once(
                    f"{schedule.procedure.name} failed",
                    "calibration",
                    f"the last {schedule.procedure.name} failed, so readings are suspect until "
                    "one passes, or until `daqd ack` is given for this instrument",
                )
        self._record.report_lack(self._calibrate_policy)
        self._prepare()
        self._begin_run("")

    def drain(self) -> Drained:
        self._host.pause(0)
        if self._run is None:
            raise LinkError("the E1419A is not scanning")
        run = self._restart(self._run) if self._run.finished else self._run
        if not run.stopped:
            self._stop_task = self._due_task(run)
        with self._module.link.shielded(_SHIELD_S):
            run.poll(stop=self._stop_task is not None)
            return self._drained(run, self._read(run))

    def stop(self) -> Drained:
        if (run := self._run) is None:
            now_s = self._host.monotonic()
            return Drained(self._run_number + 1, (), now_s, now_s)
        frames: list[Frames] = []
        if self._module.link.idle:  # or else a cancelled reply took the place in the FIFO with it
            deadline_s = self._host.monotonic() + _LAST_READS_S
            with self._module.link.shielded(_SHIELD_S):
                run.poll(stop=True)
                while not run.finished:
                    taken = run.taken
                    frames += self._read(run, max(deadline_s - self._host.monotonic(), 1e-9))
                    if run.taken == taken:  # no time is left for more
                        break
        self._run = None
        return self._drained(run, frames)

    def _prepare(self) -> None:
        """What comes before the first row, after anything that upsets the inputs."""
        self._detection.switch_on(self._module)
        wait(self._host, max(each.settling_s for each in self._settings.values()))
        self._measure_offsets()
        self._detection.begin_check(self._module)

    def _measure_offsets(self) -> None:
        keep_counts = partial(self._keep_counts, anew=True) if self._counted else None
        self._offsets.measure(self._module, keep_counts)

    def _keep_counts(self, frames: NDArray[np.float32], anew: bool) -> None:
        for rows in self._plan_rows:
            rows.keep_counts(frames, anew)

    def _recover_counts(self) -> None:
        """The counters went on while the frames were being lost."""
        frame = np.full((1, self._layout.width), np.nan, np.float32)
        frame[0, self._counted] = self._module.latest_counts(len(self._counted))
        self._keep_counts(frame, anew=False)

    def _run_procedure(self, schedule: CalibrationSchedule) -> None:
        schedule.run(self._module)
        if schedule.procedure is CALIBRATION and not schedule.failed:
            self._record.note_pass()

    def _reset(self) -> None:
        self.set_up()
        self._prepare()

    def _calibrate(self, schedule: CalibrationSchedule) -> None:
        self._run_procedure(schedule)
        if schedule.procedure is CALIBRATION:  # which switches detection off and on
            self._prepare()

    def _restart(self, ended: Run) -> Run:
        futile = ended.fault and self._host.monotonic() < ended.began_s + _FUTILE_RUN_S
        self._futile_runs = self._futile_runs + 1 if futile else 0
        if self._futile_runs >= _MOST_FUTILE_RUNS:
            raise LinkError(f"{ended.fault}, {_MOST_FUTILE_RUNS} times in a row")
        task, self._stop_task = self._stop_task, None
        if self._module.tampered:
            task = self._undoing()
        elif ended.lost_frames and self._counted:
            self._recover_counts()
        if task:
            self._module.errors()
            task.do()
        reason = "; ".join(filter(None, (ended.fault, task.reason if task else "")))
        run = self._begin_run(reason)
        if ended.fault and reason not in self._unreported:
            self._host.report("fault", f"{ended.fault}; no scan was lost")
        return run

    def _undoing(self) -> StopTask:
        return StopTask(
            "daqd set the E1419A up again after another program", RESTART_S, self._reset
        )

    def _begin_run(self, reason: str) -> Run:
        run = Run(self._module, self._layout, self._host)
        self._run_number += 1
        broken = {rows.plan.name for rows in self._plan_rows if not rows.join(run)}
        if reason and broken:
            self._unreported.setdefault(reason, set()).update(broken)
        self._run, self._stop_task = run, None
        errors = run.complaints
        condition = self._module.condition()
        # Whether these bits clear by themselves is not known, and a stuck one would hide the next.
        self._stuck = bool(condition & (TOO_FAST | OVERFLOWED))
        if errors and not (run.fault or self._stuck or self._module.overvoltage):
            self._report_once(
                "complaint", "fault", f"the E1419A scans, but complained as it began: {errors}"
            )
        self._uncalibrated = bool(condition & CALIBRATION_LOST)
        if self._uncalibrated:
            self._report_once(
                "calibration lost",
                "calibration",
                "the E1419A has lost its calibration, so its readings are suspect: "
                'try calibrate = "start", or have it serviced',
            )
        return run

    def _report_once(self, what: str, kind: str, message: str) -> None:
        if (key := f"reported/{what}") not in self._host.memory:
            self._host.memory[key] = 1.0
            self._host.report(kind, message)

    def _due_task(self, run: Run) -> StopTask | None:
        """Waits, within reason, for a pause between rows that is long enough."""
        now_s = self._host.monotonic()
        if (task := self._wanted_task(run, now_s)) is None:
            self._put_off_since_s = None
            return None
        if self._put_off_since_s is None:
            self._put_off_since_s = now_s
        for rows in self._plan_rows:
            needed_s = task.duration_s + RESTART_S + rows.warm_up_s
            could_fit = rows.plan.period_s > needed_s + RESTART_S / 2
            patient = now_s < self._put_off_since_s + 3 * rows.plan.period_s
            if could_fit and patient and rows.next_row_s(run) < now_s + needed_s:
                return None
        self._put_off_since_s = None
        return task

    def _wanted_task(self, run: Run, now_s: float) -> StopTask | None:
        module, detection, offsets = self._module, self._detection, self._offsets
        if module.tampered:  # during a short run between two of ours
            return self._undoing()
        if self._stuck:
            return StopTask("the E1419A was reset to clear its status", RESTART_S, self._reset)
        if module.overvoltage:
            retry_s = self._overvoltage.retry_s
            reset = StopTask("the E1419A was reset after an overvoltage", RESTART_S, self._reset)
            return reset if retry_s is not None and now_s >= retry_s else None
        checking = "the scan stopped to switch open-thermocouple detection"
        if detection.check_is_done:
            return StopTask(checking, 0.0, partial(detection.end_check, module))
        for schedule in self._schedules:
            if now_s >= schedule.due_s:
                reason = (
                    f"the scan stopped for {schedule.procedure.name} ({schedule.procedure.query})"
                )
                return StopTask(
                    reason, schedule.procedure.usual_s, partial(self._calibrate, schedule)
                )
        if offsets.is_due(now_s) and now_s > detection.disturbed_until_s[offsets.compensated].max():
            reason = "the scan stopped for offset compensation"
            return StopTask(reason, offsets.duration_s, self._measure_offsets)
        if detection.check_is_due(now_s) and self._row_would_end_check(run, now_s):
            return StopTask(checking, 0.0, partial(detection.begin_check, module))
        return None

    def _row_would_end_check(self, run: Run, now_s: float) -> bool:
        """A check lasts until a row shows its verdict, so a slow scan's is begun just in time."""
        rows = next(each for each in self._plan_rows if each.plan is self._detection.slowest)
        spare_s = rows.next_row_s(run) - now_s - RESTART_S - self._detection.rise_s
        return spare_s % rows.plan.period_s <= _CHECK_AIM_S

    def _read(self, run: Run, within_s: float = math.inf) -> list[Frames]:
        first, frames = run.read(within_s)
        if not len(frames):
            return []
        sound = len(frames) if run.overvoltage_from is None else run.overvoltage_from - first
        if sound > 0:
            self._overvoltage.note_sound(frames[:sound], run.began_s)
            last_s = run.zero_earliest_s + (first + len(frames) - 1) * self._layout.tick_s
            self._detection.watch(frames[:sound], last_s)
        if sound < len(frames):
            self._overvoltage.note_tripped(frames[max(sound, 0) :])
        doubt = self._uncalibrated or any(schedule.failed for schedule in self._schedules)
        return [cut for rows in self._plan_rows if (cut := rows.cut(run, first, frames, doubt))]

    def _drained(self, run: Run, frames: list[Frames]) -> Drained:
        interruption = "; ".join(self._unreported)
        if self._unreported:
            told = {each.plan for each in frames}
            self._unreported = {
                why: left for why, all_ in self._unreported.items() if (left := all_ - told)
            }
        return Drained(
            self._run_number,
            tuple(frames),
            run.zero_earliest_s,
            run.zero_latest_s,
            interruption,
            more=self._run is not None and (run.stopped or run.taken < run.sound),
            next_scan_s=None if run.stopped else run.next_scan_s,
        )
