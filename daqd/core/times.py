"""Times are whole microseconds since 1970, in UTC."""

from datetime import UTC, datetime, timedelta

EARLIEST_US, LATEST_US = -(2**62), 2**62  # the ends of a range that has none

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + int(time_us) * _MICROSECOND


def iso(time_us: int) -> str:
    return to_datetime(time_us).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


# A PC whose clock reads earlier than this has not been told the time.
PLAUSIBLE_US = to_us(datetime(2020, 1, 1, tzinfo=UTC))
