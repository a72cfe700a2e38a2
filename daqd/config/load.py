"""From a file to a checked `Config`, or to a list of everything that is wrong with it."""

import hashlib
import itertools
import re
import socket
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import orjson

from daqd.config.alarms import read_alarms
from daqd.config.channels import ChannelReader
from daqd.config.diagnostics import read_agreements
from daqd.config.document import without_secrets
from daqd.config.file import find_config, read_toml
from daqd.config.headings import heading_problems
from daqd.config.instruments import plan_scans, read_instrument
from daqd.config.limits import MOST_PROBLEMS
from daqd.config.locate import read_store_table
from daqd.config.model import Config, InstrumentConfig, Scan
from daqd.config.problems import ConfigError
from daqd.config.sensors import load_sensors
from daqd.config.tables import MqttTable, NotifyTable, ScanTable, SiteTable, WebTable
from daqd.config.validation import Checker
from daqd.core.wording import suggest


def load_config(given: Path | None, simulated: bool = False) -> Config:
    path = find_config(given)
    return build_config(read_toml(path), path, simulated)


def build_config(data: Mapping[str, Any], path: Path, simulated: bool = False) -> Config:
    """`data` may be a stored document. Relative paths in it are relative to `path`."""
    if misplaced := list(itertools.islice(heading_problems(data), MOST_PROBLEMS)):
        raise ConfigError(path, misplaced)
    checker = Checker(path)
    top = checker.table(SiteTable, data, "") or SiteTable.model_validate({})
    store = read_store_table(checker, top.store, simulated)
    mqtt = checker.table(MqttTable, top.mqtt, "mqtt")
    web = None if top.web is None else checker.table(WebTable, top.web, "web")
    notify = None if top.notify is None else checker.table(NotifyTable, top.notify, "notify")

    sensors, inlined, problems = load_sensors(top.sensors, checker.base_dir)
    checker.problems += problems
    document = without_secrets({**data, "sensors": inlined} if inlined else data)
    config_json = orjson.dumps(document, default=str).decode()

    instruments = _read_instruments(checker, top)
    reader = ChannelReader(checker, sensors, set(top.sensors) - set(sensors))
    tables = _read_scans(checker, top, reader)
    reader.link()
    _note_sensor_tables(reader, inlined)
    channels = reader.by_scan()
    scans: dict[str, Scan] = {}
    for name, instrument in instruments.items():
        own = {scan: table for scan, table in tables.items() if table.instrument == name}
        planned = plan_scans(checker, instrument, own, channels, config_json)
        scans |= {scan.name: scan for scan in planned}
    alarms = read_alarms(checker, top, instruments, reader)
    agreements = read_agreements(checker, top, reader)

    if checker.problems or not store or not mqtt:
        raise ConfigError(path, checker.problems)
    site = top.site or re.sub(r"[^\w.-]", "-", socket.gethostname())
    return Config(
        path=path,
        site=f"{site}-sim" if simulated else site,
        store=store,
        mqtt=mqtt,
        web=web,
        notify=notify,
        instruments=instruments,
        scans={name: scans[name] for name in tables},
        sensors=sensors,
        alarms=alarms,
        agreements=agreements,
        document=orjson.loads(config_json),
        simulated=simulated,
    )


def _note_sensor_tables(reader: ChannelReader, tables: Mapping[str, Any]) -> None:
    """So that two channels are equal only if their sensors are, and a renamed sensor is known."""
    digests = {
        name: hashlib.sha256(orjson.dumps(table, str, orjson.OPT_SORT_KEYS)).hexdigest()[:16]
        for name, table in tables.items()
    }
    for name, channel in reader.channels.items():
        if digest := digests.get(channel.table.sensor or ""):
            reader.channels[name] = replace(channel, sensor_table=digest)


def _read_instruments(checker: Checker, top: SiteTable) -> dict[str, InstrumentConfig]:
    instruments: dict[str, InstrumentConfig] = {}
    for name, key, data in checker.named(top.instruments, "instruments"):
        if instrument := read_instrument(checker, name, key, data):
            instruments[name] = instrument
    return instruments


def _read_scans(checker: Checker, top: SiteTable, reader: ChannelReader) -> dict[str, ScanTable]:
    if not top.scans:
        checker.problem("scans", "there is no scan: add [scans.NAME] and [scans.NAME.channels]")
    tables = {}
    for name, key, data in checker.named(top.scans, "scans"):
        if table := checker.table(ScanTable, data, key):
            tables[name] = table
            if table.instrument not in top.instruments:
                hint = suggest(table.instrument, top.instruments)
                checker.problem(f"{key}.instrument", f'no instrument "{table.instrument}"; {hint}')
            reader.read(name, table.channels, table.reference)
        elif isinstance(data, dict) and isinstance(data.get("channels"), dict):
            reader.read(name, data["channels"], "block")
    return tables
