"""The embedded broker, for a site that has none. It keeps nothing across a restart.

This is the only module that touches amqtt. daqd listens, checks each login and watches each link
itself, and hands amqtt only the clients that it has admitted. `_Broker` overrides private names.
"""

import asyncio
import collections
import contextlib
import hmac
import time
from collections.abc import AsyncIterator
from typing import Any

import amqtt.broker
from amqtt.adapters import BufferReader, ReaderAdapter, WriterAdapter
from amqtt.errors import AMQTTError, CodecError, MQTTError, NoDataError
from amqtt.mqtt import connack
from amqtt.mqtt.connect import ConnectPacket, ConnectVariableHeader
from amqtt.mqtt.packet import CONNECT, MQTTFixedHeader
from amqtt.session import Session
from paho.mqtt.client import topic_matches_sub

from daqd.config.values import Address
from daqd.core.errors import cannot_listen
from daqd.mqtt.broker import OWNER_TOPIC

_SHUTDOWN_S = 0.3
_LOGIN_S = 10.0
_LONGEST_CONNECT_BYTES = 200_000
_KEEP_ALIVES = 1.5  # of silence end a connection, by the standard
_MQTT_3_1_1 = 4
# A subscriber that is behind by both is cut off, as its queue would grow without limit.
_MOST_QUEUED = 500
_MOST_QUEUED_BYTES = 1_000_000


class _Link(ReaderAdapter, WriterAdapter):  # type: ignore[misc, unused-ignore]
    """One client's connection, as amqtt reads and writes it."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._transport = writer.transport
        self._writer = writer  # which would close the connection if it were collected
        self._read_again = b""
        self._heard_s = time.monotonic()
        self._written_bytes = 0
        self._message_ends: collections.deque[int] = collections.deque(maxlen=_MOST_QUEUED)
        self.ended = asyncio.Event()

    def put_back(self, data: bytes) -> None:
        self._read_again = data

    async def read(self, n: int = -1) -> bytes:
        if self._read_again:
            data, self._read_again = self._read_again[:n], self._read_again[n:]
            return data
        data = await self._reader.readexactly(n)
        self._heard_s = time.monotonic()
        return data

    def write(self, data: bytes) -> None:
        if self._transport.is_closing():
            return
        self._transport.write(data)
        self._written_bytes += len(data)
        self._message_ends.append(self._written_bytes)
        recent_bytes = self._written_bytes - self._message_ends[0]
        full = len(self._message_ends) == _MOST_QUEUED
        if full and self._transport.get_write_buffer_size() > max(recent_bytes, _MOST_QUEUED_BYTES):
            self.cut()

    async def cut_when_silent(self, silence_s: float) -> None:
        while (left_s := self._heard_s + silence_s - time.monotonic()) > 0:
            await asyncio.sleep(left_s)
        self.cut()

    def cut(self) -> None:
        self._transport.abort()

    async def close(self) -> None:
        self.cut()

    async def drain(self) -> None:
        """Nobody waits for a slow subscriber."""

    def feed_eof(self) -> None:
        self._reader.feed_eof()

    def get_peer_info(self) -> tuple[str, int] | None:
        peer = self._transport.get_extra_info("peername")
        return (peer[0], peer[1]) if peer else None

    def get_ssl_info(self) -> None:
        return None


class _Broker(amqtt.broker.Broker):  # type: ignore[misc, unused-ignore]
    """amqtt would send a client what others had subscribed to, and raise a message's QoS."""

    def __init__(self) -> None:
        anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": anyone})
        self._sending: set[asyncio.Task[Any]] = set()

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        """One that is repeated takes its new QoS."""
        if holders := self.subscriptions.get(subscription[0]):
            holders[:] = [holder for holder in holders if holder[0] is not session]
        return int(await super().add_subscription(subscription, session))

    async def _handle_message_delivery(
        self, client_session: Session, handler: Any, wait_deliver: asyncio.Future[Any]
    ) -> bool:
        """Returns whether the client may stay."""
        if (message := wait_deliver.result()) is None:
            return True
        if message.topic[:1] in ("", "$") or "#" in message.topic or "+" in message.topic:
            return False
        await self._broadcast_message(client_session, message.topic, message.data, message.qos)
        if message.retain:
            await self.retain_message(client_session, message.topic, message.data, message.qos)
        return True

    async def _broadcast_message(
        self, session: Session | None, topic: Any, data: Any, force_qos: int | None = None
    ) -> None:
        wanted_qos: dict[Any, int] = {}  # by client id: one copy each, however many filters match
        for topic_filter, holders in self.subscriptions.items():
            if topic_matches_sub(topic_filter, topic):
                for holder, qos in holders:
                    wanted_qos[holder.client_id] = max(qos, wanted_qos.get(holder.client_id, 0))
        for client_id, qos in wanted_qos.items():
            self._send(client_id, topic, data, min(qos, force_qos or 0), retain=False)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        topic_filter, qos = subscription
        if any(holder is session for holder, _ in self.subscriptions.get(topic_filter, ())):
            for topic, kept in self.retained_messages.items():
                if topic_matches_sub(topic_filter, topic):
                    self._send(session.client_id, topic, kept.data, min(qos, kept.qos or 0), True)

    def _send(self, client_id: Any, topic: str, data: Any, qos: int, retain: bool) -> None:
        session, handler = self.sessions.get(client_id, (None, None))
        if session and handler and session.transitions.is_connected():
            task = asyncio.create_task(handler.mqtt_publish(topic, data, qos, retain))
            self._sending.add(task)
            task.add_done_callback(self._sent)

    def _sent(self, task: asyncio.Task[Any]) -> None:
        self._sending.discard(task)
        if not task.cancelled():
            task.exception()  # a subscriber that does not acknowledge harms only itself


