"""Publishes what is stored, in order, and moves each cursor only on an acknowledgement."""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.core.records import Block, Event
from daqd.mqtt.faults import DeniedTopics
from daqd.mqtt.messages import block_messages, scan_messages, units_differ
from daqd.mqtt.oversize import Oversize
from daqd.mqtt.pace import weight
from daqd.mqtt.reasons import Refusal
from daqd.mqtt.session import Sent, Session
from daqd.mqtt.sizes import Sizes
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
    rows: int = 1
    event: Event | None = None


def messages_of(block: Block, config: Config, sizes: Sizes) -> Iterator[Message]:
    """`config` is the one that the broker's `meta` describes."""
    layout, with_units = block.layout, units_differ(block.layout, config)
    if layout.fast:
        room_bytes = sizes.room_for_block(topic_name(config.site, layout.topic))
        numbered = block_messages(block, with_units, room_bytes)
    else:
        numbered = enumerate(scan_messages(block, with_units), block.first_seq)
    before = block.first_seq - 1
    for seq, payload in numbered:
        yield Message(layout.topic, payload, seq, rows=seq - before)
        before = seq


class _Streams:
    """The next messages of each stream. It holds a few blocks, however far behind it is."""

    def __init__(self, store: Store, sizes: Sizes) -> None:
        self._store = store
        self._sizes = sizes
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
            taken[name] = self._next(name, count)
        return taken

    def _next(self, name: str, count: int) -> list[Message]:
        messages = []
        for message in self._open[name]:
            messages.append(message)
            # A block of an untried size may have to be cut again, so none may overtake it.
            untried = message.rows > 1 and len(message.payload) > self._sizes.largest_taken
            if untried or len(messages) == count:
                return messages
        del self._open[name]
        return messages

    def rewind(self, name: str) -> None:
        """To its cursor."""
        self._open.pop(name, None)

    def _events(self, reader: Reader) -> Iterator[Message]:
        for event_id, event in reader.events(self._store.memory.recall(EVENTS_PUBLISHED) or 0):
            yield Message("event", dumps(event.as_dict()), event_id, event=event)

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
                    yield from messages_of(block, config, self._sizes)


_Taken = dict[str, list[Message]]


class _ReadingThread:
    """A disk can hang. This is no pool's thread, as Python would wait for one at its exit."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._jobs: queue.SimpleQueue[tuple[Callable[[Reader], _Taken], Future[_Taken]] | None]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._run, name="backlog", daemon=True).start()

    async def read(self, take: Callable[[Reader], _Taken]) -> _Taken:
        outcome: Future[_Taken] = Future()
        outcome.set_running_or_notify_cancel()
        self._jobs.put((take, outcome))
        return await asyncio.wrap_future(outcome)

    def close(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        while job := self._jobs.get():
            take, outcome = job
            try:
                outcome.set_result(self._follower.read(take) or {})
            except Exception as error:
                outcome.set_exception(error)
        self._follower.close()


class Backlog:
    """Lives as long as one connection."""

    def __init__(
        self, session: Session, store: Store, site: str, denials: DeniedTopics, oversize: Oversize
    ) -> None:
        self._session = session
        self._store = store
        self._site = site
        self._denials = denials
        self._oversize = oversize
        self._flowing: set[str] = set()  # the streams that the broker is known to allow
        self._follower = Follower(store)
        self._streams = _Streams(store, session.sizes)
        self._reading = _ReadingThread(self._follower)

    def close(self) -> None:
        self._reading.close()

    async def publish_some(self, config: Config) -> float:
        """One round over the streams, so that none starves another. Returns the weight it sent."""
        most = {
            # A stream that may be denied is tried with one message, so that none can overtake it.
            name: _PER_ROUND if name in self._flowing else 1
            for name in (EVENTS, *self._store.positions.all())
            if not self._denials.resting(name)
        }
        taken = await self._reading.read(partial(self._streams.take, config, most))
        self._denials.on_trial = any(taken[name] for name in taken.keys() - self._flowing)
        # All are sent before any is awaited: a broker's acknowledgement can take 40 ms.
        in_flight = {name: await self._send(messages) for name, messages in taken.items()}
        for name, sent in in_flight.items():
            self._denials.note(name, await self._confirm(name, taken[name], sent))
        self._denials.on_trial = False
        self._oversize.record()
        return sum(weight(message.payload) for messages in taken.values() for message in messages)

    async def _send(self, messages: list[Message]) -> list[Sent]:
        addressed = [(topic_name(self._site, m.topic), m.payload) for m in messages if m.topic]
        for topic in {topic for topic, _ in addressed}:
            await self._session.guard(topic)
        return [self._session.send(topic, payload) for topic, payload in addressed]

    def _must_wait(self, message: Message, refusal: Refusal) -> bool:
        """No scan is given up on a guess. An event is in the end, as alarms queue behind it."""
        if not refusal.guessed or message.rows > 1:
            return not refusal.too_large
        return not (message.event and self._session.sizes.guess_has_held)

    async def _confirm(
        self, name: str, messages: list[Message], sent: list[Sent]
    ) -> Refusal | None:
        """Returns the refusal that holds the stream back, if any."""
        refusals = iter(await self._session.confirm(*sent))
        for message in messages:
            refusal = next(refusals) if message.topic else None
            if refusal is None:
                self._oversize.fitted(name)
                if message.topic:
                    self._flowing.add(name)
            elif self._must_wait(message, refusal):
                self._flowing.discard(name)
                self._streams.rewind(name)
                return refusal
            elif message.rows > 1:
                self._streams.rewind(name)  # to be cut smaller
                return None
            elif message.event:
                self._oversize.event(message.event, refusal)
            else:
                self._oversize.row(name, message.cursor, refusal)
            if self._follower.generation != self._store.generation:
                break
            if name == EVENTS:
                self._store.memory.remember(EVENTS_PUBLISHED, message.cursor)
            else:
                self._store.set_published(name, message.cursor)
        return None
