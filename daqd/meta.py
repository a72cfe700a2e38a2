"""The `meta` topic: what a consumer needs to make sense of the others."""

import threading
from importlib.metadata import version
from typing import Any

from daqd.config.model import Channel
from daqd.live import Live

_LOCK = threading.Lock()  # else a worker's older view could overwrite another's newer one


def publish_meta(live: Live) -> None:
    with _LOCK:
        config, identities = live.config, dict(live.identities)
        instruments = {}
        for name, instrument in config.instruments.items():
            identity = identities.get(name)
            instruments[name] = {
                "driver": instrument.driver_name,
                "identity": identity and identity.reply,
                "modules": identity and {str(slot): m for slot, m in identity.modules.items()},
            }
        scans = {
            name: {
                "instrument": scan.table.instrument,
                "period": scan.period_s,
                "topic": live.topic(scan.layout.topic),
                "channels": scan.layout.channels,
            }
            for name, scan in config.scans.items()
        }
        meta = {
            "site": config.site,
            "version": version("daqd"),
            "simulated": config.simulated,
            "instruments": instruments,
            "scans": scans,
            "channels": {name: _describe(channel) for name, channel in config.channels.items()},
            "sensors": config.document.get("sensors", {}),
            "alarms": {name: alarm.channels for name, alarm in config.alarms.items()},
        }
        live.retain("meta", meta)


def _describe(channel: Channel) -> dict[str, Any]:
    reference = "block" if channel.reference is None else channel.reference
    described = {
        "scan": channel.scan,
        "unit": channel.unit,
        "input": channel.input,
        "sensor": channel.table.sensor,
        "reference": reference if channel.is_thermocouple else None,
        "formula": channel.table.formula,
        "description": channel.table.description,
    }
    return {key: value for key, value in described.items() if value is not None}
