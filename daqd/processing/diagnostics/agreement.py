"""Redundant or branched sensors, which must read alike."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Agreement
from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, ScanContext
from daqd.processing.diagnostics.zone import under_test
from daqd.state.keys import DISAGREEING_SINCE_US, OUTVOTED

Mask = NDArray[np.bool_]


def _lasting(begins: Mask, ends: Mask, before: Mask | bool) -> Mask:
    """By row: whether the latest row that did either began it."""
    rows = np.arange(len(begins)).reshape(-1, *[1] * (begins.ndim - 1))
    last = np.maximum.accumulate(np.where(begins | ends, rows, -1), axis=0)
    return np.where(last < 0, before, np.take_along_axis(begins, np.maximum(last, 0), axis=0))


class AgreementWatch(Diagnostic):
    def __init__(self, context: ScanContext, group: str, agreement: Agreement) -> None:
        layout = context.scan.layout
        self._context = context
        self._agreement = agreement
        self._key = DISAGREEING_SINCE_US.of(group)
        self._indices = np.array([layout.channels.index(name) for name in agreement.channels])
        self._unit = layout.units[self._indices[0]]
        self._since_us: int | None = None  # the first row of a disagreement that still lasts
        self._outvoted_key = OUTVOTED.of(group)
        self._origins = np.array([context.spec.origins[index] for index in self._indices])
        self._outvoted = np.zeros(len(self._indices), np.bool_)  # and not borne out since

    def restore(self) -> None:
        self._since_us = self._context.sinks.memory.recall(self._key)
        self._outvoted = np.isin(
            self._origins, self._context.sinks.memory.recall(self._outvoted_key) or []
        )

    def acknowledge(self, channel: str) -> str | None:
        own = np.array(self._agreement.channels) == channel
        if not (self._outvoted & own).any():
            return None
        self._set_outvoted(self._outvoted & ~own)
        return f"{channel} is believed until agreement {self._agreement.name} outvotes it again"

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        table, times_us = self._agreement.table, evidence.times_us
        values = evidence.conversion.values[:, self._indices]
        if tested := under_test(self._context, int(times_us[0])):
            values[:, np.isin(self._indices, tested)] = np.nan
        spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        apart = spread > table.within
        if self._since_us is None and not apart.any():
            return
        # Only a row in which all have a value can end a disagreement: the odd one may be absent.
        lasts = _lasting(
            apart, ~apart & np.isfinite(values).all(axis=1), self._since_us is not None
        )
        begins = lasts & ~np.append(self._since_us is not None, lasts[:-1])
        since_us = np.maximum.accumulate(np.where(begins, times_us, self._since_us or 0))
        self._set_since(int(since_us[-1]) if lasts[-1] else None)
        rows = apart & (np.abs(times_us - since_us) >= table.delay * 1e6)
        # A sensor stands if more than half of those with a value are with it, itself included.
        allies = (np.abs(values[:, :, None] - values[:, None, :]) <= table.within).sum(axis=2)
        present = np.isfinite(values)
        outvoted = rows[:, None] & present & (2 * allies <= present.sum(axis=1, keepdims=True))
        # Losing its peers clears no sensor: one of them must bear it out.
        borne_out = ~lasts[:, None] | ((allies > 1) & (2 * allies > present.sum(axis=1)[:, None]))
        standing = _lasting(outvoted, borne_out, self._outvoted)
        self._set_outvoted(standing[-1])
        for at in np.flatnonzero((standing & present & ~outvoted).any(axis=0)).tolist():
            reason = (
                f"agreement {self._agreement.name} outvoted it, and none has borne it out since"
            )
            yield Doubt(int(self._indices[at]), reason, standing[:, at])
        for at in np.flatnonzero(outvoted.any(axis=0)).tolist():
            reason = (
                f"the sensors of agreement {self._agreement.name} are "
                f"{spread[outvoted[:, at]][0]:.3g} {self._unit} apart, where {table.within:g} "
                "is allowed, and no majority bears this one out"
            )
            yield Doubt(int(self._indices[at]), reason, outvoted[:, at])

    def _set_outvoted(self, outvoted: Mask) -> None:
        self._outvoted = outvoted
        origins = self._origins[outvoted].tolist()
        self._context.sinks.memory.remember(self._outvoted_key, origins or None)

    def _set_since(self, since_us: int | None) -> None:
        if since_us != self._since_us:
            self._since_us = since_us
            self._context.sinks.memory.remember(self._key, since_us)
