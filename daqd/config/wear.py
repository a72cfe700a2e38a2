"""How long an instrument's relays last: those of its modules, and those inside its meter."""

import math
from collections.abc import Iterable

from daqd_drivers.interface import Estimate

_YEAR_S = 365.25 * 86400


def module_life_years(estimate: Estimate, period_s: float) -> float:
    """Of the busiest channel's relay. It is infinite where nothing wears."""
    if not estimate.closures_per_scan:
        return math.inf
    return estimate.relay_life_closures / estimate.closures_per_scan * period_s / _YEAR_S


def meter_life_years(scans: Iterable[tuple[Estimate, float]]) -> float:
    """Every scan of an instrument, each given with its period, wears the same meter."""
    used_per_s = sum(
        estimate.meter_cycles_per_scan / estimate.meter_life_cycles / period_s
        for estimate, period_s in scans
        if estimate.meter_life_cycles
    )
    return 1 / used_per_s / _YEAR_S if used_per_s else math.inf


def shorter_life_years(estimate: Estimate, period_s: float) -> float:
    """For a scan that has its instrument to itself."""
    return min(module_life_years(estimate, period_s), meter_life_years([(estimate, period_s)]))


def format_years(years: float) -> str:
    if years < 0.25:
        return f"{years * 365.25:.2g} days"
    return f"{years:,.{1 if years < 10 else 0}f} years"
