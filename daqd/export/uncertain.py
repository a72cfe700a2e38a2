"""The expanded uncertainty beside each value of a view."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from daqd.core.records import Block, Layout, Numbers
from daqd.export.readings import View
from daqd.processing.uncertainty import stored_uncertainty
from daqd.processing.uncertainty.budget import Budget
from daqd.state.memory import Memory


class Uncertainties:
    def __init__(self, layout: Layout, view: View, memory: Memory) -> None:
        self._names = [one.name for one in view.series]
        stored_names = view.stored_names or self._names
        # The path only anchors the config's relative paths, and none of those is opened.
        self._model = stored_uncertainty(layout, memory, Path("stored"), view.converted or None)
        known = [channel.name for channel in self._model.converter.channels] if self._model else []
        self._sources = {at: known.index(n) for at, n in enumerate(stored_names) if n in known}
        self._examples: dict[tuple[int, bool], Budget] = {}  # by series, and whether it is complete

    def take(self, block: Block, values: Numbers) -> Numbers:
        expanded = np.full(values.shape, np.nan, np.float32)
        if self._model is None:
            return expanded
        everything = self._model.expanded(block.raw, block.flags)
        for at, source in self._sources.items():
            present = ~np.isnan(values[:, at])
            expanded[present, at] = everything[present, source]
            for complete in (True, False):
                rows = np.flatnonzero(present & (np.isnan(expanded[:, at]) != complete))[:1]
                if len(rows) and (at, complete) not in self._examples:
                    (budget,) = self._model.budgets(block.raw[rows], block.flags[rows], [source])
                    if budget:
                        self._examples[at, complete] = budget
        return expanded

    def notes(self) -> Iterator[str]:
        if self._model is None:
            yield "no uncertainty is known for imported history, or a config that no longer loads"
        unverified, incomplete = [], []
        for (at, complete), budget in self._examples.items():
            if not complete:
                incomplete.append(self._names[at])
            elif not budget.verified:
                unverified.append(self._names[at])
        if who := self._listed(unverified):
            yield f"the uncertainty of {who} rests on an unverified specification"
        if who := self._listed(incomplete):
            yield (
                f"the uncertainty of {who} is empty where a term of its budget is unknown; "
                "`daqd explain` names the term"
            )

    def _listed(self, names: list[str]) -> str:
        return "every channel" if len(names) == len(self._names) > 1 else ", ".join(names)
