"""Stored rows through formulas with memory: to reprocess them, and to fill windows at a start."""

from collections.abc import Sequence

import numpy as np

from daqd.config.model import Channel
from daqd.core.records import Block, Layout
from daqd.processing.convert import Conversion, Converter
from daqd.processing.history.derivation import Derivation, Recollections
from daqd.processing.sheet import Codes


class Replay:
    """For the blocks of one layout, in their order."""

    def __init__(
        self, channels: Sequence[Channel], layout: Layout, recollections: Recollections
    ) -> None:
        self.converter = Converter(channels, layout)
        self._derive = Derivation(self.converter, recollections)

    def __call__(self, block: Block, flags: Codes) -> Conversion:
        """An integral that has seen no row yet begins at the total that was stored with the row."""
        layout = block.layout
        for _, _, totals, integral in self._derive.integrations:
            for member in np.flatnonzero(integral.unstarted).tolist():
                if totals[member] in layout.totals:
                    column = layout.first_total + layout.totals.index(totals[member])
                    integral.total[member] = block.raw[0, column]
        conversion = self.converter(block.raw, flags)
        self._derive(block.times_us, conversion)
        return conversion
