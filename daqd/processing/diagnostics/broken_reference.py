"""A reference sensor whose range includes 0 V, so that a broken wire passes for a temperature."""

import math
from collections.abc import Iterator

import numpy as np

from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, ProbeMemory, ScanContext
from daqd.state.keys import AT_ZERO_VOLTS, ProbeRecord

_AT_ZERO_K = 0.5  # from the temperature that 0 V stands for
_LEFT_ZERO_K = 1.0
_FALL_K = 2.5  # from no nearer than this does a fall count, so that noise is none


def at_risk(context: ScanContext) -> list[int]:
    """The scan's channels of that kind, on which a thermocouple of any scan rests."""
    return [
        index
        for index, channel in enumerate(context.scan.channels)
        if channel.name in context.spec.references
        and channel.sensor
        and channel.sensor.broken_reads_c is not None
    ]


class BrokenReference(Diagnostic):
    """It is believed at 0 V only if it was seen to come there slowly, or on acknowledgement."""

    def __init__(self, context: ScanContext, index: int) -> None:
        channel = context.scan.channels[index]
        assert channel.sensor and channel.sensor.broken_reads_c is not None
        self._index, self._name, self._zero_c = index, channel.name, channel.sensor.broken_reads_c
        self._reporter = context.reporter
        self._k_per_us = context.scan.table.diagnostics.block_rate / 60e6
        self._memory = ProbeMemory(context, AT_ZERO_VOLTS, index)
        self._reason: str | None = None  # None away from 0 V; "" if believed
        self._last_k = math.nan  # how far from it the last reading was
        self._far_us, self._far_k = 0, 0.0  # the last reading that a fall could start from

    def restore(self) -> None:
        if record := self._memory.recall():
            self._reason = record.reason

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        off_k = np.abs(evidence.conversion.celsius[:, self._index] - self._zero_c)
        reasons = list(map(self._follow, evidence.times_us.tolist(), off_k.tolist()))
        if reason := next(filter(None, reasons), None):
            yield Doubt(self._index, reason, np.array([bool(each) for each in reasons]))

    def acknowledge(self, channel: str) -> str | None:
        if channel != self._name or not self._reason:
            return None
        self._set("")
        return f"{channel} is believed at {self._zero_c:z.4g} °C"

    def _follow(self, time_us: int, off_k: float) -> str | None:
        if math.isnan(off_k):
            return None
        if self._reason is None and off_k <= _AT_ZERO_K:
            self._arrive(time_us)
        elif self._reason is not None and off_k > _LEFT_ZERO_K:
            self._set(None)
        self._last_k = off_k
        if off_k >= _FALL_K:
            self._far_us, self._far_k = time_us, off_k
        return self._reason

    def _arrive(self, time_us: int) -> None:
        fast = self._far_k - _AT_ZERO_K > self._k_per_us * abs(time_us - self._far_us)
        if self._last_k < _FALL_K and not fast:
            self._set("")
            return
        how = "has been at" if math.isnan(self._last_k) else "went suddenly to"
        reason = f"it {how} about 0 V, which is what a broken wire gives"
        self._set(reason)
        message = (
            f"{self._name}: {reason}, so the thermocouples that it serves are in doubt. If it "
            f"truly is at {self._zero_c:z.4g} °C, run `daqd ack {self._name}`"
        )
        self._reporter.event("diagnostic", self._name, message)

    def _set(self, reason: str | None) -> None:
        self._reason = reason
        self._memory.remember(None if reason is None else ProbeRecord(reason=reason))
