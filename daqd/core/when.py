"""Times as users type them."""

import re
import time
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daqd.core.errors import UsageError
from daqd.core.times import EARLIEST_US, LATEST_US, to_us
from daqd_drivers.options import parse_duration

_OFFSET = re.compile(r"(?i:UTC|GMT)?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?")


def parse_zone(name: str | None) -> tzinfo | None:
    """None stands for the PC's own zone."""
    if name is None or name == "local":
        return None
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo("UTC" if name.upper() in ("UTC", "Z") else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f'"{name}" is not a time zone: give one such as Europe/Berlin, +01:00, UTC or local'
        ) from None


def parse_time(text: str, zone: tzinfo | None = None) -> int:
    """A date, a date and time, "now", or how long ago. A time with no offset is in `zone`."""
    text = text.strip()
    try:
        ago_s = 0.0 if text == "now" else parse_duration(text.removesuffix("ago"))
        return round((time.time() - ago_s) * 1e6)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return to_us(moment)
        first, second = (moment.replace(tzinfo=zone, fold=fold).astimezone() for fold in (0, 1))
    except (ValueError, OverflowError, OSError):
        raise UsageError(
            f'"{text}" is not a time: write 2026-12-01, "2026-12-01 14:00", '
            "2026-12-01T14:00:00Z, or 2h for two hours ago"
        ) from None
    if first != second:
        raise UsageError(
            f'"{text}" falls where the clocks change, so it means two times or none: '
            "add its offset, such as +01:00"
        )
    return to_us(first)


def parse_range(start: str | None, end: str | None, zone: tzinfo | None = None) -> tuple[int, int]:
    """Half-open. Either end may be left out."""
    start_us = EARLIEST_US if start is None else parse_time(start, zone)
    end_us = LATEST_US if end is None else parse_time(end, zone)
    if start_us > end_us:
        raise UsageError(f'the range ends ("{end}") before it begins ("{start}")')
    return start_us, end_us
