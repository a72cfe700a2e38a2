"""Stored readings, put back together as whole sweeps and evenly spaced frames. No I/O."""

from collections.abc import Iterable, Mapping

import numpy as np

from daqd_drivers.agilent_34970a.readings import Stamped, is_overload
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.plan import Flag, Frames, Quantity, RawBlock

_JITTER_S = 0.005


class Assembler:
    """An overflow or a power failure can cut a sweep anywhere. Cut sweeps are dropped."""

    def __init__(self, layout: SweepPlan) -> None:
        self._channels = sorted(layout.sweep)
        self._period_s = layout.plan.period_s
        self.partial: list[Stamped] = []

    def add(self, readings: Iterable[Stamped]) -> list[list[Stamped]]:
        sweeps = []
        for reading in readings:
            if self.partial and not self._continues(reading):
                self.partial = []
            if self.partial or reading.channel == self._channels[0]:
                self.partial.append(reading)
            if len(self.partial) == len(self._channels):
                sweeps.append(self.partial)
                self.partial = []
        return sweeps

    def _continues(self, reading: Stamped) -> bool:
        """The right channel is not enough: it could be that of a later sweep."""
        step_s = reading.clock_s - self.partial[-1].clock_s
        return reading.channel == self._channels[len(self.partial)] and 0 <= step_s < self._period_s


def frames(
    layout: SweepPlan, sweeps: list[list[Stamped]], zero_s: float, junctions_c: Mapping[int, float]
) -> tuple[Frames, ...]:
    spells: list[list[list[Stamped]]] = []
    for sweep in sweeps:
        due_s = spells[-1][0][0].clock_s + len(spells[-1]) * layout.plan.period_s if spells else 0
        if spells and abs(sweep[0].clock_s - due_s) <= _JITTER_S:
            spells[-1].append(sweep)
        else:
            spells.append([sweep])
    return tuple(
        Frames(
            layout.plan.name,
            round(spell[0][0].clock_s - zero_s, 3),
            _block(layout, spell, junctions_c),
        )
        for spell in spells
    )


def _block(
    layout: SweepPlan, sweeps: list[list[Stamped]], junctions_c: Mapping[int, float]
) -> RawBlock:
    values = np.full((len(sweeps), len(layout.columns)), np.nan)
    flags = np.zeros(values.shape, np.uint8)
    position = {channel: at for at, channel in enumerate(sorted(layout.sweep))}
    for at, column in enumerate(layout.columns):
        if column.quantity == Quantity.BLOCK_CELSIUS and column.input not in layout.shorts:
            values[:, at] = junctions_c.get(column.input, np.nan)
            flags[:, at] = 0 if column.input in junctions_c else Flag.MISSING
            continue
        for row, sweep in enumerate(sweeps):
            n = column.input
            if is_overload((reading := sweep[position[n]]).value):
                flags[row, at] = layout.overload_flag(n, layout.sweep[n], reading.value)
            else:
                values[row, at], flags[row, at] = reading.value, reading.flag
    return RawBlock(values, flags, checked=layout.plan.open_check_s is not None)
