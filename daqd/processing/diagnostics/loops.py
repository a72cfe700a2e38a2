"""When to measure thermocouples' loops: at once on a jump, and otherwise in spare time."""

import math
from collections.abc import Iterator

import numpy as np

from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, LoopMeter, ScanContext
from daqd.processing.diagnostics.loop_history import Sample
from daqd.processing.diagnostics.loop_probe import Probe
from daqd.processing.diagnostics.zone import under_test
from daqd.processing.sheet import Floats

_JUMP_VOLTS = 50e-6  # so that noise is no jump where a type is insensitive
_FEW = 4
LOOP_TIME_MARGIN = 1.2  # on the driver's estimate
LATE_SHARE = 0.3  # of a period: a scan that begins so late still has its slot
_STARVED_SCANS = 10


class LoopWatch(Diagnostic):
    def __init__(self, context: ScanContext) -> None:
        self._context, scan = context, context.scan
        self._indices = [i for i, channel in enumerate(scan.channels) if channel.is_thermocouple]
        self._probes = [Probe(context, index) for index in self._indices]
        self._every_s = max(scan.table.loop_check or 0.0, scan.period_s)
        self._jump_k = scan.table.diagnostics.jump
        self._at_a_time = max(
            _FEW, math.ceil(2 * len(self._probes) * scan.period_s / self._every_s)
        )
        self._late_s = LATE_SHARE * context.spec.shortest_period_s
        self._volts, self._celsius, self._moved_k = np.full((3, len(self._probes)), np.nan)
        self._put_off = 0  # scans in a row that had no room for a check that was due
        self._reported = False
        self._early_ohms: dict[int, float] = {}

    def restore(self) -> None:
        """A finding stands even where loops are no longer measured."""
        for probe in self._probes:
            probe.restore()

    def expect_changes(self) -> None:
        for probe in self._probes:
            probe.check_owed |= probe.has_baseline

    def prepare(self, meter: LoopMeter) -> None:
        """A tight scan has no room for its first baselines, so they are measured before it."""
        scan = self._context.scan
        if scan.no_loops:
            return
        inputs = [probe.input for probe in self._probes if not probe.has_baseline]
        tight = (
            inputs
            and LOOP_TIME_MARGIN * meter.time_s(inputs) > scan.period_s - scan.estimate.scan_s
        )
        self._early_ohms = meter.measure(inputs) if tight else {}

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        if evidence.meter and self._probes and not self._context.scan.no_loops:
            self._measure(evidence, evidence.meter)
        return (
            Doubt(probe.index, reason, wiring=True)
            for probe in self._probes
            if (reason := probe.doubt)
        )

    def acknowledge(self, channel: str) -> str | None:
        return next((probe.acknowledge() for probe in self._probes if probe.name == channel), None)

    def _measure(self, evidence: Evidence, meter: LoopMeter) -> None:
        time_us, conversion = int(evidence.times_us[-1]), evidence.conversion
        volts, celsius = conversion.signal[-1, self._indices], conversion.celsius[-1, self._indices]
        if tested := under_test(self._context, time_us):
            volts[[probe.index in tested for probe in self._probes]] = np.nan
        returned = np.isnan(self._volts)
        jumped, ahead_k = self._follow(volts, celsius)
        present = {self._probes[i]: i for i in np.flatnonzero(np.isfinite(volts)).tolist()}
        early_ohms, self._early_ohms = self._early_ohms, {}
        for probe, i in present.items():
            if math.isfinite(early_ohms.get(probe.input, math.inf)):
                sample = Sample(time_us, early_ohms[probe.input], float(celsius[i]))
                probe.measured(sample, float(volts[i]))
            elif probe.has_baseline and (jumped[i] or returned[i]):
                probe.check_owed = True  # first, in case the link fails while it is measured
        chosen = [
            probe
            for probe, i in present.items()
            if (probe.unconfirmed or probe.check_owed) and math.isfinite(celsius[i])
        ]
        waits = {p: self._overdue(p, time_us, celsius[i]) for p, i in present.items()}
        due = [probe for probe in present if waits[probe] >= 0 and probe not in chosen]
        self._add_routine(chosen, sorted(due, key=lambda probe: -waits[probe]), meter)
        ohms = meter.measure([probe.input for probe in chosen]) if chosen else {}
        for probe in chosen:
            i = present[probe]
            sample = Sample(time_us, ohms[probe.input], float(celsius[i]), float(ahead_k[i]))
            probe.measured(sample, float(volts[i]))

    def _follow(self, volts: Floats, celsius: Floats) -> tuple[list[bool], Floats]:
        """Which readings jumped, and how far each is ramping in a scan. A ramp is no jump."""
        moved_k = celsius - self._celsius
        surprise_k = np.fmin(np.abs(moved_k), np.abs(moved_k - self._moved_k))
        jumped = (np.abs(volts - self._volts) > _JUMP_VOLTS) & ~(surprise_k <= self._jump_k)
        smaller_k = np.where(np.abs(moved_k) < np.abs(self._moved_k), moved_k, self._moved_k)
        ahead_k = np.where(moved_k * self._moved_k > 0, smaller_k, 0.0)
        self._volts, self._celsius, self._moved_k = volts, celsius, moved_k
        return jumped.tolist(), ahead_k

    def _overdue(self, probe: Probe, time_us: int, celsius: float) -> float:
        """In seconds; negative until it is due."""
        if not probe.latest or not (probe.has_baseline or probe.doubt or math.isnan(celsius)):
            return math.inf
        age_s = abs(time_us - probe.latest.time_us) / 1e6
        # A ramp is followed closely, since the wider the span, the more that it could explain.
        if probe.doubt or abs(celsius - probe.latest.celsius) > 5 * self._jump_k:
            return age_s
        return age_s - self._every_s + self._context.scan.period_s / 2

    def _add_routine(self, chosen: list[Probe], due: list[Probe], meter: LoopMeter) -> None:
        if not due:
            self._put_off = 0
            return
        pressing = self._put_off >= 2 or due[0].latest is None
        spare_s, urgent = meter.spare_s(), len(chosen)
        for count, probe in enumerate(due):
            time_s = LOOP_TIME_MARGIN * meter.time_s([each.input for each in (*chosen, probe)])
            # Rather than starve, one channel may make the next scan a little late.
            fits = time_s <= spare_s + (self._late_s if pressing and not chosen else 0.0)
            if not fits or (count >= self._at_a_time and probe.latest):
                break
            chosen.append(probe)
        self._put_off = 0 if len(chosen) > urgent else self._put_off + 1
        if self._put_off == _STARVED_SCANS:
            self._report_starving()

    def _report_starving(self) -> None:
        if not self._reported:
            scan, self._reported = self._context.scan, True
            message = (
                f"{scan.name} leaves too little time to measure loop resistance, so a short may "
                'pass as good: lengthen its period, or set loop_check = "never"'
            )
            self._context.reporter.event("diagnostic", scan.name, message)
