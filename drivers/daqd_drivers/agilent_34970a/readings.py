"""Readings and times as the instrument writes them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from daqd_drivers.plan import Flag
from daqd_drivers.scpi import garbled, integer, number

_OVERLOAD = 9e37  # it sends ±9.9e37
_VALUE = re.compile(r"([+-]?)[0-9]\.([0-9]+)E[+-][0-9]{2}")
_STAMPED_FIELDS = 8
_NO_FLAG = Flag(0)


def is_overload(value: float) -> bool:
    return abs(value) >= _OVERLOAD


@dataclass(frozen=True)
class Stamped:
    value: float
    clock_s: float
    channel: int
    flag: Flag = _NO_FLAG


def clock_s(text: str) -> float:
    """Seconds on the instrument's clock, from such as `2009,07,26,22,03,10.314`."""
    *whole, seconds = text.split(",")
    try:
        year, month, day, hour, minute = map(integer, whole)
        minute_s = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        raise garbled(text, "a date and time") from None
    if not 0 <= number(seconds) <= 60:
        raise garbled(text, "a date and time")
    return minute_s + number(seconds)


class _Shape:
    """Holds every value to the shape of the first, so that a dropped digit or sign shows."""

    def __init__(self) -> None:
        self._decimals = 0
        self._signed = False

    def value(self, text: str) -> float:
        if not (found := _VALUE.fullmatch(text.strip())):
            raise garbled(text, "a reading")
        if not is_overload(value := float(text)):
            self._decimals = self._decimals or len(found[2])
            self._signed |= found[1] == "+"
            if len(found[2]) != self._decimals or (self._signed and not found[1]):
                raise garbled(text, "a reading like the others")
        return value


class Parser:
    def __init__(self, bits: Mapping[int, int] | None = None) -> None:
        """`bits` has the width of each port and totalizer."""
        self._bits = bits or {}
        self._measured = _Shape()
        self._whole = {channel: _Shape() for channel in self._bits}

    def _value(self, channel: int, text: str) -> float:
        if channel not in self._bits:
            return self._measured.value(text)
        # The manual shows these both with an exponent and without.
        value = self._whole[channel].value(text) if "." in text else float(integer(text))
        if not (value.is_integer() and 0 <= value < 2 ** self._bits[channel]):
            raise garbled(text, f"a whole number of {self._bits[channel]} bits")
        return value

    def sweep(self, reply: str, channels: list[int], labelled: bool) -> dict[int, float]:
        fields, step = reply.split(","), 1 + labelled
        if len(fields) != step * len(channels):
            raise garbled(reply, f"{len(channels)} readings")
        if labelled and [integer(field) for field in fields[1::2]] != channels:
            raise garbled(reply, "the channels that were asked for")
        return dict(zip(channels, map(self._value, channels, fields[::step]), strict=True))

    def stamped(self, reply: str, count: int) -> list[Stamped]:
        fields = reply.split(",")
        if len(fields) != count * _STAMPED_FIELDS:
            raise garbled(reply, f"{count} readings with their times and channels")
        rows = (fields[at : at + _STAMPED_FIELDS] for at in range(0, len(fields), _STAMPED_FIELDS))
        return [
            Stamped(self._value(integer(channel), value), clock_s(",".join(time)), integer(channel))
            for value, *time, channel in rows
        ]