class _Door:
    """amqtt would make a session, and end any other with that id, before it refused a login."""

    def __init__(self, broker: _Broker, username: str | None, password: str | None) -> None:
        self._broker = broker
        self._username = username
        self._password = password
        self._links: dict[_Link, asyncio.Task[None]] = {}
        self._admitted: dict[str, _Link] = {}  # by client id

    def on_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        link = _Link(reader, writer)
        self._links[link] = asyncio.create_task(self._serve(link))

    def cut_all(self) -> None:
        for link in self._links:
            link.cut()

    async def _serve(self, link: _Link) -> None:
        try:
            async with asyncio.timeout(_LOGIN_S):
                hello = await self._log_in(link)
            if hello:
                await self._admit(link, hello)
        except (AMQTTError, CodecError, MQTTError, NoDataError, EOFError, OSError):
            pass  # it has gone, or does not speak MQTT
        finally:
            link.cut()
            link.ended.set()
            del self._links[link]

    async def _log_in(self, link: _Link) -> ConnectPacket | None:
        head = await MQTTFixedHeader.from_stream(link)
        if not head or head.packet_type != CONNECT:
            return None
        if head.remaining_length > _LONGEST_CONNECT_BYTES:
            return None
        rest = BufferReader(await link.read(head.remaining_length))
        options = await ConnectVariableHeader.from_stream(rest, head)
        refusal = connack.UNACCEPTABLE_PROTOCOL_VERSION
        if options.proto_level == _MQTT_3_1_1:
            hello = await ConnectPacket.from_stream(rest, head, options)
            if self._knows(hello):
                return hello
            refusal = connack.NOT_AUTHORIZED
        await connack.ConnackPacket.build(0, refusal).to_stream(link)
        return None

    def _knows(self, hello: ConnectPacket) -> bool:
        if not self._password:
            return True
        matches = hmac.compare_digest((hello.password or "").encode(), self._password.encode())
        return matches and hello.username == self._username

    async def _admit(self, link: _Link, hello: ConnectPacket) -> None:
        client_id, silence_s = str(hello.client_id), hello.keep_alive * _KEEP_ALIVES
        while earlier := self._admitted.get(client_id):
            earlier.cut()
            await earlier.ended.wait()
        self._admitted[client_id] = link
        hello.clean_session_flag = True  # amqtt would keep an absent client's messages for ever
        hello.keep_alive = 0
        link.put_back(hello.to_bytes())
        watch = asyncio.create_task(link.cut_when_silent(silence_s)) if silence_s else None
        try:
            await self._broker.external_connected(link, link, "default")
        finally:
            if watch:
                watch.cancel()
            del self._admitted[client_id]
            if client_id in self._broker.sessions:  # amqtt clears away only what is marked so
                self._broker.sessions[client_id][0].transitions.disconnect()


@contextlib.asynccontextmanager
async def embedded_broker(
    listen: Address, username: str | None, password: str | None, owner: bytes = b""
) -> AsyncIterator[None]:
    """`owner` lets `daqd resend` tell this broker from another program on the same port."""
    broker = _Broker()
    door = _Door(broker, username, password)
    await broker.start()
    try:
        await broker.retain_message(None, OWNER_TOPIC, owner, 0)
        with contextlib.closing(await _listen(door, listen)):
            yield
    finally:
        await asyncio.wait([asyncio.ensure_future(broker.shutdown())], timeout=_SHUTDOWN_S)
        door.cut_all()


async def _listen(door: _Door, listen: Address) -> asyncio.Server:
    try:
        return await asyncio.start_server(door.on_connection, listen.host, listen.port)
    except (OSError, UnicodeError) as error:
        if_taken = f'. If it is a broker, you can use it: url = "mqtt://{listen}" under [mqtt]'
        raise cannot_listen("the embedded broker", listen, error, "mqtt", if_taken) from None
