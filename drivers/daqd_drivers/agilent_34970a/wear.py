"""How often relays move. The DMM has its own, which move at each change of function."""

from itertools import pairwise

from daqd_drivers.agilent_34970a.settings import Sweep
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan

METER_LIFE_CYCLES = 100e6  # taken to be that of a module's relay: no rating was found
_PATHS = {"TEMP": "VOLT", "FRES": "RES", "FREQ": "VOLT:AC", "PER": "VOLT:AC"}


def closures_per_scan(layout: SweepPlan) -> int:
    if not any(setting.needs_dmm for setting in layout.sweep.values()):
        return 0
    return 1 if layout.rebuilds_emf else 1 + bool(layout.checks == 1 or layout.by_junction)


def meter_cycles_per_scan(layout: SweepPlan) -> float:
    """Of an average scan. The open check is a resistance reading, so each one is a cycle."""
    plan, checked = layout.plan, _cycles(layout.sweeps(layout.checks))
    if layout.always_checks or not plan.open_check_s:
        return checked
    unchecked = _cycles(layout.sweeps(0))
    return unchecked + (checked - unchecked) * plan.period_s / plan.open_check_s


def _cycles(sweeps: list[Sweep]) -> float:
    paths: list[str] = []
    for sweep in sweeps:
        for _, setting in sorted(sweep.items()):
            if setting.needs_dmm:
                paths.append(_PATHS.get(setting.function, setting.function))
                paths += ["RES"] * setting.open_check
    return sum(a != b for a, b in pairwise([*paths, *paths[:1]])) / 2
