"""Publishes what is stored, in order, and moves each cursor only on an acknowledgement."""

import asyncio
import itertools
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.core.records import Block
from daqd.mqtt.faults import DeniedTopics
from daqd.mqtt.messages import block_messages, scan_messages, units_differ
from daqd.mqtt.pace import weight
from daqd.mqtt.session import Sent, Session
from daqd.mqtt.topics import topic_name
from daqd.state.keys import EVENTS_PUBLISHED
from daqd.store.follower import Follower
from daqd.store.reader import Reader
from daqd.store.writer import Store

EVENTS = ""  # the stream of events; no scan can have this name
_PER_ROUND = 10  # messages of one stream in flight
_BLOCKS_PER_READ = 4


class Message(NamedTuple):
    topic: str | None  # under the site; None only moves the cursor, past imported history
    payload: bytes
    cursor: int  # once it is published


def messages_of(block: Block, config: Config) -> Iterator[Message]:
    """`config` is the one that the broker's `meta` describes."""
    layout, with_units = block.layout, units_differ(block.layout, config)
    if layout.fast:
        numbered = block_messages(block, with_units)
    else:
        numbered = enumerate(scan_messages(block, with_units), block.first_seq)
    return (Message(layout.topic, payload, seq) for seq, payload in numbered)


class _Streams:
    """The next messages of each stream. It holds a few blocks, however far behind it is."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._open: dict[str, Iterator[Message]] = {}
        self._opened_with: tuple[Reader, Config] | None = None

    def take(
        self, config: Config, most: Mapping[str, int], reader: Reader
    ) -> dict[str, list[Message]]:
        opened = self._opened_with
        if opened is None or opened[0] is not reader or opened[1] is not config:
            self._open, self._opened_with = {}, (reader, config)
        taken = {}
        for name, count in most.items():
            if name not in self._open:
                is_events = name == EVENTS
                self._open[name] = (
                    self._events(reader) if is_events else self._scans(reader, name, config)
                )
            taken[name] = list(itertools.islice(self._open[name], count))
            if len(taken[name]) < count:
                del self._open[name]
        return taken

    def rewind(self, name: str) -> None:
        """To its cursor."""
        self._open.pop(name, None)

    def _events(self, reader: Reader) -> Iterator[Message]:
        for event_id, event in reader.events(self._store.memory.recall(EVENTS_PUBLISHED) or 0):
            yield Message("event", dumps(event.as_dict()), event_id)

    def _scans(self, reader: Reader, scan: str, config: Config) -> Iterator[Message]:
        seq = self._store.positions.of(scan).published_seq
        while seq < self._store.positions.of(scan).last_seq and (
            blocks := reader.after(scan, seq, _BLOCKS_PER_READ)
        ):
            seq = blocks[-1].last_seq
            for block in blocks:
                if block.layout.imported:
                    yield Message(None, b"", block.last_seq)
                else:
                    yield from messages_of(block, config)


class Backlog:
    """Lives as long as one connection. It reads in a thread of its own, as a disk can hang."""

    def __init__(self, session: Session, store: Store, site: str, denials: DeniedTopics) -> None:
        self._session = session
        self._store = store
        self._site = site
        self._denials = denials
        self._follower = Follower(store)
        self._streams = _Streams(store)
        self._reading = ThreadPoolExecutor(1, "backlog")

    def close(self) -> None:
        self._reading.submit(self._follower.close)
        self._reading.shutdown(wait=False)

    async def publish_some(self, config: Config) -> float:
        """One round over the streams, so that none starves another. Returns the weight it sent."""
        most = {
            # A denied stream is tried with one message, so that none can overtake it.
            name: 1 if name in self._denials.reasons else _PER_ROUND
            for name in (EVENTS, *self._store.positions.all())
            if not self._denials.resting(name)
        }
        take = partial(self._streams.take, config, most)
        taken = await asyncio.wrap_future(self._reading.submit(self._follower.read, take)) or {}
        # All are sent before any is awaited: a broker's acknowledgement can take 40 ms.
        in_flight = {name: await self._send(messages) for name, messages in taken.items()}
        for name, sent in in_flight.items():
            self._denials.note(name, await self._confirm(name, taken[name], sent))
        return sum(weight(message.payload) for messages in taken.values() for message in messages)

    async def _send(self, messages: list[Message]) -> list[Sent]:
        addressed = [(topic_name(self._site, m.topic), m.payload) for m in messages if m.topic]
        for topic in {topic for topic, _ in addressed}:
            await self._session.guard(topic)
        return [self._session.send(topic, payload) for topic, payload in addressed]

    async def _confirm(self, name: str, messages: list[Message], sent: list[Sent]) -> str | None:
        """Returns the broker's refusal, if any."""
        refusals = iter(await self._session.confirm(*sent))
        for message in messages:
            if message.topic and (refusal := next(refusals)):
                self._streams.rewind(name)
                return refusal
            if self._follower.generation != self._store.generation:
                break
            if name == EVENTS:
                self._store.memory.remember(EVENTS_PUBLISHED, message.cursor)
            else:
                self._store.set_published(name, message.cursor)
        return None
