"""Publishes a stored range again, beside the daemon and without moving its cursors."""

import os
from collections.abc import Iterable

from daqd.config.model import Config
from daqd.core.records import Block
from daqd.mqtt.backlog import messages_of
from daqd.mqtt.broker import Broker, BrokerError, OutageError, client_id_of
from daqd.mqtt.pace import Pace, weight
from daqd.mqtt.session import connect


async def resend(config: Config, blocks: Iterable[Block]) -> int:
    """Returns how many scans were sent."""
    broker, pace, count = Broker.of(config.mqtt), Pace(), 0
    try:
        client_id = f"{client_id_of(config)}-resend-{os.getpid()}"  # the same id would evict
        async with connect(broker, client_id) as session:
            for block in blocks:
                if not block.layout.imported:
                    for topic, payload, _ in messages_of(block):
                        await session.deliver(f"daqd/{config.site}/{topic}", payload)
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
