"""Whole arrays of times in a time zone, and as text."""

import os
import time
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np
from numpy.typing import NDArray

from daqd.core.times import to_datetime

_QUARTER_HOUR_US = 900_000_000  # clocks change only on a quarter of an hour


@dataclass(frozen=True)
class Zone:
    tz: tzinfo | None  # None is the PC's own

    @property
    def name(self) -> str:
        return str(self.tz) if self.tz else _local_name()

    def offsets_us(self, times_us: NDArray[np.int64]) -> NDArray[np.int64]:
        quarters, which = np.unique(times_us // _QUARTER_HOUR_US, return_inverse=True)
        moments = (to_datetime(n * _QUARTER_HOUR_US).astimezone(self.tz) for n in quarters.tolist())
        offsets_s = [(moment.utcoffset() or timedelta()).total_seconds() for moment in moments]
        return (np.array(offsets_s, np.int64) * 1_000_000)[which]


def _local_name() -> str:
    """Such as Europe/Berlin; or CET/CEST, where the PC has the zone's rules but not its name."""
    setting = os.environ.get("TZ", "/etc/localtime").removeprefix(":")
    if setting.startswith("/"):
        setting = str(Path(setting).resolve()).rpartition("/zoneinfo/")[2]
    return setting if setting in available_timezones() else "/".join(dict.fromkeys(time.tzname))


def iso_times(times_us: NDArray[np.int64], zone: Zone | None) -> NDArray[np.bytes_]:
    """As `times.iso` writes them, or with the zone's offset."""
    if zone is None:
        return np.strings.add(_plain(times_us, "us"), b"Z")
    offsets_us = zone.offsets_us(times_us)
    minutes, which = np.unique(offsets_us // 60_000_000, return_inverse=True)
    suffixes = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes]
    return np.strings.add(_plain(times_us + offsets_us, "us"), np.array(suffixes, "S")[which])


def spreadsheet_times(
    times_us: NDArray[np.int64], zone: Zone | None, fractions: bool
) -> NDArray[np.bytes_]:
    """A spreadsheet reads no "T", no offset, and nothing finer than a millisecond."""
    local_us = times_us + zone.offsets_us(times_us) if zone else times_us
    unit, half_us = ("ms", 500) if fractions else ("s", 500_000)
    return np.strings.replace(_plain(local_us + half_us, unit), b"T", b" ")


def _plain(times_us: NDArray[np.int64], unit: str) -> NDArray[np.bytes_]:
    return times_us.astype("datetime64[us]").astype(f"datetime64[{unit}]").astype("S26")
