"""A 20-channel 34970A scan at real speed, beside the simulated instrument's own time."""

import contextlib
import time
from collections.abc import Iterator

from benchmarks import report
from benchmarks.processes import scratch
from tests.support.configs import config_of, scan_text
from tests.support.host import Host
from tests.support.simulator import Simulator

BENCH = """
[instruments.rack]
model = "34970a"
inputs."101:120" = { sensor = "K", temperature = 300.0 }
"""
# The sensor, the scan's keys, and whether the goal applies.
_CASES = {
    "20 checked thermocouples, sweeps = 1": ("K", "sweeps = 1", True),
    "20 checked thermocouples, sweeps = 2": ("K", "", False),
    "20 voltages": ("volts", "", True),
}
_GOAL = 1.1


def rack_config(resource: str, sensor: str, every: str = "10 s", keys: str = "") -> str:
    channels = f'c = {{ input = "101:120", sensor = "{sensor}" }}'
    rack = f'[instruments.rack]\ndriver = "34970a"\nresource = "{resource}"\n'
    return rack + scan_text(channels, every=every, keys=keys)


def _measure(
    simulator: Simulator, sensor: str, keys: str, scans: int
) -> tuple[float, float, float]:
    """Seconds a scan: as taken, measuring and on the wire, and those with the commands."""
    config = config_of(rack_config(simulator.resources["rack"], sensor, keys=keys))
    plan = config.scans["oven"].plan
    with contextlib.closing(config.instruments["rack"].new_driver(Host())) as driver:
        driver.connect()
        driver.configure([plan])
        driver.scan(plan, open_check=True)
        before, began_s = simulator.state("rack"), time.perf_counter()
        for _ in range(scans):
            if driver.scan(plan, open_check=True).flags.any():
                raise RuntimeError("the scan gave bad readings")
        taken_s, after = time.perf_counter() - began_s, simulator.state("rack")
    measuring_s, wire_s, busy_s = (
        after[k] - before[k] for k in ("measuring_s", "wire_s", "busy_s")
    )
    return taken_s / scans, (measuring_s + wire_s) / scans, busy_s / scans


def _cells(taken_s: float, *own_s: float) -> Iterator[str]:
    yield f"{taken_s:.3f} s"
    for seconds in own_s:
        yield from (f"{seconds:.3f} s", f"{taken_s / seconds:.3f}")


def run(quick: bool) -> None:
    scans = 1 if quick else 5
    report.heading(f"A 34970A scan: 34901A, 57600 baud, 50 Hz, nplc 1, mean of {scans}")
    with scratch() as folder, Simulator(folder, BENCH) as simulator:
        results = {
            case: _measure(simulator, sensor, keys, scans)
            for case, (sensor, keys, _) in _CASES.items()
        }
    report.table(
        ("Scan", "daqd", "Measuring and wire", "Ratio", "With command handling", "Ratio"),
        *((case, *_cells(*times_s)) for case, times_s in results.items()),
    )
    for case in (case for case, (*_, has_goal) in _CASES.items() if has_goal):
        taken_s, bare_s, _ = results[case]
        report.goal(
            f"{case} within {_GOAL} times the measuring and wire time",
            f"{taken_s / bare_s:.3f}",
            taken_s <= _GOAL * bare_s,
        )
