"""Computing formulas. All the channels of one line of the file go in one pass."""

from collections.abc import Mapping, Sequence

import numpy as np

from daqd.config.formula import Expression
from daqd.config.model import Channel
from daqd.processing.sheet import Sheet, settled, worst

NOWHERE = -1  # a sheet's last column, which is always missing


class FormulaGroup:
    def __init__(self, channels: Sequence[Channel], places: Mapping[str, int]) -> None:
        """`places` gives each channel's column in the sheet."""
        members = [channel.formula for channel in channels if channel.formula]
        self.channels, self.formula = channels, members[0]
        self._table = channels[0].table
        self._columns = np.array([places[channel.name] for channel in channels], np.intp)
        self._sources = {}
        for symbol in self.formula.sources:
            own = members if symbol in self.formula.ranges else members[:1]
            columns = [places.get(member.channel_of(symbol), NOWHERE) for member in own]
            self._sources[symbol] = np.array(columns, np.intp)

    def compute(self, sheet: Sheet, recalled: Mapping[str, Sheet]) -> None:
        """`recalled` has the results of its functions with memory, by symbol."""
        values, quality = self.evaluate(self.formula.result, sheet, recalled)
        sheet.put(self._columns, settled(values * self._table.gain + self._table.offset, quality))

    def evaluate(
        self, expression: Expression, sheet: Sheet, recalled: Mapping[str, Sheet]
    ) -> Sheet:
        """Scans × channels. It has the worst quality of the inputs that it used."""
        shape = len(sheet.values), len(self.channels)
        inputs = {
            symbol: recalled[symbol] if symbol in recalled else sheet.take(self._sources[symbol])
            for symbol in expression.symbols
        }
        values = {symbol: one.values for symbol, one in inputs.items()}
        qualities = [one.quality for one in inputs.values()]
        if self._table.valid and expression.optional:
            needed = len(expression.needed)
            level = worst(qualities[needed:], shape, of_best=self._table.valid)
            qualities = [*qualities[:needed], level]
            for symbol in expression.optional if any(q.any() for _, q in inputs.values()) else ():
                # A suspect input is used only where there are too few good ones.
                values[symbol] = np.where(inputs[symbol].quality > level, np.nan, values[symbol])
        result = np.broadcast_to(np.asarray(expression.evaluate(values), np.float64), shape)
        return settled(result, worst(qualities, shape))
