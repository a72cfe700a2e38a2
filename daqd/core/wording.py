"""Words for messages to the user."""

import difflib
from collections.abc import Iterable


def suggest(word: str, choices: Iterable[str]) -> str:
    """The closest choice as a question, or failing that the choices themselves."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6):
        return f'did you mean "{by_folded[close[0]]}"?'
    if not by_folded:
        return "none is defined"
    names = list(by_folded.values())
    return f"choose from {', '.join(names[:40])}{', …' * (len(names) > 40)}"


def printable(text: str) -> str:
    """One line with no control characters: it cannot end a comment, or steer a terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
