"""One connection to a broker. This is the only module that touches aiomqtt, or paho's client.

aiomqtt drops what a broker announces and the reason code of an acknowledgement, and leaves the
socket open when no CONNACK comes. So this reaches its paho client. The private names that it uses
are aiomqtt's `_client` and `_disconnected`, and paho's `_create_socket`.
"""

import asyncio
import collections
import contextlib
import math
import socket
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from daqd.core.wording import printable
from daqd.mqtt import reasons
from daqd.mqtt.broker import Broker, BrokerError, HungUpError, NoHandshakeError, OutageError
from daqd.mqtt.reasons import Code, Reason, Refusal, RefusedConnectionError
from daqd.mqtt.sizes import Sizes, packet_bytes

__all__ = ["Broker", "BrokerError", "Session", "connect"]

_KEEPALIVE_S = 15
_MOST_UNANSWERED = 20
_LONGEST_REASON = 200

# Mosquitto answers a message over its message_size_limit with this code. The standard does not
# allow it in a PUBACK, so paho would hang up and give no reason. Before 2.2 it has no such table.
if hasattr(ReasonCode, "names"):
    ReasonCode.names[Code.TOO_LARGE]["Packet too large"].append(PacketTypes.PUBACK)


@dataclass(frozen=True)
class Sent:
    topic: str
    payload: bytes
    retain: bool
    size_bytes: int
    refusal: asyncio.Future[Refusal | None]  # from the acknowledgement
    echo: asyncio.Future[None] | None


