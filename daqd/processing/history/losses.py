"""Events for what a total may lack. Each loss is told of, but a flood of them is told together."""

from dataclasses import dataclass

from daqd.core.records import Reporter
from daqd.core.times import iso

_BURST = 10  # events that a channel may have in a row
_REFILL_US = 60_000_000  # after which it earns one in this time


@dataclass
class _Held:
    message: str
    from_us: int
    to_us: int
    count: int = 0
    seconds: float = 0.0


class Losses:
    def __init__(self, kind: str, scan: str, reporter: Reporter) -> None:
        self._kind, self._scan, self._reporter = kind, scan, reporter
        self._held: dict[str, _Held] = {}
        self._allowances: dict[str, tuple[float, int]] = {}  # events, and at what time

    def add(self, channel: str, from_us: int, to_us: int, message: str) -> None:
        held = self._held.setdefault(channel, _Held(message, from_us, to_us))
        held.to_us, held.count = to_us, held.count + 1
        held.seconds += abs(to_us - from_us) / 1e6

    def report(self, now_us: int | None) -> None:
        """With None it holds nothing back, as when its scan ends."""
        for channel, held in list(self._held.items()):
            if now_us is not None:
                events, at_us = self._allowances.get(channel, (_BURST, now_us))
                events = min(_BURST, events + abs(now_us - at_us) / _REFILL_US)
                if events < 1:
                    continue
                self._allowances[channel] = events - 1, now_us
            del self._held[channel]
            more = f", and {held.count - 1} more times since" if held.count > 1 else ""
            span = {"from": iso(held.from_us), "to": iso(held.to_us), "seconds": held.seconds}
            self._reporter.event(
                self._kind, channel, held.message + more, scan=self._scan, count=held.count, **span
            )
