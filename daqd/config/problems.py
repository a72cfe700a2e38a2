"""What is wrong with a config, all of it at once."""

from collections.abc import Sequence
from dataclasses import dataclass

from daqd.config.limits import MOST_PROBLEMS
from daqd.core.errors import UsageError

_LONGEST_CHARACTERS = 1000


@dataclass(frozen=True)
class Problem:
    key: str  # dotted, as in the file: scans.oven.channels.top.sensor
    message: str


class ConfigError(UsageError):
    def __init__(self, source: object, problems: Sequence[Problem], more: bool = False) -> None:
        """With `more`, checking stopped before the end."""
        self.problems = list(dict.fromkeys(problems))
        count = len(self.problems)
        lines = [f"{count} problem{'s' * (count > 1)} in the config"]
        lines += [
            f"  {source}: {_brief(problem.key)}: {_brief(problem.message)}"
            for problem in self.problems[:MOST_PROBLEMS]
        ]
        if more or count > MOST_PROBLEMS:
            lines.append("There are more: mend these first")
        super().__init__("\n".join(lines))


def _brief(text: str) -> str:
    """A message may quote a value of any length. Its advice is at its end."""
    half = _LONGEST_CHARACTERS // 2
    return text if len(text) <= _LONGEST_CHARACTERS else f"{text[:half]}…{text[-half:]}"
