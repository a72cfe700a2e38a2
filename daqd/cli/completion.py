"""The values that the shell offers for an option. They follow from its metavar in `--help`."""

import inspect
from collections.abc import Callable, Sequence
from typing import get_args

from typer.models import OptionInfo


def _zones() -> Sequence[str]:
    from zoneinfo import available_timezones

    return ["local", *sorted(available_timezones() - {"localtime"})]


def _event_kinds() -> Sequence[str]:
    from daqd.core.event_kinds import EVENT_KINDS

    return EVENT_KINDS


def _values_for(metavar: str) -> Callable[[], Sequence[str]] | None:
    if "|" in metavar:
        return lambda: metavar.split("|")
    return {"ZONE": _zones, "KIND": _event_kinds}.get(metavar)


def offer_values(command: Callable[..., object]) -> None:
    for parameter in inspect.signature(command).parameters.values():
        for option in get_args(parameter.annotation):
            if isinstance(option, OptionInfo) and (values := _values_for(option.metavar or "")):
                option.autocompletion = values
