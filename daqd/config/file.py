"""Finding the config file and reading it, however an editor saved it."""

import contextlib
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from daqd.core.errors import UsageError
from daqd.core.text import decode

_USUAL_PLACES = (Path("daqd.toml"), Path("/etc/daqd/daqd.toml"))
_WORD_PROCESSOR_MARKS = {
    "“": "a curly quote",
    "”": "a curly quote",
    "‘": "a curly quote",
    "’": "a curly quote",
    "\u00a0": "a non-breaking space",
    "−": "a typographic minus",
}


def find_config(given: Path | None) -> Path:
    if given is not None:
        return given
    if from_environment := os.environ.get("DAQD_CONFIG"):
        return Path(from_environment)
    for path in _USUAL_PLACES:
        if path.exists():
            return path
    raise UsageError(
        "no config file: give -c FILE, set DAQD_CONFIG, or create ./daqd.toml or "
        "/etc/daqd/daqd.toml. `daqd init RESOURCE` writes one for a connected instrument"
    )


def read_table(path: Path, name: str) -> Any:
    """One top-level table, even while a mistake elsewhere in the file is being mended."""
    try:
        return read_toml(path).get(name, {})
    except UsageError:
        with contextlib.suppress(OSError, ValueError):
            sections = re.split(r"(?m)^(?=[ \t]*\[)", decode(path.read_bytes()))
            own = re.compile(rf"(?m)^[ \t\[\"']*{name}\b")
            return tomllib.loads("".join(filter(own.search, sections))).get(name, {})
        raise


def read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        return _parse(path, decode(data))
    except ValueError as error:
        # The code page is unknown, which does no harm while only comments use it.
        with contextlib.suppress(UsageError):
            tables = _parse(path, data.decode("utf-8-sig", errors="replace"))
            if "\ufffd" not in repr(tables):
                return tables
        raise UsageError(f"{path}: {error}") from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    """Says what to change. The line itself is not shown, as it may hold a password."""
    if not (place := re.search(r"line (\d+)", message)):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    for mark, name in _WORD_PROCESSOR_MARKS.items():
        if mark in line:
            return f". That line has {name}: retype it in a plain text editor"
    if "overwrite" in message or "twice" in message or "Duplicate" in message:
        return ". A name is used twice"
    if re.search(r"=\s*-?\d+,\d", line):
        return ". Write decimals with a point"
    if "\\" in line:
        return ". Put text that has backslashes in 'single quotes'"
    return '. Text needs quotes (every = "10 s"), and a { … } table stays on one line'
