"""JSON merge patches (RFC 7386) of a bench, with input ranges spread out and profiles dated."""

import re
from collections.abc import Mapping
from typing import Any

from daqd_sim.bench.table import BenchError

_PROFILE_KEYS = frozenset(
    {"temperature", "reference", "heater", "volts", "ohms", "loop_ohms", "lead_ohms"}
    | {"thermal_emf", "amps", "hertz", "ac_volts", "block", "block_gradient"}
    | {"ac_amps", "byte", "count"}
)
SIGNAL_KEYS = ("sensor", "volts", "ohms", "leads_of", "same_as")
_RANGE = re.compile(r"\s*([0-9]{1,4})\s*(?:[:-]\s*([0-9]{1,4})\s*)?")
_DEEPEST = 24


class Dated(dict[str, Any]):
    """A profile's table, which remembers when it was set."""

    since_s = 0.0


def merged(
    target: Mapping[str, Any], patch: Mapping[str, Any], now_s: float, path: tuple[str, ...] = ()
) -> dict[str, Any]:
    """`target` with `patch` applied. Neither is changed."""
    if len(path) > _DEEPEST:
        raise BenchError(f"{'.'.join(path)}: nested too deeply")
    if len(path) == 3 and path[2] == "inputs":
        return _merged_inputs(target, patch, now_s, path)
    result = dict(target)
    for key, value in patch.items():
        old = result.get(key)
        old = old if isinstance(old, dict) else {}
        if value is None:
            result.pop(key, None)
        elif not isinstance(value, dict) or key == "patch":
            result[key] = value
        elif key in _PROFILE_KEYS and len(path) >= 2 and path[0] == "instruments":
            # A profile of another shape replaces the old one; merged, they would mean nothing.
            kept = old if value.keys() & old.keys() else {}
            result[key] = profile = Dated(merged(kept, value, now_s, (*path, key)))
            profile.since_s = now_s
        else:
            result[key] = merged(old, value, now_s, (*path, key))
    return result


def _merged_inputs(
    target: Mapping[str, Any], patch: Mapping[str, Any], now_s: float, path: tuple[str, ...]
) -> dict[str, Any]:
    result = dict(target)
    spans = [(_numbers(key, path), value) for key, value in patch.items()]
    for numbers, value in sorted(spans, key=lambda span: -len(span[0])):
        for key in map(str, numbers):
            if value is None:
                result.pop(key, None)
            elif isinstance(value, dict):
                kept = _without_replaced(result.get(key), value)
                result[key] = merged(kept, value, now_s, (*path, key))
            else:
                result[key] = value
    return result


def _without_replaced(old: object, patch: Mapping[str, Any]) -> dict[str, Any]:
    """Wiring something else to an input takes off what was there."""
    if not isinstance(old, dict):
        return {}
    given = {key for key, value in patch.items() if value is not None}
    gone: set[str] = set()
    if given & set(SIGNAL_KEYS):
        gone |= set(SIGNAL_KEYS)
        if "sensor" not in given:
            gone |= {"temperature", "heater", "reference", "short", "loop_tempco", "flicker"}
    if given & {"temperature", "heater"}:
        gone |= {"temperature", "heater"}
    return {key: value for key, value in old.items() if key in given or key not in gone}


def _numbers(key: str, path: tuple[str, ...]) -> range:
    match = _RANGE.fullmatch(key)
    numbers = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not numbers:
        raise BenchError(
            f'{".".join(path)}.{key}: expected an input such as 101, or a rising range "101:110"'
        )
    return numbers
