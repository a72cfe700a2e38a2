"""The scan list that INIT builds, and the readings that it yields."""

from collections.abc import Mapping

import numpy as np

from daqd_sim.bench.profiles import Values as Floats
from daqd_sim.e1419a.adc import Converter
from daqd_sim.e1419a.engine import Engine, Values
from daqd_sim.e1419a.frontend import FrontEnd, Times

MAX_ENTRIES = 64
_MIN_ENTRIES = 8
WRITE_S = 7e-6
_OVERHEAD_S = 50e-6


class ScanList:
    def __init__(self, front: FrontEnd, engine: Engine, spacing_s: float) -> None:
        self._front = front
        programs = [algorithm.program for algorithm in engine.algorithms.values()]
        mentioned = {n for program in programs for n in program.inputs}
        self.digital = mentioned & front.digital.lines.keys()  # captured beside the analog scan
        self.entries = _entries(front, mentioned - self.digital)
        # A repeated channel keeps its last sample. Padding only takes time.
        positions = {number: position for position, number in enumerate(self.entries)}
        self._delays_s = [position * spacing_s for position in positions.values()]
        self.entries += (self.entries or [100])[-1:] * (_MIN_ENTRIES - len(self.entries))
        self.sampling_s = len(self.entries) * spacing_s
        self.cycle_s = self.sampling_s + sum(p.writes for p in programs) * WRITE_S + _OVERHEAD_S
        self.channels = {number: front.channels[number] for number in positions}
        self._functions = {n: c.function for n, c in self.channels.items() if c.function}
        channels = self.channels.values()
        self._converter = Converter(
            [c.gain for c in channels], [c.filter_on for c in channels], [c.range for c in channels]
        )

    def read(
        self,
        triggers_s: Times,
        tares_volts: Mapping[int, float],
        reference_c: float,
        noise: np.random.Generator | None,
    ) -> tuple[dict[int, Values], float]:
        """Each channel's readings, and the reference register afterwards."""
        if not self.channels:
            return {}, reference_c
        numbers = list(self.channels)
        volts = self._front.sample(numbers, self._delays_s, triggers_s)
        if tares_volts:
            volts = volts - np.array([[tares_volts.get(number, 0.0)] for number in numbers])
        table = self._converter.convert(volts, len(triggers_s), noise)
        readings = dict(zip(numbers, table, strict=True))
        references = {n: f for n, f in self._functions.items() if f.is_reference}
        readings |= {n: function.convert(readings[n], 0.0) for n, function in references.items()}
        register_c: Floats = reference_c
        if references:  # channels ahead of every reference get the last one of the scan before
            register_c = np.append(reference_c, readings[list(references)[-1]][:-1])
        for number, function in self._functions.items():
            if function.is_reference:
                register_c = readings[number].astype(float)
            else:
                readings[number] = function.convert(readings[number], register_c)
        return readings, float(np.ravel(register_c)[-1])


def _entries(front: FrontEnd, mentioned: set[int]) -> list[int]:
    """In ascending order, whatever the order of mention, with references ahead of their users."""
    references = {front.channels[number].reference for number in mentioned}
    entries, latest = [], None
    for number in sorted(mentioned - references):
        reference = front.channels[number].reference
        if reference is not None and reference != latest:
            entries += [reference] * front.channels[reference].repeats
            latest = reference
        entries += [number] * front.channels[number].repeats
    return entries + sorted(mentioned - set(entries))
