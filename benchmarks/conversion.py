"""Type K conversion beside nptdms, the fastest peer found: speed and worst error."""

import timeit
from collections.abc import Callable

import numpy as np
from nptdms.thermocouples import type_k

from benchmarks import report
from daqd.thermometry import sensor
from daqd.thermometry.arrays import Floats

_VALUES = 1_000_000
_GOAL = 5


def _best_seconds(work: Callable[[], object], calls: int = 1) -> float:
    return min(timeit.repeat(work, number=calls, repeat=15)) / calls


def run() -> None:
    k = sensor("K")
    # The range of the published inverse. The peer's forward function gives both their input.
    t_c = np.random.default_rng(1).uniform(-200, 1372, _VALUES)
    emf_mv = type_k.celsius_to_mv(t_c)
    emf_volts = emf_mv / 1e3
    converters: dict[str, Callable[[], Floats]] = {
        "daqd": lambda: k.temperature(emf_volts),
        "nptdms": lambda: type_k.mv_to_celsius(emf_mv),
    }
    report.heading(f"Conversion: {_VALUES:,} type K values from -200 to 1372 °C, best of 15")
    seconds = {name: _best_seconds(convert) for name, convert in converters.items()}
    report.table(
        ("Converter", "Time", "Worst error"),
        *(
            (name, f"{seconds[name] * 1e3:.1f} ms", f"{np.abs(convert() - t_c).max():.6f} °C")
            for name, convert in converters.items()
        ),
    )
    ratio = seconds["nptdms"] / seconds["daqd"]
    report.goal(f"{_GOAL} times the speed of nptdms", f"{ratio:.1f}", ratio >= _GOAL)

    block = emf_volts[:6400].reshape(100, 64).astype(np.float32)
    reference_c = np.full((100, 1), 23.0)
    block_seconds = _best_seconds(lambda: k.temperature(block, reference_c), calls=50)
    print(f"- A compensated block of 100 scans × 64 channels: {block_seconds * 1e6:.0f} µs")
