"""Redundant or branched sensors, which must read alike."""

from collections.abc import Iterator

import numpy as np

from daqd.config.model import Agreement
from daqd.processing.diagnostics.base import Doubt, Evidence, Setting
from daqd.processing.diagnostics.zone import under_test


class AgreementWatch:
    def __init__(self, setting: Setting, agreement: Agreement) -> None:
        self._agreement, layout = agreement, setting.scan.layout
        self._indices = np.array([layout.channels.index(name) for name in agreement.channels])
        self._memory = setting.memory
        self._unit = layout.units[self._indices[0]]
        self._since_us: int | None = None  # the first row of a disagreement that still lasts

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        table, times_us = self._agreement.table, evidence.times_us
        values = evidence.conversion.values[:, self._indices]
        if tested := under_test(self._memory, int(times_us[0])):
            values[:, np.isin(self._agreement.channels, tested)] = np.nan
        spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        apart = spread > table.within
        if not apart.any():
            self._since_us = None
            return
        begins = apart & ~np.append(self._since_us is not None, apart[:-1])
        since_us = np.maximum.accumulate(np.where(begins, times_us, self._since_us or 0))
        self._since_us = int(since_us[-1]) if apart[-1] else None
        rows = apart & (np.abs(times_us - since_us) >= table.delay * 1e6)
        # A sensor stands if more than half of those with a value are with it, itself included.
        allies = (np.abs(values[:, :, None] - values[:, None, :]) <= table.within).sum(axis=2)
        present = np.isfinite(values)
        outvoted = rows[:, None] & present & (2 * allies <= present.sum(axis=1, keepdims=True))
        for at in np.flatnonzero(outvoted.any(axis=0)).tolist():
            reason = (
                f"the sensors of agreement {self._agreement.name} are "
                f"{spread[outvoted[:, at]][0]:.3g} {self._unit} apart, where {table.within:g} "
                "is allowed, and no majority bears this one out"
            )
            yield Doubt(int(self._indices[at]), reason, outvoted[:, at])

    def acknowledge(self, channel: str) -> None:
        return None
