"""The record of what is too large for the broker, and so stays in the store alone."""

import math
import time
from collections.abc import Container
from dataclasses import dataclass

from daqd.core.records import Event, Reporter
from daqd.core.times import iso
from daqd.mqtt.reasons import Refusal

_KIND, _CAUSE = "fault", "too_large"
_EVERY_S = 600.0  # a scan whose every row is too large must not fill the store with events


@dataclass
class _Rows:
    """Those of one scan that were passed over since its last event."""

    why: str = ""
    first_seq: int = 0
    last_seq: int = 0
    count: int = 0
    recorded_s: float = -math.inf
    fits_again: bool = False
    relapsed: bool = False  # rows that fit only at times must not make the health flicker


class Oversize:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._scans: dict[str, _Rows] = {}

    def fault(self, scans: Container[str]) -> str | None:
        """Why rows of one of these scans are being passed over."""
        for scan, rows in self._scans.items():
            if scan in scans and (rows.relapsed or not rows.fits_again):
                return rows.why
        return None

    def event(self, event: Event, refusal: Refusal) -> None:
        if event.details.get("cause") == _CAUSE:
            return  # the record of it would be as large, and so on for ever
        at = iso(event.time_us)
        message = f"the {event.kind} event of {at} was not published: {refusal.message}"
        self._reporter.event(_KIND, "broker", message, cause=_CAUSE, at=at)

    def row(self, scan: str, seq: int, refusal: Refusal) -> None:
        rows = self._scans.setdefault(scan, _Rows())
        if not rows.count:
            rows.first_seq = seq
        rows.last_seq = seq
        rows.count += 1
        rows.why = refusal.message
        rows.relapsed |= rows.fits_again
        rows.fits_again = False

    def fitted(self, scan: str) -> None:
        if rows := self._scans.get(scan):
            rows.fits_again = True

    def record(self, everything: bool = False) -> None:
        """A scan's first event is made at once. Further ones sum up a while."""
        for scan, rows in list(self._scans.items()):
            due = time.monotonic() - rows.recorded_s > _EVERY_S
            if rows.count and (due or everything):
                self._record(scan, rows)
            elif due and rows.fits_again:
                del self._scans[scan]

    def _record(self, scan: str, rows: _Rows) -> None:
        span = {"first_seq": rows.first_seq, "last_seq": rows.last_seq, "count": rows.count}
        message = (
            f"{rows.count} scans, from seq {rows.first_seq} to {rows.last_seq}, are too large for "
            f"the broker: {rows.why}. They are stored, and `daqd resend` can publish them"
        )
        self._reporter.event(_KIND, scan, message, cause=_CAUSE, **span)
        rows.count = 0
        rows.recorded_s = time.monotonic()
