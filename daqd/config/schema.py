"""A JSON Schema of the config, for editors. It is derived from the tables that check the file.

It knows each key and its kind of value. What ties the keys together is left to `daqd check`.
"""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from daqd.config import tables
from daqd.config.sensors import sensor_schema
from daqd.core.quantities import MEASURANDS
from daqd.thermometry.catalogue import built_in_specs
from daqd_drivers.registry import driver_names, load_driver

Schema = dict[str, Any]

_SINGLE: dict[str, type[BaseModel]] = {
    "store": tables.StoreTable,
    "mqtt": tables.MqttTable,
    "web": tables.WebTable,
    "notify": tables.NotifyTable,
}
_NAMED: dict[str, type[BaseModel]] = {
    "alarms": tables.AlarmTable,
    "agreements": tables.AgreementTable,
}


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and a default is held as parsed (60.0), not as written ("1 min")."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _table(model: type[BaseModel]) -> Schema:
    schema = model.model_json_schema(schema_generator=_ForToml)
    table: Schema = _inlined(schema, schema.pop("$defs", {}))
    return table


def _inlined(node: Any, definitions: Schema) -> Any:
    """Two drivers may each have a table called Block, so nothing is left to a reference."""
    if isinstance(node, list):
        return [_inlined(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
    merged = {**target, **node}
    dropped = ("$ref", "format", "writeOnly", "title")
    return {
        key: _inlined(value, definitions)
        for key, value in merged.items()
        if not (key in dropped and not isinstance(value, dict))
    }


def _by_name(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def _instrument() -> Schema:
    common = _table(tables.InstrumentTable)["properties"]
    common["driver"] = {"enum": sorted({*driver_names(), *map(str.upper, driver_names())})}
    rules = []
    for name in driver_names():
        own = _table(load_driver(name).Options)
        chosen = {"properties": {"driver": {"enum": [name, name.upper()]}}, "required": ["driver"]}
        rules.append({"if": chosen, "then": own | {"properties": common | own["properties"]}})
    return {"type": "object", "properties": common, "required": ["driver"], "allOf": rules}


def _scan() -> Schema:
    channel = _table(tables.ChannelTable)
    channel["anyOf"] = [{"required": ["input", "sensor"]}, {"required": ["formula"]}]
    channel["properties"]["sensor"]["examples"] = [*built_in_specs(), *MEASURANDS]
    scan = _table(tables.ScanTable)
    scan["properties"]["channels"] = _by_name(channel)
    return scan


def config_schema() -> Schema:
    schema = _table(tables.SiteTable)
    schema["properties"] |= {
        **{key: _table(model) for key, model in _SINGLE.items()},
        **{key: _by_name(_table(model)) for key, model in _NAMED.items()},
        "instruments": _by_name(_instrument()),
        "scans": _by_name(_scan()),
        "sensors": _by_name(sensor_schema()),
    }
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "daqd config", **schema}
