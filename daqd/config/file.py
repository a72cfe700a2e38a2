"""Finding the config file and reading it, however an editor saved it."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from daqd.config.limits import DEEPEST_NESTING, MOST_BYTES, MOST_TABLES, MOST_VALUES
from daqd.core.errors import UsageError
from daqd.core.system import exists
from daqd.core.text import decode

_USUAL_PLACES = (Path("daqd.toml"), Path("/etc/daqd/daqd.toml"))
_SQLITE_MAGIC = b"SQLite format 3\0"
_TOO_LARGE = "a whole number is too large: TOML takes up to 19 digits"
# The parser's time grows with the square of a dotted key's length, so such a key is refused first.
_ENDLESS_KEY = re.compile(
    r"""(?m)(?:^|[\[{,])(?:[ \t]*+(?:[\w-]++|"[^"\n]{0,80}+"|'[^'\n]{0,80}+')[ \t]*+\.){200}"""
)
_TABLE_START = re.compile(r"""\{|^[ \t]*\[(?![-+\d])|(?<=[\w"'])\.(?=[A-Za-z_"'])""", re.MULTILINE)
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
        if exists(path):
            return path
    raise UsageError(
        "no config file: give -c FILE, set DAQD_CONFIG, or create ./daqd.toml or "
        "/etc/daqd/daqd.toml. `daqd init RESOURCE` writes one for a connected instrument"
    )


def is_database(path: Path) -> bool:
    """Call it before that store is open: closing any handle on a file drops SQLite's locks."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC


def read_table(path: Path, name: str) -> Any:
    """One top-level table, even while a mistake elsewhere in the file is being mended."""
    try:
        return read_toml(path).get(name, {})
    except UsageError:
        with contextlib.suppress(UsageError, ValueError):
            sections = re.split(r"(?m)^(?=[ \t]*\[)", decode(_read(path)))
            own = re.compile(rf"(?m)^[ \t\[\"']*{name}\b")
            return _parse(path, "".join(filter(own.search, sections))).get(name, {})
        raise


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}") from None
    if data.startswith(_SQLITE_MAGIC):
        raise UsageError(
            f"{path}: is a store, and this needs a config. Commands that only read, such as "
            "export and events, take a store with --store"
        )
    if len(data) > MOST_BYTES:
        raise UsageError(f"{path}: is over {MOST_BYTES / 1e6:g} MB, and so is no config")
    return data


def read_toml(path: Path) -> dict[str, Any]:
    data = _read(path)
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
    too_deep = UsageError(f"{path}: its tables or lists are nested over {DEEPEST_NESTING} deep")
    if _ENDLESS_KEY.search(text):
        raise too_deep
    values = max(text.count(","), text.count("="))
    if values > MOST_VALUES or _TABLE_START.subn("", text)[1] > MOST_TABLES:
        raise UsageError(f"{path}: has too many tables or values to be a config")
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:  # Python itself refuses thousands of digits
        raise UsageError(f"{path}: {_TOO_LARGE}") from None
    level: list[Any] = [tables]
    for _ in range(DEEPEST_NESTING + 1):
        level = [part for node in level for part in _parts(node)]
        if any(isinstance(value, int) and not -(2**63) <= value < 2**63 for value in level):
            raise UsageError(f"{path}: {_TOO_LARGE}")
    if level:
        raise too_deep
    return tables


def _parts(node: Any) -> Iterable[Any]:
    if isinstance(node, dict):
        return node.values()
    return node if isinstance(node, list) else ()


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