class Session:
    def __init__(
        self,
        broker: Broker,
        client_id: str,
        version_5: bool,
        will: aiomqtt.Will | None,
        sizes: Sizes,
    ) -> None:
        self._mqtt = aiomqtt.Client(
            broker.url.address.host,
            broker.url.address.port,
            username=broker.username,
            password=broker.password,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            will=will,
            timeout=math.inf,
            max_inflight_messages=0,  # paho's window cannot follow the CONNACK, so ours is used
        )
        self._disconnected = self._mqtt._disconnected
        self._paho = self._mqtt._client
        self._paho.disable_logger()
        self._paho.on_connect = self._on_connect
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_publish = self._on_publish
        self._paho.on_message = self._on_message
        self._paho.on_socket_register_write = self._on_socket_register_write
        self._loop = asyncio.get_running_loop()
        self._broker = broker
        self._client_id = client_id
        self._version_5 = version_5
        # What the broker allows. Its CONNACK may lower each.
        self.sizes = sizes
        self.retains = True
        self.acknowledges = True
        self._window = _MOST_UNANSWERED
        self._connack: asyncio.Future[Reason] = self._loop.create_future()
        self._ending: BrokerError | None = None
        self._largest_sent_bytes = 0
        self._waiting: collections.deque[Sent] = collections.deque()  # for room in the window
        self._unanswered: dict[int, Sent] = {}
        self._guarded: set[str] = set()
        self._echoes: dict[tuple[str, bytes], asyncio.Future[None]] = {}
        self._fetching: dict[str, asyncio.Future[bytes]] = {}
        self._listener: Callable[[str, bytes], None] = lambda topic, payload: None

    async def open(self) -> None:
        link, address = await self._broker.dial(), self._broker.url.address
        self._paho._create_socket = lambda: link  # type: ignore[method-assign]
        try:
            self._paho.connect(address.host, address.port, _KEEPALIVE_S)
            await self._await(self._connack, self._broker.timing.connect_s)
            self._check_connack()
        except BaseException:
            self.drop()
            raise

    def _check_connack(self) -> None:
        if not self._connack.done():
            wish = "a cert_file that it trusts" if self._broker.tls else "mqtts://"
            raise NoHandshakeError(
                f"it took the connection but sent no CONNACK: is it hung, or does it want {wish}?"
            )
        if (reason := self._connack.result()).code != Code.NORMAL:
            raise reasons.of_connack(reason, self._client_id)

    def tell(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """QoS 0, for a message whose fate nobody asks after."""
        if (size_bytes := packet_bytes(topic, payload)) <= min(self.sizes.limit, self.sizes.guess):
            self._publish(topic, payload, 0, retain, size_bytes)

    def send(self, topic: str, payload: bytes, retain: bool = False) -> Sent:
        """QoS 1, if the broker has it. Messages leave in the order of these calls."""
        size_bytes, echo = packet_bytes(topic, payload), None
        fits = size_bytes <= min(self.sizes.limit, self.sizes.guess)
        if fits and topic in self._guarded:
            echo = self._echoes.setdefault((topic, payload), self._loop.create_future())
        sent = Sent(topic, payload, retain, size_bytes, self._loop.create_future(), echo)
        if size_bytes > self.sizes.limit:
            sent.refusal.set_result(reasons.over_limit(topic, size_bytes, self.sizes.limit))
        elif not fits:
            sent.refusal.set_result(reasons.over_guess(topic, size_bytes))
        elif self.acknowledges:
            self._waiting.append(sent)
            self._fill_window()
        else:
            self._publish(topic, payload, 0, retain, size_bytes)
            sent.refusal.set_result(None)
        return sent

    def _fill_window(self) -> None:
        while self._waiting and len(self._unanswered) < self._window:
            sent = self._waiting.popleft()
            packet_id = self._publish(sent.topic, sent.payload, 1, sent.retain, sent.size_bytes)
            self._unanswered[packet_id] = sent

    def _publish(self, topic: str, payload: bytes, qos: int, retain: bool, size_bytes: int) -> int:
        self._largest_sent_bytes = max(self._largest_sent_bytes, size_bytes)
        return self._paho.publish(topic, payload, qos, retain and self.retains).mid

    async def confirm(self, *messages: Sent) -> list[Refusal | None]:
        """For each message, None if the broker took it, else why it did not."""
        refusals = [await self._answer(sent.refusal) for sent in messages]
        if echoes := [sent.echo for sent in messages if sent.echo]:
            await self._await(asyncio.gather(*echoes), self._broker.timing.echo_s)
        for index, sent in enumerate(messages):
            if sent.echo and not sent.echo.done():
                self._echoes.pop((sent.topic, sent.payload), None)
                self._check_connected()
                refusals[index] = reasons.no_echo(sent.topic)
        return refusals

    async def deliver(self, topic: str, payload: bytes) -> Refusal | None:
        await self.guard(topic)
        return (await self.confirm(self.send(topic, payload)))[0]

    async def guard(self, topic: str) -> None:
        """MQTT 3.1.1 acknowledges what it denies, and QoS 0 nothing. There, an echo confirms."""
        trusted = self._broker.embedded or (self._version_5 and self.acknowledges)
        if not trusted and topic not in self._guarded:
            await self.subscribe(topic)
            self._guarded.add(topic)

    async def overhear(self, topic: str) -> None:
        """Subscribes to what other clients publish there. Only MQTT 5 can tell theirs from ours."""
        if self._version_5 and topic not in self._guarded:
            await self.subscribe(topic, options=SubscribeOptions(noLocal=True))

    async def subscribe(
        self, topic: str, qos: int = 0, options: SubscribeOptions | None = None
    ) -> None:
        self._check_connected()
        subscribing = asyncio.ensure_future(self._mqtt.subscribe(topic, qos, options))
        try:
            await self._answer(subscribing)
        except aiomqtt.MqttError:
            self._check_connected()
            raise OutageError("it has stopped answering") from None
        finally:
            subscribing.cancel()

    async def fetch(self, topic: str) -> bytes | None:
        """What the broker retains there."""
        retained = self._fetching[topic] = self._loop.create_future()
        await self.subscribe(topic)
        await self._await(retained, self._broker.timing.echo_s)
        return retained.result() if retained.done() else None

    async def listen(self, on_message: Callable[[str, bytes], None]) -> None:
        """Passes on new messages, but no echoes. Ends only by raising, when the link drops."""
        self._listener = on_message
        await asyncio.wait([self._disconnected])
        self._check_connected()

    async def close(self) -> None:
        """The broker forgets the will."""
        self._paho.disconnect()
        await asyncio.wait([self._disconnected], timeout=self._broker.timing.connect_s)
        self.drop()

    def drop(self) -> None:
        """Closes without a DISCONNECT, so that the broker sends the will."""
        _settle(self._disconnected, None)
        self._disconnected.exception()  # else asyncio logs that nobody looked
        if isinstance(link := self._paho.socket(), socket.socket):
            # paho lets go of its socket once a write has failed, as this one must.
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            self._paho.disconnect()
            self._paho.loop_write()

    async def _answer(self, answer: asyncio.Future[Any]) -> Any:
        await self._await(answer, self._broker.timing.answer_s)
        if not answer.done():
            self._check_connected()
            raise OutageError("it has stopped answering")
        return answer.result()

    async def _await(self, future: asyncio.Future[Any], timeout_s: float) -> None:
        if not future.done():
            either = future, self._disconnected
            await asyncio.wait(either, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)

    def _check_connected(self) -> None:
        if self._disconnected.done():
            raise self._ending or HungUpError("it closed the connection")

    def _reason(self, code: ReasonCode, properties: Any) -> Reason:
        words = str(code).lower()
        if added := getattr(properties, "ReasonString", ""):
            if self._broker.password:
                added = added.replace(self._broker.password, "…")
            words += f': "{printable(added)[:_LONGEST_REASON]}"'
        if elsewhere := getattr(properties, "ServerReference", ""):
            words += f"; it points to {printable(elsewhere)[:_LONGEST_REASON]}"
        return Reason(code.value, words)

    # paho's callbacks. The socket is open before paho gets it, so all run in the event loop.

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, properties: Any) -> None:
        self.sizes.connected(self._broker.timing.lasted_s)
        self.sizes.announced = getattr(properties, "MaximumPacketSize", math.inf)
        self.retains = bool(getattr(properties, "RetainAvailable", True))
        self.acknowledges = getattr(properties, "MaximumQoS", 1) > 0
        self._window = min(self._window, getattr(properties, "ReceiveMaximum", self._window))
        _settle(self._connack, self._reason(code, properties))

    def _on_disconnect(
        self, client: Any, data: Any, flags: Any, code: Any, properties: Any
    ) -> None:
        if self._disconnected.done():
            return
        largest_bytes = self._largest_sent_bytes  # if any packet was too large, this one was
        if flags.is_disconnect_packet_from_server:
            self._ending = reasons.of_disconnect(self._reason(code, properties))
            if code.value == Code.TOO_LARGE and largest_bytes:
                self.sizes.disconnected_for(largest_bytes)
                self._ending.over_size = True
        elif self.acknowledges and self.sizes.hung_up_on(largest_bytes):
            text = f"it closed the connection before it had taken a packet of {largest_bytes} bytes"
            self._ending = OutageError(text)
            self._ending.over_size = True
        self._disconnected.set_result(None)

    def _on_publish(self, client: Any, data: Any, mid: int, code: Any, properties: Any) -> None:
        if (sent := self._unanswered.pop(mid, None)) is None:
            return  # QoS 0
        refusal = None
        if code.is_failure:
            refusal = reasons.of_puback(self._reason(code, properties), sent.topic, sent.size_bytes)
        if refusal and refusal.too_large:
            self.sizes.refused(sent.size_bytes)
        else:
            self.sizes.taken(sent.size_bytes)
        _settle(sent.refusal, refusal)
        self._fill_window()
        if self._unanswered and (link := client.socket()):
            # Mosquitto holds its next answer back until TCP confirms this one: 40 ms, unless told.
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        if message.retain:
            _settle(self._fetching.pop(message.topic, None), message.payload)
        elif message.topic not in self._guarded:
            self._listener(message.topic, message.payload)
        elif echo := self._echoes.pop((message.topic, message.payload), None):
            self.sizes.taken(packet_bytes(message.topic, message.payload))
            _settle(echo, None)

    def _on_socket_register_write(self, client: Any, data: Any, sock: Any) -> None:
        # aiomqtt does this later, when the descriptor may have been closed and given to another.
        self._loop.add_writer(sock.fileno(), client.loop_write)


