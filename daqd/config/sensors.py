"""The config's `[sensors]` tables: the user's own calibrated and special sensors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from daqd.config.problems import Problem
from daqd.core.quantities import MEASURANDS
from daqd.tabular import TabularError
from daqd.tabular.points import read_points
from daqd.thermometry import Sensor, SensorError, define, sensor
from daqd.thermometry.catalogue import built_in_name, keys_by_kind, unknown_sensor
from daqd.thermometry.kinds.table import FILE_KEYS, table_fault
from daqd.thermometry.spec import check_table, refuse, table_schema
from daqd.thermometry.units import SIGNAL_UNITS

_RESERVED = ("volts", "ohms")  # a sensor may take the name of any other plain quantity


def load_sensors(
    tables: Mapping[str, Any], base_dir: Path
) -> tuple[dict[str, Sensor], dict[str, Any], list[Problem]]:
    """The sensors, their tables with the rows of any file written in, and every problem."""
    sensors, inlined, problems = {}, {}, []
    for name, table in tables.items():
        try:
            check_name(name)
            if not isinstance(table, Mapping):
                raise SensorError([("", f"must be a table: [sensors.{name}], then kind = …")])
            spec = _with_rows(table, base_dir) if "file" in table else dict(table)
            sensors[name] = define(spec, name)
            inlined[name] = spec
        except SensorError as error:
            problems += [
                Problem(f"sensors.{name}.{key}".rstrip("."), text) for key, text in error.problems
            ]
    return sensors, inlined, problems


def check_name(name: str) -> None:
    if not name.strip():
        refuse("", "a sensor needs a name")
    if built_in_name(name) or name.casefold() in _RESERVED:
        raise SensorError([("", f'"{name}" is built in: give your sensor another name')])


def _with_rows(table: Mapping[str, Any], base_dir: Path) -> dict[str, Any]:
    if str(table.get("kind")).casefold() != "table":
        return dict(table)
    given, problems = check_table(table, keys_by_kind()["table"])
    if "rows" in table:
        problems.append(("rows", "give either rows or file"))
    if problems:
        raise SensorError(problems)
    path = base_dir / given["file"]
    try:
        points = read_points(path, given, spell=lambda key: f"the key {key}")
    except TabularError as error:
        refuse("file", str(error))
    if points.signal not in SIGNAL_UNITS:
        refuse("file", f"{path}: has no column of volts or ohms")
    if fault := table_fault(points.rows, [f"line {line}" for line in points.lines]):
        refuse("file", f"{path}: {fault}")
    kept = {key: value for key, value in table.items() if key not in FILE_KEYS}
    rows = [list(row) for row in points.rows]
    return {"source": path.name, **kept, "unit": points.unit, "signal": points.signal, "rows": rows}


def find_sensor(name: str, own: Mapping[str, Sensor]) -> Sensor:
    if name in own:
        return own[name]
    if built_in_name(name):
        return sensor(name)
    raise unknown_sensor(name, [*own, *MEASURANDS])


def sensor_schema() -> dict[str, Any]:
    """The JSON Schema of one `[sensors.NAME]` table."""
    return {"oneOf": [table_schema(keys) for keys in keys_by_kind().values()]}
