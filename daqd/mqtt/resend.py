"""Publishes a stored range again, beside the daemon and without moving its cursors."""

import asyncio
import contextlib
import os
from collections.abc import Iterable

import orjson

from daqd.config.load import build_config
from daqd.config.model import Config
from daqd.config.problems import ConfigError
from daqd.core.errors import DaqdError, UsageError
from daqd.core.records import Block
from daqd.core.wording import suggest
from daqd.mqtt.backlog import messages_of
from daqd.mqtt.broker import Broker, BrokerError, OutageError, client_id_of
from daqd.mqtt.pace import Pace, weight
from daqd.mqtt.session import connect
from daqd.mqtt.topics import topic_name
from daqd.state.keys import CONFIG
from daqd.store.reader import Reader, reading


def resend_range(config: Config, scan: str | None, start_us: int, end_us: int) -> int:
    """Returns how many scans were sent."""
    with reading(config.store.path) as reader:
        stored = list(reader.positions())
        if scan is not None and scan not in stored:
            raise UsageError(f'the store has no scan "{scan}"; {suggest(scan, stored)}')
        names = stored if scan is None else [scan]
        blocks = (block for name in names for block in reader.blocks(name, start_us, end_us))
        count = asyncio.run(resend(config, blocks, _last_run(reader, config)))
        if reader.pruned_meanwhile:
            raise DaqdError(
                f"{count} scans were published again, but {reader.pruned_meanwhile} more were "
                "pruned before their turn"
            )
    return count


def _last_run(reader: Reader, config: Config) -> Config:
    """The file may have been edited since."""
    with contextlib.suppress(ConfigError):
        if document := reader.memory().recall(CONFIG):
            return build_config(orjson.loads(document), config.path)
    return config


async def resend(config: Config, blocks: Iterable[Block], running: Config) -> int:
    """Returns how many scans were sent. `running` is the config that `meta` describes."""
    broker, pace, count = Broker.of(config.mqtt), Pace(), 0
    try:
        client_id = f"{client_id_of(config)}-resend-{os.getpid()}"  # the same id would evict
        async with connect(broker, client_id) as session:
            for block in blocks:
                if not block.layout.imported:
                    for topic, payload, _ in messages_of(block, running):
                        await session.deliver(topic_name(config.site, str(topic)), payload)
                        await pace.spend(weight(payload), config.mqtt.replay_rate)
                    count += len(block)
    except BrokerError as error:
        notes = [f"the broker {broker.url}: {error}"]
        if broker.embedded and isinstance(error, OutageError):
            notes.append("It is embedded, so it runs only with the daemon")
        if count:
            notes.append(f"{count} scans had been published again")
        raise BrokerError(". ".join(notes)) from None
    return count
