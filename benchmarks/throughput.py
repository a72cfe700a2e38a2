"""E1419As at full rate, through the store and Mosquitto, beside the plain script."""

from collections.abc import Iterator

from benchmarks import report
from benchmarks.processes import scratch
from benchmarks.size import bytes_per_reading
from benchmarks.trial import Trial, run_trial
from tests.support.broker import MOSQUITTO
from tests.support.site import Site

_LADDER = (8, 12, 16, 20, 24, 32, 48)  # modules
_GOAL_CORES = 0.5
_GOAL_CORES_WITH_FORMULAS = 0.6
_GOAL_BYTES = 150e6
_GOAL_DELAY_S = 0.25


def _trial(
    modules: int, seconds: float, *, plain: bool, one_core: bool, formulas: bool = False
) -> Trial:
    with scratch() as folder:
        return run_trial(
            Site(folder), modules, seconds, plain=plain, one_core=one_core, formulas=formulas
        )


def _climb(start: int, seconds: float, plain: bool) -> Iterator[Trial]:
    """Up to and including the first rung that does not hold."""
    for modules in (n for n in _LADDER if n > start):
        yield (trial := _trial(modules, seconds, plain=plain, one_core=True))
        if not trial.holds:
            return


def _descend(seconds: float) -> Iterator[Trial]:
    """For a plain script that cannot carry four modules: down to the first rung that holds."""
    for modules in (3, 2, 1):
        yield (trial := _trial(modules, seconds, plain=True, one_core=False))
        if trial.holds:
            return


def _row(name: str, trial: Trial) -> tuple[str, ...]:
    timing_s = trial.median_delay_s, trial.late_delay_s, trial.stamp_error_s
    return (
        name,
        str(trial.modules),
        f"{trial.readings_per_s:,.0f}",
        f"{trial.seconds:g} s",
        f"{trial.cores:.2f}",
        f"{trial.cores / trial.readings_per_s * 1e6:.2f} µs" if trial.holds else "",
        report.megabytes(trial.resident_bytes),
        *("" if trial.faults else f"{seconds * 1e3:,.0f} ms" for seconds in timing_s),
        f"{trial.simulator_cores:.2f}",
        f"{trial.stolen_cores:.2f}",
        _outcome(trial),
    )


def _outcome(trial: Trial) -> str:
    return ", ".join(trial.faults) or ("none lost" if trial.holds else "falls behind")


def _highest(trials: list[Trial]) -> str:
    held = [trial.readings_per_s for trial in trials if trial.holds]
    more = " or more" if all(trial.holds for trial in trials) else ""
    return f"{max(held):,.0f} readings/s{more}" if held else "none of these"


def run(quick: bool) -> None:
    report.heading("Throughput: 64-channel E1419As every 1.2 ms, an alarm on every channel")
    if not MOSQUITTO:
        print("Skipped: Mosquitto is not installed.")
        return
    long_s, short_s = (10, 5) if quick else (60, 15)
    with scratch() as folder:
        four = run_trial(site := Site(folder), 4, long_s, plain=False, one_core=False)
        sizes = bytes_per_reading(site.store)
    derived = _trial(4, long_s, plain=False, one_core=False, formulas=True)
    twelve = _trial(12, long_s, plain=False, one_core=True)
    ours, theirs = [four, twelve], [_trial(4, short_s, plain=True, one_core=False)]
    if not quick:
        ours += _climb(12, short_s, plain=False) if twelve.holds else []
        theirs += _climb(4, short_s, plain=True) if theirs[0].holds else _descend(short_s)

    titles = "Logger", "Modules", "Readings/s", "For", "Cores", "CPU a reading", "Memory"
    report.table(
        (*titles, "Median delay", "99 %", "Worst stamp", "Simulator", "Stolen", "Outcome"),
        *(_row("daqd", trial) for trial in ours),
        _row("daqd, with formulas", derived),
        *(_row("plain script", trial) for trial in theirs),
    )
    report.table(
        ("Storage", "Bytes a reading"), *((name, f"{size:.1f}") for name, size in sizes.items())
    )
    print(f"- Highest rate that holds: daqd {_highest(ours)}; plain script {_highest(theirs)}")
    report.goal(
        f"four modules, none lost, on at most {_GOAL_CORES} cores, "
        f"in under {report.megabytes(_GOAL_BYTES)}",
        f"{_outcome(four)}, {four.cores:.2f} cores, {report.megabytes(four.resident_bytes)}",
        four.holds and four.cores <= _GOAL_CORES and four.resident_bytes < _GOAL_BYTES,
    )
    report.goal(
        f"four modules, with a rise and an average of each channel, "
        f"on under {_GOAL_CORES_WITH_FORMULAS} cores",
        f"{_outcome(derived)}, {derived.cores:.2f} cores",
        derived.holds and derived.cores < _GOAL_CORES_WITH_FORMULAS,
    )
    report.goal(
        "twelve modules on one core", f"{_outcome(twelve)}, {twelve.cores:.2f} cores", twelve.holds
    )
    for trial in (four, twelve):
        report.goal(
            f"99 % of {trial.modules} modules' rows reach the subscriber "
            f"in under {_GOAL_DELAY_S * 1e3:.0f} ms",
            _outcome(trial) if trial.faults else f"{trial.late_delay_s * 1e3:,.0f} ms",
            not trial.faults and trial.late_delay_s < _GOAL_DELAY_S,
        )
