"""Home Assistant's MQTT discovery: a device for the site, an entity for each channel and alarm."""

import re
from typing import Any

from daqd.config.model import Alarm, Channel, Config
from daqd.core.jsontext import dumps
from daqd.core.quantities import COUNT
from daqd.core.version import VERSION
from daqd.thermometry.units import symbol

# None means "unknown". The payload is empty, and so not JSON, when a topic is being removed.
_GOOD_VALUE = (
    "{{ value_json.value if value_json is defined and value_json.quality == 'good' else None }}"
)
_QUALITY = "{{ {'quality': value_json.quality if value_json is defined else 'missing'} | tojson }}"
_ALARM_STATE = "{{ value_json.state if value_json is defined else None }}"
_SPELLINGS = {"ohm": "Ω", "kohm": "kΩ", "uV": "\N{GREEK SMALL LETTER MU}V"}
_DEVICE_CLASSES = {
    **dict.fromkeys(("V", "mV"), "voltage"),
    **dict.fromkeys(("A", "mA"), "current"),
    **dict.fromkeys(("Hz", "kHz"), "frequency"),
    **dict.fromkeys(("W", "kW"), "power"),
}


def discovery(config: Config) -> dict[str, bytes]:
    """The retained messages, by whole topic.

    A simulation has none: however it ended, its device would outlast it in Home Assistant.
    """
    if config.simulated or not (prefix := config.mqtt.home_assistant):
        return {}
    prefix = "homeassistant" if prefix is True else prefix
    root, release = f"daqd/{config.site}", VERSION
    entities = [
        ("sensor", f"channel/{name}", name, _sensor(channel, config))
        for name, channel in config.channels.items()
    ] + [
        ("binary_sensor", f"alarm/{name}", name, _binary_sensor(alarm, config))
        for name, alarm in config.alarms.items()
    ]
    return {
        f"{prefix}/{component}/daqd_{_safe(config.site)}/{_safe(name)}/config": dumps(
            {
                "name": name,
                "unique_id": f"{root}/{suffix}",
                "state_topic": f"{root}/{suffix}",
                "device": {"identifiers": [root], "name": config.site, "model": "daqd"},
                "origin": {"name": "daqd", "sw_version": release},
                **keys,
            }
        )
        for component, suffix, name, keys in entities
    }


def _safe(name: str) -> str:
    """Of the characters that a discovery topic allows. No two names give the same."""
    return re.sub(r"[^a-zA-Z0-9_]", lambda found: f"-{ord(found[0]):x}-", name)


def _availability(config: Config, *suffixes: str) -> dict[str, Any]:
    topics = [{"topic": f"daqd/{config.site}/{suffix}"} for suffix in ("status", *suffixes)]
    return {"availability": topics, "availability_mode": "all"}


def _sensor(channel: Channel, config: Config) -> dict[str, Any]:
    unit = _SPELLINGS.get(channel.unit, symbol(channel.unit))
    usual = 6 if unit in ("V", "A", "s") else 3
    keys = {
        **_availability(config, f"instrument/{config.scans[channel.scan].table.instrument}"),
        "value_template": _GOOD_VALUE,
        "json_attributes_topic": f"daqd/{config.site}/channel/{channel.name}",
        "json_attributes_template": _QUALITY,
        # A total never starts anew by itself, and an integral may fall.
        "state_class": "total" if _is_total(channel) else "measurement",
        "suggested_display_precision": usual if channel.decimals is None else channel.decimals,
    }
    if unit:
        keys["unit_of_measurement"] = unit
    # Only a thermometer's is surely no difference, which the class would convert wrongly.
    if channel.sensor and unit in ("°C", "°F", "K"):
        keys["device_class"] = "temperature"
    elif _is_total(channel):
        keys |= {"device_class": "energy"} if unit in ("Wh", "kWh") else {}
    elif unit in _DEVICE_CLASSES:
        keys["device_class"] = _DEVICE_CLASSES[unit]
    return keys


def _is_total(channel: Channel) -> bool:
    recalls = channel.formula.recalls if channel.formula else ()
    return channel.measurand is COUNT or (bool(recalls) and recalls[-1].function == "integral")


def _binary_sensor(alarm: Alarm, config: Config) -> dict[str, Any]:
    """It stays available without its instrument, whose silence raises the alarm."""
    keys = {
        **_availability(config),
        "value_template": _ALARM_STATE,
        "payload_on": "raised",
        "payload_off": "clear",
    }
    return keys if alarm.table.steady else {**keys, "device_class": "problem"}
