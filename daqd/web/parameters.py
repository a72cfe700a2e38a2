"""A request's query, checked. Each refusal names the parameter at fault."""

from datetime import UTC, datetime

from aiohttp import web

from daqd.core.errors import UsageError
from daqd.core.times import to_us
from daqd.core.when import parse_time

MOST_CHANNELS = 64
_LATEST_US = to_us(datetime(2200, 1, 1, tzinfo=UTC))


class Parameters:
    def __init__(self, request: web.Request, *known: str) -> None:
        self._query = request.query
        for name in self._query:
            if name not in known:
                raise UsageError(f'"{name}" is not a parameter here: use {", ".join(known)}')
            if len(self._query.getall(name)) > 1:
                raise UsageError(f"{name} is given more than once")

    def text(self, name: str) -> str:
        if not self._query.get(name):
            raise UsageError(f"{name} is required")
        return self._query[name]

    def names(self, name: str, required: bool = False) -> list[str]:
        text = self.text(name) if required else self._query.get(name, "")
        names = list(dict.fromkeys(text.split(","))) if text else []
        if len(names) > MOST_CHANNELS:
            raise UsageError(f"{name}: at most {MOST_CHANNELS} at once, not {len(names)}")
        return names

    def number(self, name: str, default: int, lowest: int, highest: int) -> int:
        text = self._query.get(name, str(default))
        if not (text.isdecimal() and len(text) < 20 and lowest <= int(text) <= highest):
            raise UsageError(f'{name}: "{text}" is not a whole number from {lowest} to {highest}')
        return int(text)

    def range_us(self) -> tuple[int, int]:
        start, end = self.text("from"), self._query.get("to", "now")
        start_us, end_us = _time_us("from", start), _time_us("to", end)
        if start_us >= end_us:
            raise UsageError(f'to ("{end}") must be later than from ("{start}")')
        return start_us, end_us


def _time_us(name: str, text: str) -> int:
    try:
        time_us = parse_time(text)
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None
    if not 0 <= time_us <= _LATEST_US:
        raise UsageError(f'{name}: "{text}" is not between the years 1970 and 2200')
    return time_us
