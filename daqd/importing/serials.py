"""Dates that were saved as numbers: a spreadsheet's count of days, or Unix time."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

from daqd.importing.header import plain_number
from daqd.importing.stamps import DAY_US, Stamp, parse_elapsed_us

_DAY_ZERO = date(1899, 12, 30)  # of a spreadsheet, for every date after February 1900
_UNIX_ZERO = date(1970, 1, 1)
_DAYS = range((date(1990, 1, 1) - _DAY_ZERO).days, (date(2100, 1, 1) - _DAY_ZERO).days)
# From 2001 to 2049. LabVIEW counts from 1904, and its present times lie beyond these.
_UNIX_S = range(10**9, 25 * 10**8)


def serial_reader(
    texts: Sequence[str], may_be_days: bool
) -> tuple[Callable[[str], Stamp | None], str] | None:
    """What reads such times, and a note that says so. None if the first few are no such times."""
    if _from_unix_time(texts[0]):
        return _from_unix_time, "its times were read as Unix time"
    # Seconds since midnight have the same size, but not so many decimals.
    fine = any(" " in text or re.search(r"[.,]\d{4}", text) for text in texts)
    if may_be_days and fine and _from_days(texts[0]):
        return _from_days, "its times were read as a spreadsheet's count of days from 1900"
    return None


def _from_days(text: str) -> Stamp | None:
    """The time of day may follow, from a column of its own."""
    whole, _, clock = text.partition(" ")
    if not _is_finite(whole) or int(days := plain_number(whole)) not in _DAYS:
        return None
    if (clock_us := parse_elapsed_us(clock)) is not None:
        return _stamp(_DAY_ZERO, int(days) * DAY_US + clock_us, None)
    if clock and not (_is_finite(clock) and 0 <= plain_number(clock) < 1):
        return None
    time_us = (int(days) + plain_number(clock) if clock else days) * DAY_US
    # The roundest time that these digits could stand for.
    figures = re.search(r"[.,](\d*)(?:[eE]([-+]?\d\d?))?$", clock or whole)
    decimals = len(figures[1]) - int(figures[2] or 0) if figures else 0
    slack_us = DAY_US / 10**decimals / 2 + 1
    step_us = next(
        (us for us in (10**6, 10**5, 10**4) if abs(round(time_us / us) * us - time_us) <= slack_us),
        10**3,
    )
    return _stamp(_DAY_ZERO, round(time_us / step_us) * step_us, None)


def _from_unix_time(text: str) -> Stamp | None:
    """In seconds or milliseconds."""
    if _is_finite(text):
        for per_s in (1, 1000):
            if int(time_s := plain_number(text) / per_s) in _UNIX_S:
                return _stamp(_UNIX_ZERO, round(time_s * 1e6), 0)
    return None


def _stamp(zero: date, time_us: int, offset_us: int | None) -> Stamp:
    days, clock_us = divmod(time_us, DAY_US)
    return Stamp((zero + timedelta(days)).isoformat(), clock_us, offset_us)


def _is_finite(text: str) -> bool:
    try:
        plain_number(text)
    except ValueError:
        return False
    return True
