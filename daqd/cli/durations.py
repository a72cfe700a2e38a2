"""The `--for` option."""

from daqd.core.errors import UsageError
from daqd_drivers.options import parse_duration


def parse_for(text: str | None) -> float | None:
    try:
        return None if text is None else parse_duration(text)
    except ValueError as error:
        raise UsageError(f"--for: {error}") from None