def _settle(future: asyncio.Future[Any] | None, result: Any) -> None:
    if future and not future.done():
        future.set_result(result)


def _humbler(will: aiomqtt.Will | None, code: int) -> aiomqtt.Will | None:
    """A will that this refusal would not meet, if there is one."""
    if will and will.retain and code == Code.NO_RETAIN:
        return replace(will, retain=False)
    if will and will.qos and code == Code.NO_SUCH_QOS:
        return replace(will, qos=0)
    return None


@contextlib.asynccontextmanager
async def connect(
    broker: Broker,
    client_id: str,
    will_topic: str | None = None,
    sizes: Sizes | None = None,
    version_5: bool = True,
) -> AsyncIterator[Session]:
    """MQTT 5 says when it denies a message, so 3.1.1 is only for brokers that lack it."""
    will = aiomqtt.Will(will_topic, "offline", qos=1, retain=True) if will_topic else None

    async def opened(version_5: bool, will: aiomqtt.Will | None) -> Session:
        session = Session(broker, client_id, version_5, will, sizes or Sizes())
        try:
            await session.open()
        except RefusedConnectionError as error:
            if humbler := _humbler(will, error.code):
                return await opened(version_5, humbler)
            raise
        return session

    async def negotiated() -> Session:
        if version_5 and not broker.embedded:
            with contextlib.suppress(NoHandshakeError):
                return await opened(True, will)
            await (await opened(False, None)).close()
            with contextlib.suppress(NoHandshakeError):  # it may merely have woken up meanwhile
                return await opened(True, will)
        return await opened(False, will)

    session = await negotiated()
    try:
        yield session
        await session.close()
    finally:
        session.drop()
