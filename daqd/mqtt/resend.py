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
from daqd.mqtt.broker import OWNER_TOPIC, Broker, BrokerError, OutageError, client_id_of, owner_mark
from daqd.mqtt.pace import Pace, weight
from daqd.mqtt.reasons import Refusal
from daqd.mqtt.session import Session, connect
from daqd.mqtt.sizes import Sizes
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
    broker = Broker.of(config.mqtt)
    sender = _Sender(config, blocks, running)
    try:
        await sender.send_all(broker)
    except BrokerError as error:
        notes = [f"the broker {broker.url}: {error}"]
        if broker.embedded and isinstance(error, OutageError):
            notes.append("It is embedded, so it runs only with the daemon")
        if sender.sent:
            notes.append(f"{sender.sent} scans had been published again")
        raise BrokerError(". ".join(notes)) from None
    if sender.too_large:
        raise DaqdError(
            f"{sender.sent} scans were published again, but {sender.passed_over} are too large "
            f"for the broker {broker.url}: {sender.too_large.message}"
        )
    return sender.sent


class _Sender:
    def __init__(self, config: Config, blocks: Iterable[Block], running: Config) -> None:
        self._config = config
        self._running = running
        self._blocks = (block for block in blocks if not block.layout.imported)
        self._unsent: Block | None = None  # the rest of the block in hand
        self._pace = Pace()
        self.sent = 0
        self.passed_over = 0
        self.too_large: Refusal | None = None

    async def send_all(self, broker: Broker) -> None:
        client_id = f"{client_id_of(self._config)}-resend-{os.getpid()}"  # the same id would evict
        sizes = Sizes()
        while True:
            try:
                async with connect(broker, client_id, sizes=sizes) as session:
                    if broker.embedded:
                        await self._check_owner(session)
                    while block := self._unsent or next(self._blocks, None):
                        await self._send(session, block)
                return
            except BrokerError as error:
                if not error.over_size:
                    raise

    async def _check_owner(self, session: Session) -> None:
        if await session.fetch(OWNER_TOPIC) != owner_mark(self._config):
            raise BrokerError(
                "another program holds the embedded broker's port, so nothing was sent. "
                "To publish to that program, name it with url under [mqtt]"
            )

    async def _send(self, session: Session, block: Block) -> None:
        """Returns early if the rest must be cut smaller."""
        self._unsent = block
        topic = topic_name(self._config.site, block.layout.topic)
        for message in messages_of(block, self._running, session.sizes):
            refusal = await session.deliver(topic, message.payload)
            if refusal is None:
                self.sent += message.rows
            elif not refusal.too_large or (refusal.guessed and message.rows == 1):
                raise BrokerError(refusal.message)
            elif message.rows > 1:
                return
            else:
                self.passed_over += 1
                self.too_large = refusal
            done = message.cursor + 1 - block.first_seq
            self._unsent = block.rows(done, len(block)) if done < len(block) else None
            await self._pace.spend(weight(message.payload), self._config.mqtt.replay_rate)
