"""Every topic's name, and the retained payloads, all derived from a snapshot."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from daqd.config.model import Channel, Config
from daqd.core.jsontext import dumps
from daqd.core.times import iso
from daqd.core.version import VERSION
from daqd.mqtt.home_assistant import discovery
from daqd.state.records import Snapshot
from daqd_drivers.interface import Identity


def topic_name(site: str, suffix: str) -> str:
    return f"daqd/{site}/{suffix}"


class RetainedTopics:
    """All but `status` and the channels. Parts of a snapshot that stay are not encoded again."""

    def __init__(self) -> None:
        self._encoded: dict[Callable[[Snapshot], dict[str, bytes]], _Encoded] = {}

    def payloads(self, now: Snapshot) -> dict[str, bytes]:
        """By whole topic."""
        parts: dict[Callable[[Snapshot], dict[str, bytes]], object] = {
            _meta: now.identities,
            _alarms: now.alarms,
            _loops: now.loops,
            _uncertainties: now.uncertainties,
            _instruments: now.health,
            _discovery: None,
        }
        payloads: dict[str, bytes] = {}
        for encode, part in parts.items():
            last = self._encoded.get(encode)
            if last is None or last.config is not now.config or last.part is not part:
                last = self._encoded[encode] = _Encoded(now.config, part, encode(now))
            payloads |= last.payloads
        return payloads


class _Encoded(NamedTuple):
    config: Config
    part: object
    payloads: dict[str, bytes]


def _under(now: Snapshot, kind: str, records: Mapping[str, object]) -> dict[str, bytes]:
    return {
        topic_name(now.site, f"{kind}/{name}"): dumps(record) for name, record in records.items()
    }


def _alarms(now: Snapshot) -> dict[str, bytes]:
    return _under(now, "alarm", now.alarms)


def _loops(now: Snapshot) -> dict[str, bytes]:
    return _under(now, "loop", now.loops)


def _uncertainties(now: Snapshot) -> dict[str, bytes]:
    messages = {
        name: {"time": iso(each.time_us), "value": each.value, **each.summary}
        for name, each in now.uncertainties.items()
    }
    return _under(now, "uncertainty", messages)


def _instruments(now: Snapshot) -> dict[str, bytes]:
    parts = [f"instrument/{name}" for name in now.config.instruments]
    online = {part for part, health in now.health.items() if health.ok}
    return {
        topic_name(now.site, part): b"online" if part in online else b"offline" for part in parts
    }


def _discovery(now: Snapshot) -> dict[str, bytes]:
    return discovery(now.config)


def _meta(now: Snapshot) -> dict[str, bytes]:
    """What a consumer needs to make sense of the other topics."""
    config = now.config
    meta = {
        "site": config.site,
        "version": VERSION,
        "simulated": config.simulated,
        "instruments": {
            name: _describe_instrument(instrument.driver_name, now.identities.get(name))
            for name, instrument in config.instruments.items()
        },
        "scans": {
            name: {
                "instrument": scan.table.instrument,
                "period": scan.period_s,
                "topic": topic_name(config.site, scan.layout.topic),
                "channels": scan.layout.channels,
            }
            for name, scan in config.scans.items()
        },
        "channels": {name: _describe(channel) for name, channel in config.channels.items()},
        "sensors": config.document.get("sensors", {}),
        "alarms": {name: alarm.channels for name, alarm in config.alarms.items()},
    }
    return {topic_name(config.site, "meta"): dumps(meta)}


def _describe_instrument(driver: str, identity: Identity | None) -> dict[str, Any]:
    return {
        "driver": driver,
        "identity": identity and identity.reply,
        "modules": identity and {str(slot): model for slot, model in identity.modules.items()},
    }


def _describe(channel: Channel) -> dict[str, Any]:
    reference = "block" if channel.reference is None else channel.reference
    described = {
        "scan": channel.scan,
        "unit": channel.unit,
        "input": channel.input,
        "sensor": channel.table.sensor,
        "bit": channel.table.bit,
        "decimals": channel.decimals,
        "reference": reference if channel.is_thermocouple else None,
        "formula": channel.table.formula,
        "description": channel.table.description,
        "was": channel.former_names or None,
    }
    return {key: value for key, value in described.items() if value is not None}
