"""One run of E1419As at full rate, from the simulator through Mosquitto to a subscriber."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks import plain_script
from benchmarks.counter import Counter, Stream
from benchmarks.processes import cpu_s, peak_resident_bytes, running
from tests.support.broker import Mosquitto, free_port
from tests.support.simulator import Simulator
from tests.support.site import DAQD, Site
from tests.support.waiting import wait_for

READINGS_PER_S = len(plain_script.CHANNELS) / plain_script.PERIOD_S  # of one module
_TIP_C = 300.0
_WARM_UP_S = 2.0
_AVERAGE = "2 s"
_MODULES_PER_GATEWAY = 12  # a full mainframe
_KEEPING_UP_S = 1.0  # a later row means that a queue is growing somewhere


@dataclass(frozen=True)
class Trial:
    modules: int
    seconds: float
    cores: float
    simulator_cores: float
    stolen_cores: float  # by a virtual machine's host
    resident_bytes: int
    faults: list[str]  # every sign of a lost or wrong reading
    median_delay_s: float
    late_delay_s: float  # the 99th percentile
    stamp_error_s: float

    @property
    def readings_per_s(self) -> float:
        return self.modules * READINGS_PER_S

    @property
    def holds(self) -> bool:
        return not self.faults and self.late_delay_s < _KEEPING_UP_S


def _bench(modules: int) -> str:
    ports = [free_port() for _ in range(0, modules, _MODULES_PER_GATEWAY)]
    return "".join(
        f"""
        [instruments.m{n}]
        model = "e1419a"
        port = {ports[n // _MODULES_PER_GATEWAY]}
        time_base_ppm = {100 if n % 2 else -100}
        inputs."100:162" = {{ sensor = "K", temperature = {_TIP_C} }}
        inputs.163 = {{ sensor = "block" }}
        """
        for n in range(modules)
    )


def _config(broker_url: str, resources: dict[str, str], formulas: bool) -> str:
    text = f'site = "bench"\nmqtt.url = "{broker_url}"\n'
    for name, resource in resources.items():
        text += f"""
            [instruments.{name}]
            driver = "e1419a"
            resource = "{resource}"
            block = {{ input = 163 }}
            [scans.{name}]
            instrument = "{name}"
            every = "{plain_script.PERIOD_S} s"
            channels.{name}_ = {{ input = "100:162", sensor = "K" }}
            """
        if formulas:
            text += f"""
            channels.{name}_rise = {{ formula = "{name}_ - {name}_100", unit = "K" }}
            channels.{name}_mean = {{ formula = 'average({name}_, "{_AVERAGE}")', unit = "C" }}
            """
        for n in plain_script.CHANNELS[:-1]:
            text += f'[alarms.{name}_{n}_hot]\nchannel = "{name}_{n}"\nabove = 450\n'
    return text


@contextlib.contextmanager
def _on_cores(cores: set[int]) -> Iterator[None]:
    """Processes and threads that are started meanwhile stay there."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def run_trial(
    site: Site, modules: int, seconds: float, *, plain: bool, one_core: bool, formulas: bool = False
) -> Trial:
    """With `plain`, the plain script takes daqd's place. Else `site` is left with the store."""
    cores = os.sched_getaffinity(0)
    own = {max(cores)} if one_core else cores
    with contextlib.ExitStack() as stack:
        with _on_cores(cores - own or cores):
            simulator = stack.enter_context(Simulator(site.directory, _bench(modules)))
            broker = stack.enter_context(Mosquitto(site.directory)).start()
            topic = f"daqd/bench/{'scan' if plain else 'block'}/+"
            counter = stack.enter_context(Counter(broker.port, topic))
        if plain:
            resources = simulator.resources.values()
            command = [sys.executable, plain_script.__file__, str(broker.port), *resources]
        else:
            site.write(_config(broker.url, simulator.resources, formulas))
            command = [*DAQD, "run", "-c", str(site.config)]
        with _on_cores(own):
            logger = stack.enter_context(running(command))
        wait_for(lambda: _all_heard(counter, modules, logger), "every module's data", 120)
        time.sleep(_WARM_UP_S)

        def spent_s() -> np.ndarray:
            return np.array([cpu_s(logger), cpu_s(simulator.process), psutil.cpu_times().steal])

        began_s, before_s = time.time(), spent_s()
        time.sleep(seconds)
        ended_s = time.time()
        used = (spent_s() - before_s) / (ended_s - began_s)
        resident_bytes = peak_resident_bytes(logger)

        logger.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            logger.wait(5)
        logger.kill()
        wait_for(lambda: time.time() > counter.heard_s + 0.5, "the broker to fall silent", 120)
        states = simulator.patch({})

    faults = _faults(counter.streams, states, [] if plain else site.events("gap"))
    timing = [np.nan] * 3 if faults else _timing(counter.streams, states, began_s, ended_s)
    return Trial(modules, seconds, *used, resident_bytes, faults, *timing)


def _all_heard(counter: Counter, modules: int, logger: subprocess.Popen) -> bool:
    if logger.poll() is not None:
        raise RuntimeError("the logger ended early")
    return len(counter.streams) == modules


def _faults(streams: dict[str, Stream], states: dict[str, dict], gaps: list[dict]) -> list[str]:
    """The simulator's own count of scans says what should have come."""
    counts = {
        "gap events": len(gaps),
        "FIFO overflows": 0,
        "scans not received": 0,
        "wrong values": 0,
    }
    for name, stream in streams.items():
        counts["FIFO overflows"] += states[name]["overflows"]
        counts["scans not received"] += abs(states[name]["scans"] - len(np.unique(stream.seqs())))
        counts["wrong values"] += int((~(np.abs(stream.last_values() - _TIP_C) < 2)).sum())
    return [f"{count:,} {what}" for what, count in counts.items() if count]


def _timing(
    streams: dict[str, Stream], states: dict[str, dict], began_s: float, ended_s: float
) -> tuple[float, float, float]:
    """Against the true triggers, which `seq` tells only in a run that lost nothing."""
    delays_s, errors_s = [], []
    for name, stream in streams.items():
        first_s, period_s = states[name]["first_trigger"], states[name]["true_period_s"]
        triggers_s = first_s + (stream.seqs() - 1) * period_s
        measured = (began_s <= triggers_s) & (triggers_s < ended_s)
        delays_s.append((stream.arrivals_s() - triggers_s)[measured])
        seqs, stamps_s = stream.stamps()
        errors_s.append(np.abs(stamps_s - first_s - (seqs - 1) * period_s).max())
    return *np.percentile(np.concatenate(delays_s), [50, 99]), max(errors_s)
