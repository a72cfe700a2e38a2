"""How long things take. The figures are worked out from the manual, not measured on hardware."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from daqd_drivers.agilent_34970a import wear
from daqd_drivers.agilent_34970a.modules import (
    MULTIPLEXERS,
    RELAY_LIFE_CLOSURES,
    SLOWEST_SWITCH_S,
    slot_of,
)
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.questions import questions
from daqd_drivers.agilent_34970a.settings import (
    FILTERS_HZ,
    GATE_S,
    Change,
    ChannelSetting,
    SetUp,
    Sweep,
    messages_of,
)
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.interface import Estimate
from daqd_drivers.link import wire_time_s
from daqd_drivers.options import format_duration
from daqd_drivers.plan import Plan
from daqd_drivers.scpi import chain, channel_list

MEMORY_READINGS = 50_000
_COMMAND_S = 0.020
_CONFIGURE_CHANNEL_S = 0.010
_FUNCTION_CHANGE_S = 0.007
_OPEN_CHECK_S = 0.040
_VALUE_BYTES = 16
_LABEL_BYTES = 4
_STAMPED_READING_BYTES = 44
_READ_OUT_S = 1 / 230  # a time-stamped reading, out of memory
_STATUS_BYTES = 16
_MESSAGE_S = 0.003  # turning the line round
_DRAIN_OVERHEAD = 1.35  # the queries around each bite of readings
_QUICK_CHECK_NPLC = 0.2
_ROOMY_SHARE, _FULL_SHARE = 0.8, 0.95  # of the period
# The automatic settling delay by ohms range: at up to one cycle, and above.
_DELAYS_S = {1e5: (0.020, 0.025), 1e6: (0.025, 0.030), 1e7: (0.2, 0.2), 1e8: (0.2, 0.2)}
_SHORT_DELAYS_S = (0.001, 0.002)
_EDGE_S = {3.0: 1.0, 20.0: 0.1, 200.0: 0.01}  # by filter: the longest wait for an edge
_AC_CONVERSION_S = 0.01
_DIGITAL_S = 0.01


@dataclass(frozen=True)
class Timing:
    options: Options34970A
    modules: Mapping[int, str] = field(default_factory=dict)  # unknown ones count as the slowest

    def _reading_s(self, channel: int, setting: ChannelSetting) -> float:
        if not setting.needs_dmm:
            return _DIGITAL_S
        module = MULTIPLEXERS.get(self.modules.get(slot_of(channel), ""))
        switch_s = module.switch_s if module else SLOWEST_SWITCH_S
        if not setting.integrates:
            # A filter that does not exist is an objection, and the plan still needs an estimate.
            if setting.is_gated:
                return switch_s + setting.settling_s + _EDGE_S.get(setting.filter_hz, 0.0) + GATE_S
            return switch_s + setting.settling_s + _AC_CONVERSION_S
        delays = _SHORT_DELAYS_S
        if setting.is_ohms:
            delays = _DELAYS_S.get(setting.range or 1e5, delays)
        twice = setting.compensated or setting.nplc >= 1  # the latter with autozero
        return (
            switch_s
            + delays[setting.nplc > 1]
            + (2 if twice else 1) * setting.nplc / self.options.mains_hz
            + (_OPEN_CHECK_S if setting.open_check else 0)
        )

    def measuring_s(self, sweep: Sweep) -> float:
        functions = [sweep[n].function for n in sorted(sweep) if sweep[n].needs_dmm]
        changes = sum(a != b for a, b in pairwise([*functions, *functions[:1]]))
        return changes * _FUNCTION_CHANGE_S + sum(self._reading_s(*item) for item in sweep.items())

    def change_s(self, change: Change) -> float:
        return self.commands_s(change.commands) + change.configured * _CONFIGURE_CHANNEL_S

    def commands_s(self, commands: Sequence[str]) -> float:
        return len(commands) * _COMMAND_S + wire_time_s(self.options, len(chain(commands)))

    def values_s(self, count: int, labelled: bool = False) -> float:
        return wire_time_s(self.options, count * (_VALUE_BYTES + labelled * _LABEL_BYTES))

    def read_out_s(self, readings: int) -> float:
        return readings * max(_READ_OUT_S, wire_time_s(self.options, _STAMPED_READING_BYTES))

    def status_s(self, changes_set_up: bool) -> float:
        """The queries that prove the set-up to be ours."""
        return (3 if changes_set_up else 2) * self._status_query_s()

    def _status_query_s(self) -> float:
        return _COMMAND_S + _MESSAGE_S + wire_time_s(self.options, _STATUS_BYTES)

    def sweep_s(self, set_up: SetUp, sweep: Sweep, labelled: bool = True) -> float:
        change = set_up.change_to(sweep, labelled)
        return (
            self.change_s(change)
            + self.commands_s(["READ?"])
            + _MESSAGE_S
            + (len(messages_of([*change.commands, "READ?"])) - 1) * self._status_query_s()
            + self.measuring_s(sweep)
            + self.values_s(len(sweep), labelled)
        )

    def _scan_s(self, layout: SweepPlan, checks: int) -> float:
        """One scan of a long series, with that many open checks in it."""
        set_up = SetUp()
        self._next_scan_s(set_up, layout, checks if layout.always_checks else 0)  # the one before
        return self._next_scan_s(set_up, layout, checks)

    def _next_scan_s(self, set_up: SetUp, layout: SweepPlan, checks: int) -> float:
        sweeps = layout.sweeps(checks)
        counts = any(setting.function == "TOT" for setting in layout.sweep.values())
        seconds = self.status_s(len(sweeps) > 1) + counts * 3 * self._status_query_s()
        watched = dict(layout.sweep)
        for sweep in sweeps:
            is_second = not layout.rebuilds_emf and sweep is not layout.sweep
            seconds += self.sweep_s(set_up, sweep, labelled=not is_second)
            if layout.by_junction and (is_second or layout.rebuilds_emf):
                seconds += self.commands_s([f"TEMP:RJUN? {channel_list(layout.by_junction)}"])
                seconds += self.values_s(len(layout.by_junction))
            if is_second:
                watched = {n: setting for n, setting in watched.items() if n not in sweep}
        for question in questions(watched) if layout.reads_back else ():
            if question.vital:
                seconds += self.commands_s([question.query]) + _MESSAGE_S
                seconds += wire_time_s(self.options, question.reply_bytes)
        return seconds

    def estimate(self, layout: SweepPlan) -> Estimate:
        seconds, notes = (self._buffered if layout.plan.buffered else self._host_paced)(layout)
        if layout.rebuilds_emf and layout.thermocouples:
            mode = "buffered" if layout.plan.buffered else "one sweep"
            notes.append(f"{mode}: EMF is rebuilt from temperatures")
            notes += [
                f"warning: {mode}, {name} reads `open` above {volts * 1e3:.1f} mV, where the "
                "firmware's widest table ends"
                for name, volts in layout.beyond_table().items()
            ]
        notes += self._settling_notes(layout)
        return Estimate(
            seconds,
            wear.closures_per_scan(layout),
            RELAY_LIFE_CLOSURES,
            tuple(notes),
            wear.meter_cycles_per_scan(layout),
            wear.METER_LIFE_CYCLES,
        )

    def _settling_notes(self, layout: SweepPlan) -> Iterator[str]:
        slow = {n: each for n, each in layout.sweep.items() if each.delay_s}
        if not slow:
            return
        held_up = {
            n for n in slow if slow[n].settling_s > replace(slow[n], delay_s=None).settling_s
        }
        note = f"AC and frequency channels take {format_duration(round(self.measuring_s(slow), 2))}"
        if any(slow[n].filter_hz < FILTERS_HZ[-1] for n in slow.keys() - held_up):
            yield f"{note} of that: `filter_hz = 200` can be quicker, for signals above 200 Hz"
        else:
            yield f"{note} of that"
        for input in layout.plan.inputs:
            if input.number in held_up:
                yield (
                    f"{input.name} waits {format_duration(slow[input.number].settling_s)} for the "
                    "DC level of the channel before it to die away"
                )

    def _buffered(self, layout: SweepPlan) -> tuple[float, list[str]]:
        readings = max(len(layout.sweep), 1)
        seconds = max(self.measuring_s(layout.sweep), self.read_out_s(readings) * _DRAIN_OVERHEAD)
        lasts = format_duration(MEMORY_READINGS // readings * layout.plan.period_s)
        return seconds, [f"the instrument's memory bridges an absence of {lasts}"]

    def _host_paced(self, layout: SweepPlan) -> tuple[float, list[str]]:
        seconds = self._scan_s(layout, layout.checks)
        notes = []
        if layout.checks:
            unchecked = SweepPlan(
                replace(layout.plan, open_check_s=None),
                self.options,
                layout.check_nplc,
                layout.reads_back,
            )
            cost = format_duration(round(seconds - self._scan_s(unchecked, 0), 3))
            notes.append(f"the open check takes {cost} of that")
        if layout.check_nplc < 1:
            notes.append(
                f"to fit the period, the second sweep takes {layout.check_nplc:g} mains cycles: "
                "logged values are the same, but their cross-check is coarser"
            )
        if layout.by_junction and not (layout.always_checks or layout.rebuilds_emf):
            notes.append("a shorted `block` channel would spare a second sweep on most scans")
        if not (layout.reads_back or self.options.is_serial):
            notes.append(
                "there is no time to read the set-up back with every scan, so another program's "
                "change of it is noticed only after some seconds"
            )
        return seconds, notes


def lay_out(plan: Plan, options: Options34970A) -> SweepPlan:
    """With a quicker second sweep, and less reading back, where the period is tight."""

    def seconds(check_nplc: float, reads_back: bool = False) -> float:
        return Timing(options).estimate(SweepPlan(plan, options, check_nplc, reads_back)).scan_s

    roomy_s = plan.period_s * _ROOMY_SHARE
    nplc = _QUICK_CHECK_NPLC if seconds(1.0) > max(roomy_s, seconds(_QUICK_CHECK_NPLC)) else 1.0
    if options.is_serial:
        # Only the panel can interfere. A status bit shows that, but not amid daqd's own changes.
        layout = SweepPlan(plan, options)
        reads_back = len(layout.sweeps(layout.checks)) > 1 and seconds(nplc, True) <= roomy_s
    else:
        reads_back = seconds(nplc, True) <= plan.period_s * _FULL_SHARE
    return SweepPlan(plan, options, nplc, reads_back)
