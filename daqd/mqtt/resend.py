"""Publishes a stored range again, beside the daemon and without moving its cursors."""

from collections.abc import Iterable

from daqd.config.model import Config
from daqd.mqtt.backlog import messages_of
from daqd.mqtt.pace import Pace
from daqd.mqtt.session import Broker, BrokerError, NoHandshakeError, connect
from daqd.records import Block


async def resend(config: Config, blocks: Iterable[Block]) -> int:
    """Returns how many scans were sent."""
    broker = Broker.of(config.mqtt)
    try:
        try:
            return await _resend(config, broker, blocks, version_5=not broker.embedded)
        except NoHandshakeError:
            return await _resend(config, broker, blocks, version_5=False)
    except BrokerError as error:
        hint = ". It is embedded, so it runs only with the daemon" if broker.embedded else ""
        raise BrokerError(f"the broker {broker.url} takes no data: {error}{hint}") from None


async def _resend(config: Config, broker: Broker, blocks: Iterable[Block], version_5: bool) -> int:
    pace, count = Pace(config.mqtt.replay_rate), 0
    client_id = f"{config.mqtt.client_id or f'daqd-{config.site}'}-resend"
    async with connect(broker, client_id, version_5) as session:
        for block in blocks:
            if not block.layout.imported:
                for topic, payload, _ in messages_of(block):
                    await session.send(f"daqd/{config.site}/{topic}", payload).acknowledged()
                    await pace.spend(1)
                count += len(block)
    return count
