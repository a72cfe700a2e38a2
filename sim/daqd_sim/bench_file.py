"""Reads a bench file, however an editor saved it."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from daqd_sim.bench.table import BenchError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load(path: Path) -> dict[str, Any]:
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise BenchError(f"cannot read it: {error.strerror}") from None
    except UnicodeError:
        raise BenchError("it is not text; save it as UTF-8") from None
    text = re.sub("\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
    if path.suffix.lower() == ".json":
        return json_object(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BenchError(f"not valid TOML: {error}") from None


def json_object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BenchError(f"not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise BenchError("expected a JSON object")
    return value


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if 0 in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # only comments go beyond ASCII
