"""Stored rows through formulas with memory: to reprocess them, and to fill windows at a start."""

from collections.abc import Sequence

import numpy as np

from daqd.config.model import Channel
from daqd.core.records import Block, Layout
from daqd.processing.convert import Conversion, Converter
from daqd.processing.history.derivation import Derivation, Recollections
from daqd.processing.sheet import Codes, Floats


class Replay:
    """For the blocks of one layout, in their order."""

    def __init__(
        self, channels: Sequence[Channel], layout: Layout, recollections: Recollections
    ) -> None:
        self.converter = Converter(channels, layout)
        self._derive = Derivation(self.converter, recollections)

    def warm_up(self, block: Block) -> None:
        """For rows before those that are wanted. Integrals take the totals that were stored."""
        self._derive(block.times_us, self.converter(block.raw, block.flags), _totals(block))

    def __call__(self, block: Block, flags: Codes) -> Conversion:
        stored = _totals(block)
        for _, _, totals, integral in self._derive.integrations:
            for member in np.flatnonzero(integral.unstarted).tolist():  # earlier rows are pruned
                if totals[member] in stored:
                    integral.total[member] = stored[totals[member]][0]
        conversion = self.converter(block.raw, flags)
        self._derive(block.times_us, conversion)
        return conversion


def _totals(block: Block) -> dict[str, Floats]:
    columns = block.raw[:, block.layout.first_total :].astype(np.float64)
    return dict(zip(block.layout.totals, columns.T, strict=True))
