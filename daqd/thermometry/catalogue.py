"""Finding a built-in sensor by name, and making one from its table."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from daqd.thermometry import kinds
from daqd.thermometry.base import COMMON_KEYS, Sensor
from daqd.thermometry.spec import Choice, Key, SensorError, Specs, check_table, refuse, suggest


@cache
def _classes() -> dict[str, type[Sensor]]:
    found = {}
    for info in pkgutil.iter_modules(kinds.__path__):
        module = importlib.import_module(f"{kinds.__name__}.{info.name}")
        for member in vars(module).values():
            if isinstance(member, type) and issubclass(member, Sensor) and "_kind" in vars(member):
                found[member._kind] = member
    return found


def keys_by_kind() -> dict[str, dict[str, Key]]:
    return {
        kind: {
            "kind": Choice(str(cls.__doc__).split("\n")[0], required=True, choices=(kind,)),
            **COMMON_KEYS,
            **cls._keys,
        }
        for kind, cls in _classes().items()
    }


@cache
def built_in_specs() -> Specs:
    return {
        name: {"kind": kind, **spec}
        for kind, cls in _classes().items()
        for name, spec in cls._built_in.items()
    }


def built_in_name(name: str) -> str | None:
    """The usual spelling of a built-in sensor's name, if it is one."""
    return next((known for known in built_in_specs() if known.casefold() == name.casefold()), None)


def unknown_sensor(name: str, others: Iterable[str] = ()) -> SensorError:
    hint = suggest(name, [*others, *built_in_specs()])
    return SensorError([("", f'unknown sensor "{name}": {hint}')])


def sensor(name: str) -> Sensor:
    """A built-in sensor, such as "K" or "pt100", in any letter case."""
    if (known := built_in_name(name)) is None:
        raise unknown_sensor(name)
    return _built_in(known)


@cache
def _built_in(name: str) -> Sensor:
    return define(built_in_specs()[name], name)


def define(spec: Mapping[str, Any], name: str | None = None) -> Sensor:
    """A sensor of your own, from the keys of a `[sensors.NAME]` table."""
    classes = _classes()
    if "kind" not in spec:
        refuse("kind", f"is required: choose from {', '.join(classes)}")
    kind = str(spec["kind"]).casefold()
    if kind not in classes:
        refuse("kind", f'"{spec["kind"]}" is not known: {suggest(kind, classes)}')
    checked, problems = check_table(spec, keys_by_kind()[kind])
    if problems:
        raise SensorError(problems)
    make: Callable[..., Sensor] = classes[kind]
    with np.errstate(all="ignore"):
        return make({**checked, "name": name or kind})
