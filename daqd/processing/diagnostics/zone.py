"""Channels that an operator has shorted for a zone test. They do not show the process."""

from collections.abc import Iterator

from daqd.core.records import Memory
from daqd.processing.diagnostics.base import Doubt, Evidence, Setting

_KEY = "zone_tests"


def set_under_test(memory: Memory, channel: str, until_us: int | None) -> None:
    tests = {name: end for name, end in (memory.recall(_KEY) or {}).items() if name != channel}
    memory.remember(_KEY, (tests | {channel: until_us} if until_us else tests) or None)


def under_test(memory: Memory, time_us: int) -> list[str]:
    return [name for name, until_us in (memory.recall(_KEY) or {}).items() if time_us < until_us]


class ZoneTests:
    def __init__(self, setting: Setting) -> None:
        self._memory, self._names = setting.memory, setting.scan.layout.channels

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        for name in under_test(self._memory, int(evidence.times_us[0])):
            if name in self._names:
                yield Doubt(self._names.index(name), "a zone test is under way")

    def acknowledge(self, channel: str) -> str | None:
        if channel not in (self._memory.recall(_KEY) or {}):
            return None
        set_under_test(self._memory, channel, None)
        return f"{channel}'s zone test is called off"
