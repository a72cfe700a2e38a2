"""What is wrong with a config, all of it at once."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from daqd.errors import UsageError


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


def suggest(word: str, choices: Iterable[str]) -> str:
    """The closest choice as a question, or failing that the choices themselves."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6):
        return f'did you mean "{by_folded[close[0]]}"?'
    if not by_folded:
        return "none is defined"
    names = list(by_folded.values())
    return f"choose from {', '.join(names[:40])}{', …' * (len(names) > 40)}"
