"""Publishes what is stored, in order, and moves each cursor only on an acknowledgement."""

import contextlib
import itertools
import sqlite3
import time
from collections.abc import Callable, Iterator

from daqd.errors import DaqdError
from daqd.live import Live
from daqd.messages import block_messages, dumps, scan_messages
from daqd.mqtt.session import DeniedError, Sent, Session
from daqd.records import Block
from daqd.store.database import is_damage, open_for_reading
from daqd.store.file import EVENTS_PUBLISHED
from daqd.store.reader import Reader
from daqd.store.writer import Store

EVENTS = ""  # the stream of events; no scan can have this name
RETRY_DENIED_S = 3.0
_PER_ROUND = 10  # messages of one stream in flight
_BLOCKS_PER_READ = 4

Message = tuple[str, bytes, int]  # topic under the site, payload, and the cursor after it


def messages_of(block: Block) -> Iterator[Message]:
    layout = block.layout
    numbered = (
        block_messages(block) if layout.fast else enumerate(scan_messages(block), block.first_seq)
    )
    return ((layout.topic, payload, seq) for seq, payload in numbered)


class Backlog:
    """Lives as long as one connection. It holds a few blocks, however far behind it is."""

    def __init__(
        self,
        session: Session,
        store: Store,
        live: Live,
        on_denial: Callable[[str, str | None], None],
    ) -> None:
        self._session, self._store, self._live, self._on_denial = session, store, live, on_denial
        self._reader: Reader | None = None
        self._generation = store.file.generation
        self._streams: dict[str, Iterator[Message]] = {}
        self._denied_until_s: dict[str, float] = {}

    def close(self) -> None:
        self._streams = {}
        if self._reader:
            self._reader.connection.close()
            self._reader = None

    async def publish_some(self) -> int:
        """One round over the streams, so that none starves another. Returns how many it sent."""
        if self._generation != self._store.file.generation:
            self.close()
            self._generation = self._store.file.generation
        in_flight: dict[str, list[tuple[Sent, int]]] = {}
        for name in (EVENTS, *self._store.file.positions):
            if time.monotonic() >= self._denied_until_s.get(name, 0):
                in_flight[name] = [
                    (self._session.send(self._live.topic(topic), payload), cursor)
                    for topic, payload, cursor in self._next(name)
                ]
        for name, messages in in_flight.items():
            await self._confirm(name, messages)
        return sum(len(messages) for messages in in_flight.values())

    async def _confirm(self, name: str, messages: list[tuple[Sent, int]]) -> None:
        try:
            for sent, cursor in messages:
                await sent.acknowledged()
                if name != EVENTS:
                    self._store.set_published(name, cursor)
                elif self._generation == self._store.file.generation:
                    self._store.remember(EVENTS_PUBLISHED, cursor)
        except DeniedError as error:
            self._streams.pop(name, None)
            self._denied_until_s[name] = time.monotonic() + RETRY_DENIED_S
            self._on_denial(name, str(error))
        else:
            if messages and name in self._denied_until_s:
                del self._denied_until_s[name]
                self._on_denial(name, None)

    def _next(self, name: str) -> list[Message]:
        try:
            if self._reader is None:
                self._reader = Reader(open_for_reading(self._store.file.settings.path))
            if name not in self._streams:
                reader = self._reader
                self._streams[name] = (
                    self._events(reader) if name == EVENTS else self._scans(reader, name)
                )
            messages = list(itertools.islice(self._streams[name], _PER_ROUND))
        except (sqlite3.Error, DaqdError) as error:
            # The writer reports a store that is missing or failing. Only a reader can find damage.
            if isinstance(error, sqlite3.Error) and is_damage(error):
                self._store.report_damage(error, self._generation)
            with contextlib.suppress(sqlite3.Error):
                self.close()
            return []
        if len(messages) < _PER_ROUND:
            del self._streams[name]
        return messages

    def _events(self, reader: Reader) -> Iterator[Message]:
        for event_id, event in reader.events(self._store.recall(EVENTS_PUBLISHED) or 0):
            yield "event", dumps(event.as_dict()), event_id

    def _scans(self, reader: Reader, scan: str) -> Iterator[Message]:
        seq = self._store.position(scan).published_seq
        while seq < self._store.position(scan).last_seq and (
            blocks := reader.after(scan, seq, _BLOCKS_PER_READ)
        ):
            seq = blocks[-1].last_seq
            for block in blocks:
                if not block.layout.imported:
                    yield from messages_of(block)
