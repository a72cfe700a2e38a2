"""The stage after the converter: formulas with memory, and the formulas that rest on them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daqd.config.formula import Recall
from daqd.config.model import Channel
from daqd.core.records import integral_total
from daqd.processing.convert import Conversion, Converter
from daqd.processing.formulas import FormulaGroup
from daqd.processing.history.integral import Integral, longest_step_s
from daqd.processing.history.window import SPANS_NEEDED, Times, Window
from daqd.processing.sheet import Floats, Sheet, settled


def look_back_s(channels: Iterable[Channel], period_s: float) -> float:
    """How much earlier the rows must begin, for these channels to come out as they did live."""
    recalls = {c.key: c.formula.recalls for c in channels if c.formula}
    # An average of an average needs both their lengths. Which rests on which is not worked out.
    lengths_s = (
        {longest_step_s(period_s) if r.function == "integral" else r.seconds for r in own}
        for own in recalls.values()
    )
    return SPANS_NEEDED * sum(sum(own) for own in lengths_s)


@dataclass
class Recollections:
    """All that a scan's formulas remember. It may serve one layout after another."""

    windows: dict[object, Window] = field(default_factory=dict)
    integrals: dict[tuple[str, ...], Integral] = field(default_factory=dict)  # by their totals
    following: set[str] = field(default_factory=set)  # totals that go on from a stored one


class Integration(NamedTuple):
    group: FormulaGroup
    recall: Recall
    totals: tuple[str, ...]  # by member: its entry in `Layout.totals`
    integral: Integral


class Derivation:
    def __init__(self, converter: Converter, recollections: Recollections) -> None:
        self._groups = converter.with_memory
        self._period_s = converter.layout.period_s
        self._windows: dict[tuple[FormulaGroup, str], Window] = {}
        self._integrations: dict[tuple[FormulaGroup, str], Integration] = {}
        for group in self._groups:
            names = tuple(channel.name for channel in group.channels)
            for recall in group.formula.recalls:
                if recall.function == "integral":
                    totals = tuple(integral_total(name, recall.symbol) for name in names)
                    integral = recollections.integrals.setdefault(totals, Integral(len(names)))
                    self._integrations[group, recall.symbol] = Integration(
                        group, recall, totals, integral
                    )
                else:
                    self._windows[group, recall.symbol] = recollections.windows.setdefault(
                        (names, recall.symbol, self._period_s),
                        Window(recall.function, recall.seconds, self._period_s),
                    )

    @property
    def has_windows(self) -> bool:
        return bool(self._windows)

    @property
    def integrations(self) -> Iterator[Integration]:
        return iter(self._integrations.values())

    def __call__(
        self, times_us: Times, conversion: Conversion, given: Mapping[str, Floats] = {}
    ) -> dict[str, Floats]:
        """Fills in what the converter left missing. Returns the integrals' totals, row by row.

        Totals that are `given` stand in place of those that it would find.
        """
        totals: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for group in self._groups:
                recalled: dict[str, Sheet] = {}
                for recall in group.formula.recalls:
                    new = group.evaluate(recall.argument, conversion.sheet, recalled)
                    if window := self._windows.get((group, recall.symbol)):
                        recalled[recall.symbol] = window(times_us, new)
                        continue
                    integration = self._integrations[group, recall.symbol]
                    sums = integration.integral(times_us, new, recall.seconds, self._period_s)
                    for member, name in enumerate(integration.totals):
                        if name in given:
                            sums[:, member] = given[name]
                            integration.integral.total[member] = given[name][-1]
                    totals.update(zip(integration.totals, sums.T, strict=True))
                    recalled[recall.symbol] = settled(sums, new.quality)
                group.compute(conversion.sheet, recalled)
        return totals
