"""`quality` events: one for each change of a channel, but no flood from one that flickers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.config.formula import Formula
from daqd.config.model import Channel, Scan
from daqd.core.records import QUALITY_WORDS, WAITING, Block, Quality, Reporter
from daqd.core.times import iso

_BURST = 20  # events that a channel may have in a row
_REFILL_US = 60_000_000  # after which it earns one in this time
_USUAL_REASONS = {
    Quality.SUSPECT: "it is settling or being checked, or a channel that it rests on is suspect",
    Quality.OUT_OF_RANGE: "no value fits: the signal is outside the sensor's or formula's range",
    Quality.OVERLOAD: "the signal is beyond the meter's range",
    Quality.NO_REFERENCE: "the temperature of its reference junction is not known",
    Quality.OPEN: "the sensor or its wiring is broken",
    Quality.MISSING: "the instrument gave no reading",
}
_NO_SIGNAL = "there is no signal: its source has stopped or is too slow, or a wire is broken"


@dataclass
class _Allowance:
    events: float = _BURST
    at_us: int = 0
    held_back: int = 0


class QualityChanges:
    def __init__(self, scan: Scan, reporter: Reporter) -> None:
        self._scan = scan
        self._reporter = reporter
        self.reasons: Mapping[str, str] = {}  # by channel: why it is not good. Replaced whole
        self._reported = np.zeros(len(scan.channels), np.uint8)
        self._allowances = [_Allowance() for _ in scan.channels]
        self.vouched_us: int | None = None  # the last row that an open check vouched for

    def note(self, block: Block, doubts: Mapping[tuple[int, Quality], str], checked: bool) -> None:
        worst = block.quality.max(axis=0)
        if (waiting := np.flatnonzero(worst == WAITING)).size:
            worst[waiting] = self._without_waits(block, waiting)
        for index in np.flatnonzero(worst != self._reported).tolist():
            quality = Quality(worst[index])
            self._changed(block, index, quality, doubts.get((index, quality)))
        for (index, quality), doubt in doubts.items():  # one doubt may have taken over from another
            if worst[index] == quality:
                self._set_reason(self._scan.channels[index].name, doubt)
        if checked:
            self.vouched_us = int(block.times_us[-1])

    def _without_waits(self, block: Block, indices: NDArray[np.intp]) -> NDArray[np.uint8]:
        """A wait is no news: such a channel stands as it was last reported."""
        quality = block.quality[:, indices]
        worst = np.where(quality == WAITING, 0, quality).max(axis=0)
        return np.where(worst > 0, worst, self._reported[indices])

    def _set_reason(self, name: str, reason: str) -> None:
        if self.reasons.get(name) != reason:
            self.reasons = {**self.reasons, name: reason}

    def _changed(self, block: Block, index: int, quality: Quality, doubt: str | None) -> None:
        channel, allowance = self._scan.channels[index], self._allowances[index]
        time_us = int(block.times_us[np.argmax(block.quality[:, index] == quality)])
        reason = doubt or _USUAL_REASONS.get(quality)
        if channel.formula and quality not in (Quality.GOOD, Quality.OUT_OF_RANGE):
            reason = _inherited(block, channel.formula)
        elif quality and doubt is None and _reads_zero(block, channel):
            reason = _NO_SIGNAL
        self._set_reason(channel.name, reason or "")
        earned = max(0, time_us - allowance.at_us) / _REFILL_US
        allowance.events, allowance.at_us = min(_BURST, allowance.events + earned), time_us
        if allowance.events < 1:
            allowance.held_back += 1
            return
        word, was = QUALITY_WORDS[quality], QUALITY_WORDS[self._reported[index]]
        message = (
            f"{channel.name} is {word}: {reason}" if reason else f"{channel.name} is good again"
        )
        details: dict[str, Any] = {"scan": self._scan.name, "quality": word, "was": was}
        details |= {"at": iso(time_us), "reason": reason}
        periodic = self._scan.plan.open_check_s and channel.is_thermocouple
        if quality is Quality.OPEN and periodic and self.vouched_us is not None:
            details["since"] = iso(self.vouched_us)
            message += f". Its readings are in doubt since the last check, at {details['since']}"
        if allowance.held_back:
            message += ". It is flickering, so not every change has an event"
        self._reporter.event("quality", channel.name, message, **details)
        self._reported[index] = quality
        allowance.events, allowance.held_back = allowance.events - 1, 0


def _inherited(block: Block, formula: Formula) -> str:
    layout, worst = block.layout, block.quality.max(axis=0).tolist()
    quoted = block.flags[:, layout.first_quoted : layout.first_total].max(axis=0).tolist()
    quality = dict(zip(layout.channels, worst, strict=True))
    quality |= {one.name: code for one, code in zip(layout.quoted, quoted, strict=True)}
    causes = [name for name in formula.inputs if quality.get(name)] or formula.inputs
    return f"it inherits that from {' or '.join(causes[:4])}"


def _reads_zero(block: Block, channel: Channel) -> bool:
    """Of a quantity for which that is no sound reading."""
    if channel.measurand is None or channel.measurand.zero == "sound":
        return False
    own = [at for at, column in enumerate(block.layout.columns) if column.input == channel.input]
    return bool((block.raw[:, own] == 0).any())
