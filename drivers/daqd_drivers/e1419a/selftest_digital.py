"""Tries what the driver assumes of the digital plug-ons. No line is made an output."""

from collections.abc import Iterator, Mapping

import numpy as np

from daqd_drivers.e1419a.digital import FIRST_FREQUENCY_S, is_whole
from daqd_drivers.e1419a.layout import cycle_s
from daqd_drivers.e1419a.lines import TICK_S, input_lines, watch
from daqd_drivers.e1419a.module import Module
from daqd_drivers.e1419a.offsets import wait
from daqd_drivers.e1419a.plugons import APERTURE_S, COUNTER_BITS, PlugOn, plugon_for
from daqd_drivers.interface import Finding, Host

_COUNTING_S = 0.5
_FEWEST_PULSES = 5


class DigitalTrials:
    def __init__(self, module: Module, modules: Mapping[int, str], host: Host) -> None:
        self._module = module
        self._modules = modules
        self._host = host

    def _counting_lines(self) -> dict[int, PlugOn]:
        lines = input_lines(self._module, self._modules)
        return {line: plugon for line, plugon in lines.items() if plugon.counts}

    def digital_inputs(self) -> Iterator[Finding]:
        lines = input_lines(self._module, self._modules)
        unswitched = {
            first + offset
            for first, model in self._modules.items()
            if not plugon_for(model).has_direction_switches
            for offset in plugon_for(model).digital
        }
        yield Finding(
            "digital channels",
            "an E1533A has two ports and the others 8 lines; all are inputs, switches allowing",
            f"inputs: {', '.join(map(str, lines)) or 'none'}",
            unswitched <= lines.keys(),
        )
        if not (levels := watch(self._module, lines, "digital", self._host, 3 * TICK_S)):
            return
        yield Finding(
            "digital levels",
            "a line reads 0 or 1, and a port 0 to 255",
            ", ".join(f"{line}: {values[-1]:g}" for line, values in levels.items()),
            all(is_whole(values, lines[line].bits).all() for line, values in levels.items()),
        )
        assumed_s, seen_s = cycle_s(len(lines), 10e-6), self._module.cycle_s
        yield Finding(
            "digital cycle time",
            f"{len(lines)} digital inputs take no more than analog ones: {assumed_s * 1e3:.3f} ms",
            f"{seen_s * 1e3:.3f} ms",
            round(seen_s, 6) <= round(assumed_s, 6),
        )

    def counters(self) -> Iterator[Finding]:
        module, lines = self._module, self._counting_lines()
        if not (counts := watch(module, lines, "count", self._host, _COUNTING_S)):
            return
        last = np.array([values[-1] for values in counts.values()])
        yield Finding(
            "counters",
            "SENS:FUNC:TOT gives whole numbers, which reading does not zero",
            ", ".join(f"{line}: {count:.0f}" for line, count in zip(counts, last, strict=True)),
            all(
                is_whole(values, COUNTER_BITS).all() and (np.diff(values) >= 0).all()
                for values in counts.values()
            ),
        )
        kept = module.latest_counts(len(lines))
        yield Finding(
            "counts in the value table",
            "DATA:CVT? has the last count after a stop",
            ", ".join(f"{count:.0f}" for count in kept),
            bool((kept >= last).all()),
        )
        assumed = "INIT zeroes a counter"
        if last.max() < _FEWEST_PULSES:
            yield Finding("counter at INIT", assumed, "not tried: no line has pulses", None)
            return
        module.initiate()
        module.errors()
        wait(self._host, 3 * TICK_S)
        module.abort()
        anew = module.read(len(lines))[last.argmax()]
        seen = f"{last.max():.0f} before, and {anew:.0f} in the first scan after"
        yield Finding("counter at INIT", assumed, seen, bool(anew < last.max()))

    def frequency(self) -> Iterator[Finding]:
        lines = self._counting_lines()
        if not (hertz := watch(self._module, lines, "hertz", self._host, 2.1 * APERTURE_S)):
            return
        early = round(FIRST_FREQUENCY_S / TICK_S)
        live = [values for values in hertz.values() if values[-1] != 0]
        assumed = f"SENS:FUNC:FREQ gives hertz, {FIRST_FREQUENCY_S:g} s after INIT at the latest"
        if not live:
            yield Finding("frequency", assumed, "not tried: every line reads 0 Hz", None)
            return
        yield Finding(
            "frequency",
            assumed,
            ", ".join(
                f"{n}: {v[early]:g} Hz, then {v[-1]:g} Hz" for n, v in hertz.items() if v[-1]
            ),
            all(0 < values[-1] / 2 < values[early] < 2 * values[-1] for values in live),
        )
