"""Publishes what is stored, in order, and moves each cursor only on an acknowledgement."""

import contextlib
import itertools
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from daqd.core.errors import DaqdError
from daqd.core.jsontext import dumps
from daqd.core.records import Block
from daqd.live import Live
from daqd.mqtt.faults import DeniedTopics
from daqd.mqtt.messages import block_messages, scan_messages
from daqd.mqtt.pace import weight
from daqd.mqtt.session import Sent, Session
from daqd.store.database import is_damage, open_for_reading
from daqd.store.file import EVENTS_PUBLISHED
from daqd.store.reader import Reader
from daqd.store.writer import Store

EVENTS = ""  # the stream of events; no scan can have this name
_PER_ROUND = 10  # messages of one stream in flight
_BLOCKS_PER_READ = 4


class Message(NamedTuple):
    topic: str | None  # under the site; None only moves the cursor, past imported history
    payload: bytes
    cursor: int  # once it is published


def messages_of(block: Block) -> Iterator[Message]:
    layout = block.layout
    numbered = (
        block_messages(block) if layout.fast else enumerate(scan_messages(block), block.first_seq)
    )
    return (Message(layout.topic, payload, seq) for seq, payload in numbered)


class Backlog:
    """Lives as long as one connection. It holds a few blocks, however far behind it is."""

    def __init__(self, session: Session, store: Store, live: Live, denials: DeniedTopics) -> None:
        self._session, self._store, self._live, self._denials = session, store, live, denials
        self._reader: Reader | None = None
        self._generation = store.file.generation
        self._streams: dict[str, Iterator[Message]] = {}

    def close(self) -> None:
        self._streams = {}
        if self._reader:
            self._reader.connection.close()
            self._reader = None

    async def publish_some(self) -> float:
        """One round over the streams, so that none starves another. Returns the weight it sent."""
        if self._generation != self._store.file.generation:
            self.close()
            self._generation = self._store.file.generation
        # All are sent before any is awaited: a broker's acknowledgement can take 40 ms.
        in_flight = []
        for name in (EVENTS, *self._store.file.positions):
            if not self._denials.resting(name):
                # A denied stream is tried with one message, so that none can overtake it.
                messages = self._next(name, 1 if name in self._denials.reasons else _PER_ROUND)
                in_flight.append((name, messages, await self._send(messages)))
        for name, messages, sent in in_flight:
            self._denials.note(name, await self._confirm(name, messages, sent))
        return sum(weight(message.payload) for _, messages, _ in in_flight for message in messages)

    async def _send(self, messages: list[Message]) -> list[Sent]:
        session, whole = self._session, self._live.topic
        for topic in {message.topic for message in messages if message.topic}:
            await session.guard(whole(topic))
        return [session.send(whole(m.topic), m.payload) for m in messages if m.topic]

    async def _confirm(self, name: str, messages: list[Message], sent: list[Sent]) -> str | None:
        """Returns the broker's refusal, if any."""
        refusals = iter(await self._session.confirm(*sent))
        for message in messages:
            if message.topic and (refusal := next(refusals)):
                self._streams.pop(name, None)
                return refusal
            if self._generation != self._store.file.generation:
                break
            if name == EVENTS:
                self._store.remember(EVENTS_PUBLISHED, message.cursor)
            else:
                self._store.set_published(name, message.cursor)
        return None

    def _next(self, name: str, most: int) -> list[Message]:
        try:
            if self._reader is None:
                self._reader = Reader(open_for_reading(self._store.file.settings.path))
            if name not in self._streams:
                reader = self._reader
                self._streams[name] = (
                    self._events(reader) if name == EVENTS else self._scans(reader, name)
                )
            messages = list(itertools.islice(self._streams[name], most))
        except (sqlite3.Error, DaqdError) as error:
            # The writer reports a store that is missing or failing. Only a reader can find damage.
            if isinstance(error, sqlite3.Error) and is_damage(error):
                self._store.report_damage(error, self._generation)
            with contextlib.suppress(sqlite3.Error):
                self.close()
            return []
        if len(messages) < most:
            del self._streams[name]
        return messages

    def _events(self, reader: Reader) -> Iterator[Message]:
        for event_id, event in reader.events(self._store.recall(EVENTS_PUBLISHED) or 0):
            yield Message("event", dumps(event.as_dict()), event_id)

    def _scans(self, reader: Reader, scan: str) -> Iterator[Message]:
        seq = self._store.position(scan).published_seq
        while seq < self._store.position(scan).last_seq and (
            blocks := reader.after(scan, seq, _BLOCKS_PER_READ)
        ):
            seq = blocks[-1].last_seq
            for block in blocks:
                if block.layout.imported:
                    yield Message(None, b"", block.last_seq)
                else:
                    yield from messages_of(block)
