"""How long things take. The figures are worked out from the manual, not measured on hardware."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from daqd_drivers.agilent_34970a.modules import (
    MULTIPLEXERS,
    RELAY_LIFE_CLOSURES,
    SLOWEST_SWITCH_S,
    slot_of,
)
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.settings import Change, ChannelSetting, SetUp, Sweep, messages_of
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
_ROOMY_SHARE = 0.8  # of the period
# The automatic settling delay by ohms range: at up to one cycle, and above.
_DELAYS_S = {1e5: (0.020, 0.025), 1e6: (0.025, 0.030), 1e7: (0.2, 0.2), 1e8: (0.2, 0.2)}
_SHORT_DELAYS_S = (0.001, 0.002)


@dataclass(frozen=True)
class Timing:
    options: Options34970A
    modules: Mapping[int, str] = field(default_factory=dict)  # unknown ones count as the slowest

    def _reading_s(self, channel: int, setting: ChannelSetting) -> float:
        module = MULTIPLEXERS.get(self.modules.get(slot_of(channel), ""))
        delays = _SHORT_DELAYS_S
        if setting.function in ("RES", "FRES"):
            delays = _DELAYS_S.get(setting.range or 1e5, delays)
        twice = setting.compensated or setting.nplc >= 1  # the latter with autozero
        return (
            (module.switch_s if module else SLOWEST_SWITCH_S)
            + delays[setting.nplc > 1]
            + (2 if twice else 1) * setting.nplc / self.options.mains_hz
            + (_OPEN_CHECK_S if setting.open_check else 0)
        )

    def measuring_s(self, sweep: Sweep) -> float:
        functions = [sweep[channel].function for channel in sorted(sweep)]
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
        self._next_scan_s(set_up, layout, checks if checks == 1 else 0)  # the one before
        return self._next_scan_s(set_up, layout, checks)

    def _next_scan_s(self, set_up: SetUp, layout: SweepPlan, checks: int) -> float:
        channels = list(layout.thermocouples) if checks else layout.by_junction
        second = layout.as_thermocouples(channels, open_check=checks > 0)
        seconds = self.status_s(changes_set_up=bool(second))
        for sweep in filter(None, [second] * (checks - 1) + [layout.sweep, second]):
            seconds += self.sweep_s(set_up, sweep, labelled=sweep is layout.sweep)
            if sweep is second and layout.by_junction:
                seconds += self.commands_s([f"TEMP:RJUN? {channel_list(layout.by_junction)}"])
                seconds += self.values_s(len(layout.by_junction))
        return seconds

    def estimate(self, layout: SweepPlan) -> Estimate:
        plan = layout.plan
        if plan.buffered:
            readings = max(len(layout.sweep), 1)
            seconds = max(
                self.measuring_s(layout.sweep), self.read_out_s(readings) * _DRAIN_OVERHEAD
            )
            lasts = format_duration(MEMORY_READINGS // readings * plan.period_s)
            notes = [f"the instrument's memory bridges an absence of {lasts}"]
            if layout.thermocouples:
                notes.append("buffered: EMF is rebuilt from temperatures")
            notes += [
                f"warning: buffered, {name} reads `open` above {volts * 1e3:.1f} mV, where the "
                "firmware's widest table ends"
                for name, volts in layout.beyond_table().items()
            ]
            return Estimate(seconds, 1, RELAY_LIFE_CLOSURES, tuple(notes))

        # A check that is only periodic has none just before it to lean on, so it is made twice.
        checks = 0 if plan.open_check_s is None else 1 if plan.open_check_s <= plan.period_s else 2
        checks = checks if layout.thermocouples else 0
        seconds = self._scan_s(layout, checks)
        notes = []
        if checks:
            cost = format_duration(round(seconds - self._scan_s(layout, 0), 3))
            notes.append(f"the open check takes {cost} of that")
        if layout.check_nplc < 1:
            notes.append(
                f"to fit the period, the second sweep takes {layout.check_nplc:g} mains cycles: "
                "logged values are the same, but their cross-check is coarser"
            )
        if layout.by_junction and checks != 1:
            notes.append("a shorted `block` channel would spare a second sweep on most scans")
        closures = 1 + bool(checks == 1 or layout.by_junction)
        return Estimate(seconds, closures, RELAY_LIFE_CLOSURES, tuple(notes))


def lay_out(plan: Plan, options: Options34970A) -> SweepPlan:
    """With a quicker second sweep where the period is tight and that helps."""
    thorough, quick = SweepPlan(plan, options), SweepPlan(plan, options, _QUICK_CHECK_NPLC)
    thorough_s, quick_s = (Timing(options).estimate(each).scan_s for each in (thorough, quick))
    return quick if thorough_s > max(plan.period_s * _ROOMY_SHARE, quick_s) else thorough
