"""The kinds of event. A mistyped one would select nothing, and nobody would be told."""

from collections.abc import Iterable

from daqd.core.wording import suggest

EVENT_KINDS = (
    *("start", "stop", "config", "connect", "disconnect", "gap", "quality", "alarm", "ack"),
    *("loop", "diagnostic", "zonetest", "calibration", "overvoltage", "instrument", "erased"),
    *("fault", "clock", "store", "disk", "prune", "import", "note", "notify", "pause"),
    *("count", "integral"),
)


def check_kinds(kinds: Iterable[str]) -> None:
    for kind in kinds:
        if kind not in EVENT_KINDS:
            raise ValueError(f'"{kind}" is no kind of event; {suggest(kind, EVENT_KINDS)}')
