"""Mistakes in the file's headings. One misplaces whole tables, so nothing else is judged by it."""

import difflib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from daqd.config.limits import MOST_PROBLEMS
from daqd.config.problems import Problem

# The tables that others refer to by name, each with a key that every one of them has.
_NAMED = {"instruments": "driver", "scans": "instrument", "sensors": "kind"}


def heading_problems(data: Mapping[str, Any]) -> Iterator[Problem]:
    for key in itertools.islice((key for key in data if key not in _NAMED), MOST_PROBLEMS):
        for meant in difflib.get_close_matches(key.lower(), _NAMED.keys() & data.keys(), 1, 0.8):
            yield Problem(key, f'unknown key; did you mean "{meant}"?')
    for section, usual_key in _NAMED.items():
        tables = data.get(section, {})
        if isinstance(tables, list):
            yield Problem(section, f"write [{section}.NAME], with a name and single brackets")
        elif isinstance(tables, dict) and isinstance(tables.get(usual_key), str):
            yield Problem(section, f"its heading needs a name, as in [{section}.NAME]")
        elif isinstance(tables, dict):
            for name, table in tables.items():
                yield from _within(f"{section}.{name}", table, section == "scans")


def _within(key: str, table: Any, is_scan: bool) -> Iterator[Problem]:
    if _is_array_of_tables(table):
        yield Problem(key, f"write [{key}], with single brackets")
    elif is_scan and isinstance(table, dict):
        if _is_array_of_tables(table.get("channels")):
            yield Problem(f"{key}.channels", f"write [{key}.channels], with single brackets")
        elif "channels" not in table and (first := _first_channel(table)):
            yield Problem(
                f"{key}.{first}", f"is a channel: put [{key}.channels] on a line above it"
            )


def _is_array_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _first_channel(scan: Mapping[str, Any]) -> str | None:
    tables = {name: value for name, value in scan.items() if isinstance(value, dict)}
    return next((name for name, one in tables.items() if one.keys() & {"input", "formula"}), None)
