"""When to measure thermocouples' loops: at once on a jump, and otherwise in spare time."""

import math
from collections.abc import Iterator

import numpy as np

from daqd.config.model import Config, Scan
from daqd.config.plain_host import PlainHost
from daqd.processing.convert import Floats
from daqd.processing.diagnostics.base import Doubt, Evidence, LoopMeter, Setting
from daqd.processing.diagnostics.loop_history import Sample
from daqd.processing.diagnostics.loop_probe import Probe
from daqd.processing.diagnostics.zone import under_test
from daqd_drivers.interface import MeasuresLoops
from daqd_drivers.options import format_duration

_JUMP_VOLTS = 50e-6  # so that noise is no jump where a type is insensitive
_FEW = 4
_SAFETY = 1.2  # on the driver's estimate
_LATE_SHARE = 0.3  # of a period: a scan that begins so late still has its slot
_STARVED_SCANS = 10


def why_no_loops(config: Config, scan: Scan) -> str | None:
    instrument = config.instruments[scan.table.instrument]
    if not issubclass(instrument.driver, MeasuresLoops):
        return f"the {instrument.driver_name} cannot measure loop resistance"
    if scan.plan.buffered:
        return "loop resistance cannot be measured in a buffered scan"
    return 'loop_check is "never"' if scan.table.loop_check is None else None


def describe_loops(config: Config, scan: Scan) -> Iterator[str]:
    """For `daqd check`."""
    if not (inputs := [each for each in scan.plan.inputs if each.thermocouple]):
        return
    if why := why_no_loops(config, scan):
        if not any("loop resistance" in note for note in scan.estimate.notes):  # said already
            yield f"A shorted thermocouple will pass as good: {why}."
        return
    driver = config.instruments[scan.table.instrument].new_driver(PlainHost())
    assert isinstance(driver, MeasuresLoops)
    one_s, all_s = driver.loop_time_s(inputs[:1]), driver.loop_time_s(inputs)
    one, every = (format_duration(float(f"{time_s:.2g}")) for time_s in (one_s, all_s))
    period_s = scan.table.loop_check
    when = f"every {format_duration(period_s)}" if period_s else "on every scan"
    yield f"Loop resistance, {when} and on a jump, takes {every} between scans ({one} for one)."
    scans = config.scans_on(scan.table.instrument)
    shortest_s = min(other.period_s for other in scans)
    short_of_s = _SAFETY * one_s + scan.estimate.scan_s - shortest_s
    if short_of_s > _LATE_SHARE * shortest_s:
        yield "warning: there is no room for that, so a short may pass as good: lengthen a period"
    elif short_of_s > 0:
        yield "warning: with so little room, loop checks will come slowly and make scans late"


class LoopWatch:
    def __init__(self, setting: Setting) -> None:
        self._setting, scan = setting, setting.scan
        self._indices = [i for i, channel in enumerate(scan.channels) if channel.is_thermocouple]
        self._probes = [Probe(setting, index) for index in self._indices]
        self._every_s = max(scan.table.loop_check or 0.0, scan.period_s)
        self._jump_k = scan.table.diagnostics.jump
        self._at_a_time = max(
            _FEW, math.ceil(2 * len(self._probes) * scan.period_s / self._every_s)
        )
        scans = setting.config.scans_on(scan.table.instrument)
        self._late_s = _LATE_SHARE * min(other.period_s for other in scans)
        self._volts, self._celsius, self._moved_k = np.full((3, len(self._probes)), np.nan)
        self._put_off = 0  # scans in a row that had no room for a check that was due
        self._reported = False
        self._early_ohms: dict[int, float] = {}

    def prepare(self, meter: LoopMeter) -> None:
        """A tight scan has no room for its first baselines, so they are measured before it."""
        scan = self._setting.scan
        inputs = [probe.input for probe in self._probes if not probe.has_baseline]
        tight = inputs and _SAFETY * meter.time_s(inputs) > scan.period_s - scan.estimate.scan_s
        self._early_ohms = meter.measure(inputs) if tight else {}

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        if evidence.meter:
            self._measure(evidence, evidence.meter)
        return (Doubt(probe.index, reason) for probe in self._probes if (reason := probe.doubt))

    def acknowledge(self, channel: str) -> str | None:
        return next((probe.acknowledge() for probe in self._probes if probe.name == channel), None)

    def _measure(self, evidence: Evidence, meter: LoopMeter) -> None:
        time_us, conversion = int(evidence.times_us[-1]), evidence.conversion
        volts, celsius = conversion.signal[-1, self._indices], conversion.celsius[-1, self._indices]
        if tested := under_test(self._setting.memory, time_us):
            volts[[probe.name in tested for probe in self._probes]] = np.nan
        returned = np.isnan(self._volts)
        jumped, ahead_k = self._follow(volts, celsius)
        present = {self._probes[i]: i for i in np.flatnonzero(np.isfinite(volts)).tolist()}
        early_ohms, self._early_ohms = self._early_ohms, {}
        for probe, i in present.items():
            if math.isfinite(early_ohms.get(probe.input, math.inf)):
                sample = Sample(time_us, early_ohms[probe.input], float(celsius[i]))
                probe.measured(sample, float(volts[i]))
                returned[i] = jumped[i] = False
        chosen = [
            probe
            for probe, i in present.items()
            if probe.unconfirmed or (probe.has_baseline and (jumped[i] or returned[i]))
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
        return age_s - self._every_s + self._setting.scan.period_s / 2

    def _add_routine(self, chosen: list[Probe], due: list[Probe], meter: LoopMeter) -> None:
        if not due:
            self._put_off = 0
            return
        pressing = self._put_off >= 2 or due[0].latest is None
        spare_s, urgent = meter.spare_s(), len(chosen)
        for count, probe in enumerate(due):
            time_s = _SAFETY * meter.time_s([each.input for each in (*chosen, probe)])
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
            scan, self._reported = self._setting.scan, True
            message = (
                f"{scan.name} leaves too little time to measure loop resistance, so a short may "
                'pass as good: lengthen its period, or set loop_check = "never"'
            )
            self._setting.reporter.event("diagnostic", scan.name, message)
