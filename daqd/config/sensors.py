"""The config's `[sensors]` tables: the user's own calibrated and special sensors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from daqd.config.problems import Problem
from daqd.thermometry import Sensor, SensorError, define, sensor
from daqd.thermometry.catalogue import built_in_name, keys_by_kind, unknown_sensor
from daqd.thermometry.spec import table_schema

_PLAIN_CHANNELS = ("volts", "ohms")


def load_sensors(
    tables: Mapping[str, Any], base_dir: Path
) -> tuple[dict[str, Sensor], dict[str, Any], list[Problem]]:
    """The sensors, their tables with the rows of any file written in, and every problem."""
    sensors, inlined, problems = {}, {}, []
    for name, table in tables.items():
        try:
            _check_name(name)
            if not isinstance(table, Mapping):
                raise SensorError([("", f"must be a table: [sensors.{name}], then kind = …")])
            spec = dict(table)
            sensors[name] = define(spec, name)
            inlined[name] = spec
        except SensorError as error:
            problems += [
                Problem(f"sensors.{name}.{key}".rstrip("."), text) for key, text in error.problems
            ]
    return sensors, inlined, problems


def _check_name(name: str) -> None:
    if built_in_name(name) or name.casefold() in _PLAIN_CHANNELS:
        raise SensorError([("", f'"{name}" is built in: give your sensor another name')])


def find_sensor(name: str, own: Mapping[str, Sensor]) -> Sensor:
    if name in own:
        return own[name]
    if built_in_name(name):
        return sensor(name)
    raise unknown_sensor(name, [*own, *_PLAIN_CHANNELS])


def sensor_schema() -> dict[str, Any]:
    """The JSON Schema of one `[sensors.NAME]` table."""
    return {"oneOf": [table_schema(keys) for keys in keys_by_kind().values()]}
