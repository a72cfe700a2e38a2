"""Channels that an operator has shorted for a zone test. They do not show the process."""

from collections.abc import Iterator

from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, ScanContext
from daqd.state.keys import ZONE_TESTS
from daqd.state.memory import Memory


def set_under_test(memory: Memory, origin: str, until_us: int | None) -> None:
    tests = {key: end for key, end in (memory.recall(ZONE_TESTS) or {}).items() if key != origin}
    memory.remember(ZONE_TESTS, (tests | {origin: until_us} if until_us else tests) or None)


def under_test(context: ScanContext, time_us: int) -> list[int]:
    """The channels' indices."""
    if not (tests := context.sinks.memory.recall(ZONE_TESTS)):
        return []
    # An older store has names in place of origins.
    keys = zip(context.spec.origins, context.scan.layout.channels, strict=True)
    return [i for i, pair in enumerate(keys) if any(time_us < tests.get(key, 0) for key in pair)]


class ZoneTests(Diagnostic):
    def __init__(self, context: ScanContext) -> None:
        self._context = context

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        for index in under_test(self._context, int(evidence.times_us[0])):
            yield Doubt(index, "a zone test is under way")

    def acknowledge(self, channel: str) -> str | None:
        context = self._context
        index = context.scan.layout.channels.index(channel)
        if index not in under_test(context, context.sinks.state.now_us()):
            return None
        for key in (context.spec.origins[index], channel):
            set_under_test(context.sinks.memory, key, None)
        return f"{channel}'s zone test is called off"
