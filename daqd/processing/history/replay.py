"""Stored rows through formulas with memory: to reprocess them, and to fill windows at a start."""

from collections.abc import Mapping, Sequence

import numpy as np

from daqd.config.model import Channel
from daqd.core.records import Block, Layout
from daqd.processing.convert import Conversion, Converter
from daqd.processing.history.derivation import Derivation, Recollections
from daqd.processing.sheet import Codes, Floats


class Replay:
    """For the blocks of one layout, in their order."""

    def __init__(
        self,
        channels: Sequence[Channel],
        layout: Layout,
        recollections: Recollections,
        stored_as: Mapping[str, str],
    ) -> None:
        """`stored_as` gives, for each integral that ran then too, its entry in `layout.totals`."""
        self.converter = Converter(channels, layout)
        self._derive = Derivation(self.converter, recollections)
        self._following = recollections.following
        self._columns = {
            total: layout.first_total + layout.totals.index(stored)
            for total, stored in stored_as.items()
            if stored in layout.totals
        }
        self._begun = False

    def warm_up(self, block: Block, make_up_totals: bool) -> None:
        """For rows before those that are wanted. Integrals take the totals that were stored."""
        totals: dict[str, Floats] = {}
        for name in (name for each in self._derive.integrations for name in each.totals):
            if name in self._columns:
                totals[name] = block.raw[:, self._columns[name]].astype(np.float64)
            elif not make_up_totals:
                totals[name] = np.full(len(block), np.nan)
        self._derive(block.times_us, self.converter(block.raw, block.flags), totals)
        self._follow()

    def __call__(self, block: Block, flags: Codes) -> Conversion:
        """An integral begins where the stored one did: at its first row, or again from 0."""
        for _, _, totals, integral in self._derive.integrations:
            for member, name in enumerate(totals):
                if name in self._columns:
                    stored = float(block.raw[0, self._columns[name]])
                    if name not in self._following or (stored == 0 and not self._begun):
                        integral.begin_at(member, stored)
        conversion = self.converter(block.raw, flags)
        self._derive(block.times_us, conversion)
        self._follow()
        return conversion

    def _follow(self) -> None:
        self._begun = True
        self._following.clear()
        self._following.update(self._columns)
