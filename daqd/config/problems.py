"""What is wrong with a config, all of it at once."""

from collections.abc import Sequence
from dataclasses import dataclass

from daqd.core.errors import UsageError


@dataclass(frozen=True)
class Problem:
    key: str  # dotted, as in the file: scans.oven.channels.top.sensor
    message: str


class ConfigError(UsageError):
    def __init__(self, source: object, problems: Sequence[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        count = len(self.problems)
        lines = [f"  {source}: {p.key}: {p.message}" for p in self.problems]
        super().__init__("\n".join([f"{count} problem{'s' * (count > 1)} in the config", *lines]))
