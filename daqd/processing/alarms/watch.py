"""One alarm's watch over the channels that it has in one scan. Each has a standing of its own."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Alarm, Config, Scan
from daqd.config.tables import AlarmTable
from daqd.core.records import QUALITY_WORDS, WAITING, Block, Quality
from daqd.processing.alarms.detectors import Limits, Plateau, QuietRange, Rate, Trigger, Verdict
from daqd.state.keys import Cause
from daqd_drivers.options import format_duration

FAILURE = "failure"


def condition_of(table: AlarmTable) -> str:
    """All that decides when it holds."""
    return table.model_dump_json(exclude={"channel", "relay", "latch"}, exclude_defaults=True)


def _detector(table: AlarmTable, period_s: float, channels: int) -> Limits | Rate | Plateau:
    if table.rate:
        return Rate(table, period_s, channels)
    return Plateau(table, period_s, channels) if table.steady else Limits(table)


class Watch:
    def __init__(self, alarm: Alarm, config: Config, scan: Scan) -> None:
        table, wanted = alarm.table, set(alarm.channels)
        indices = [i for i, name in enumerate(scan.layout.channels) if name in wanted]
        self.indices = np.array(indices)
        self.names = [scan.layout.channels[index] for index in indices]
        self._origins = [config.origins[name] for name in self.names]
        self._table = table
        self._unit = scan.layout.units[indices[0]]
        self._period_s = scan.period_s
        self._detector = _detector(table, scan.period_s, len(indices))
        self._trigger = Trigger(0.0 if table.steady else table.delay, len(indices))
        raises = (table.on_suspect or ("raise" if table.relay else "hold")) == "raise"
        self._worst_allowed = Quality.GOOD if raises else Quality.SUSPECT
        # By channel. A failure stands until the channel is good, and either back or beyond.
        self.conditions: dict[str, Cause] = {}
        self.failures: dict[str, Cause] = {}
        self.judged = False  # it has seen a block
        self.decided = False  # it has seen one with no delay running
        self.waiting = False  # a channel is missing by design, so nothing is known of it

    @property
    def causes(self) -> list[Cause]:
        """One for each channel that holds the alarm now."""
        return list((self.conditions | self.failures).values())

    def restore(self, conditions: Iterable[Cause], failures: Iterable[Cause]) -> None:
        self.conditions = {c.channel: c for c in conditions if c.channel in self.names}
        self._trigger.active = np.array([name in self.conditions for name in self.names])
        for cause in failures:
            if cause.channel in self.names:
                self._fail(cause)

    def take_over(self, old: "Watch") -> None:
        """Across a reload, which must not make a delay or a window begin again."""
        if type(old._detector) is not type(self._detector):
            return
        since_us = dict(zip(old._origins, old._trigger.beyond_since_us, strict=True))
        for at, origin in enumerate(self._origins):
            if origin in since_us:
                self._trigger.beyond_since_us[at] = since_us[origin]
        if old._signature == self._signature:
            self._detector = old._detector
            self.judged = old.judged
            self.decided = old.decided
            self.waiting = old.waiting

    @property
    def _signature(self) -> object:
        return condition_of(self._table), self._origins, self._unit, self._period_s

    def fall_silent(self, message: str, time_us: int) -> bool:
        """Returns whether that failed any channel."""
        sound = [name for name in self.names if name not in self.failures]
        for name in sound:
            self._fail(Cause(name, FAILURE, message, time_us, named=False))
        return bool(sound)

    def quiet_range(self, block: Block) -> QuietRange | None:
        """Which readings would change nothing after this block, if that can be said."""
        if not isinstance(self._detector, Limits):
            return None
        values, quality = block.values[-1, self.indices], block.quality[-1, self.indices]
        for name in self.failures:
            if not self._failed(quality)[self.names.index(name)]:
                return None  # its next good reading may end the failure
        low, high = self._detector.range_around(values, self._trigger.active)
        return QuietRange(low, high, quality, self._trigger.due_us)

    def look(self, block: Block, current: bool) -> list[Cause]:
        """What began in this block, even if it was over by the last row.

        Rows that are not `current` come from a backlog. They may raise, but end no failure.
        """
        self.judged = True
        values, quality = block.values[:, self.indices], block.quality[:, self.indices]
        if isinstance(self._detector, Plateau):
            values = np.where(quality == Quality.GOOD, values, np.float32("nan"))
        verdict = self._detector(block.times_us, values)
        good = quality.max(axis=0) == Quality.GOOD  # a suspect reading clears nothing
        was_active = self._trigger.active
        began = self._trigger(verdict, may_clear=good) & ~was_active
        self.waiting = bool((quality[-1] == WAITING).any())
        self.decided = self.decided or not (self._trigger.delaying or self.waiting)
        failed = self._failed(quality)

        passing = []
        for at in np.flatnonzero(began.any(axis=0)).tolist():
            cause = self.conditions[self.names[at]] = self._describe(verdict, began, at)
            if not failed[:, at].all():
                passing.append(cause)
        for at in np.flatnonzero(failed.any(axis=0)).tolist():
            row = failed[:, at].argmax()
            text = f"is {QUALITY_WORDS[quality[row, at]]}"
            passing.append(
                self._fail(Cause(self.names[at], FAILURE, text, int(block.times_us[row])))
            )
        for name, cause in list(self.failures.items()):
            at = self.names.index(name)
            if not current:
                self._fail(cause)
            elif good[at] and not self._trigger.held[at]:
                del self.failures[name]
        if self.conditions:
            active = dict(zip(self.names, self._trigger.active.tolist(), strict=True))
            self.conditions = {name: c for name, c in self.conditions.items() if active[name]}
        return passing

    def _failed(self, quality: NDArray[np.uint8]) -> NDArray[np.bool_]:
        return np.asarray((quality > self._worst_allowed) & (quality != WAITING))

    def _fail(self, cause: Cause) -> Cause:
        """Returns the failure that stands: the first, unless that was only a silence."""
        standing = self.failures.get(cause.channel)
        if standing is None or (cause.named and not standing.named):
            self.failures[cause.channel] = cause
        if isinstance(self._detector, Plateau):  # it must be seen anew
            self._trigger.active = np.zeros_like(self._trigger.active)
            self.conditions = {}
        else:
            self._trigger.held[self.names.index(cause.channel)] = True
        return self.failures[cause.channel]

    def _describe(self, verdict: Verdict, began: np.ndarray, at: int) -> Cause:
        table, unit, step = self._table, self._unit, began[:, at].argmax()
        figure = verdict.figure[step, at]
        if table.steady:
            kind, text = "steady", f"at {figure:.6g} {unit}"
        elif table.rate:
            change = f"{figure:.4g} {unit} within {format_duration(table.per)}"
            kind, text = "rate", f"changed by {change}, more than {table.rate:g}"
        else:
            kind = "above" if table.above is not None and figure > table.above else "below"
            size = f"{figure:.{_digits(figure)}g} {unit}".strip()
            text = f"is {size}, {kind} {getattr(table, kind):.15g}"
        # Through text, so that a float32 keeps only the digits that it has.
        return Cause(self.names[at], kind, text, int(verdict.times_us[step]), float(str(figure)))


def _digits(figure: float) -> int:
    """A count keeps all of them."""
    return 16 if figure == round(figure) else 6
