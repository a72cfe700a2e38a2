"""One alarm's watch over the channels that it has in one scan."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from daqd.config.model import Alarm, Scan
from daqd.core.records import QUALITY_WORDS, Block, Quality
from daqd.processing.alarms.detectors import Calm, Limits, Plateau, Rate, Trigger, Verdict
from daqd_drivers.options import format_duration


@dataclass(frozen=True)
class Cause:
    kind: str  # above, below, rate, steady or failure
    message: str
    time_us: int
    values: dict[str, float | None]  # by channel


class Watch:
    def __init__(self, alarm: Alarm, scan: Scan, active: Collection[str]) -> None:
        table = self._table = alarm.table
        self.names = [name for name in scan.layout.channels if name in alarm.channels]
        self.indices = np.array([scan.layout.channels.index(name) for name in self.names])
        self._unit = scan.layout.units[self.indices[0]]
        shape = scan.period_s, len(self.names)
        self.detector: Limits | Rate | Plateau = (
            Rate(table, *shape)
            if table.rate
            else Plateau(table, *shape)
            if table.steady
            else Limits(table)
        )
        self._trigger = Trigger(0.0 if table.steady else table.delay, len(self.names))
        self._trigger.active[:] = [name in active for name in self.names]
        raises = (table.on_suspect or ("raise" if table.relay else "hold")) == "raise"
        self._worst_allowed = Quality.GOOD if raises else Quality.SUSPECT
        self.failure: Cause | None = None
        self.cause: Cause | None = None  # of the condition, when it last began to hold
        self.judged = False
        self.decided = False  # it has been seen with no delay running

    @property
    def active(self) -> list[str]:
        return [name for name, on in zip(self.names, self._trigger.active, strict=True) if on]

    def fail(self, cause: Cause, channels: np.ndarray | bool = True) -> None:
        self.failure = self.failure or cause
        if isinstance(self.detector, Plateau):
            self._trigger.active = np.zeros_like(self._trigger.active)  # it must be seen anew
        else:
            self._trigger.held |= channels

    def calm(self, block: Block) -> Calm | None:
        """Which readings would change nothing after this block, if that can be said."""
        if not isinstance(self.detector, Limits):
            return None
        values, quality = block.values[-1, self.indices], block.quality[-1, self.indices]
        if self.failure and not (quality > self._worst_allowed).any():
            return None  # the next good reading ends the failure
        low, high = self.detector.range_around(values, self._trigger.active)
        return Calm(low, high, quality, self._trigger.due_us)

    def look(self, block: Block) -> Cause | None:
        """What happened in this block, even if it was over by the last row."""
        self.judged = True
        values, quality = block.values[:, self.indices], block.quality[:, self.indices]
        if isinstance(self.detector, Plateau):
            values = np.where(quality == Quality.GOOD, values, np.float32("nan"))
        verdict = self.detector(block.times_us, values)
        was_active = self._trigger.active
        fired = self._trigger(verdict, may_clear=quality.max(axis=0) == Quality.GOOD)
        began = fired & ~was_active
        if began.any():
            self.cause = self._describe(verdict, began)
        self.decided = self.decided or not self._trigger.delaying
        failed = quality > self._worst_allowed
        seen = None
        if failed.any():
            row, column = np.argwhere(failed)[0]
            name, word = self.names[column], QUALITY_WORDS[quality[row, column]]
            seen = Cause("failure", f"{name} is {word}", int(block.times_us[row]), {name: None})
            self.fail(seen, failed.max(axis=0))
        elif not quality.any() and not self._trigger.held.any():  # suspect clears nothing
            self.failure = None
        return seen or (self.cause if began.any() else None)

    def _describe(self, verdict: Verdict, began: np.ndarray) -> Cause:
        table, unit = self._table, self._unit
        step, column = np.argwhere(began)[0]
        values: dict[str, float | None] = {
            name: float(str(verdict.figure[step, i]))
            for i, name in enumerate(self.names)
            if began[step, i]
        }
        name, figure = self.names[column], verdict.figure[step, column]
        if table.steady:
            listed = ", ".join(f"{n} at {v:.6g} {unit}" for n, v in list(values.items())[:8])
            band = f"within {table.steady:g} {unit} for {format_duration(table.delay)}"
            kind, message = "steady", f"steady {band}: {listed}"
        elif table.rate:
            change = f"{figure:.4g} {unit} within {format_duration(table.per)}"
            kind, message = "rate", f"{name} changed by {change}, more than {table.rate:g}"
        else:
            kind = "above" if table.above is not None and figure > table.above else "below"
            message = f"{name} is {figure:.6g} {unit}, {kind} {getattr(table, kind):g}"
        return Cause(kind, message, int(verdict.times_us[step]), values)
