"""One connection to a broker. This is the only module that touches aiomqtt.

aiomqtt drops the reason code of an acknowledgement, which is the only sign that an ACL denied a
message, and leaves the socket open when no CONNACK comes. So this reaches its paho client.
"""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from daqd.mqtt.broker import Broker, BrokerError, NoHandshakeError, OutageError

__all__ = ["Broker", "BrokerError", "Session", "connect"]

_KEEPALIVE_S = 15
_BAD_LOGIN, _NOT_AUTHORIZED = 134, 135  # paho gives MQTT 5's codes under 3.1.1 too
_HEADER_BYTES = 10  # the most that a PUBLISH adds to its topic and payload


@dataclass(frozen=True)
class Sent:
    topic: str
    payload: bytes
    refusal: asyncio.Future[str | None]  # from the acknowledgement
    echo: asyncio.Future[None] | None


class Session(aiomqtt.Client):
    def __init__(
        self, broker: Broker, client_id: str, version_5: bool, will_topic: str | None
    ) -> None:
        super().__init__(
            broker.url.address.host,
            broker.url.address.port,
            username=broker.username,
            password=broker.password,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(will_topic, "offline", qos=1, retain=True) if will_topic else None,
            timeout=broker.timing.answer_s,
            keepalive=_KEEPALIVE_S,
        )
        self._broker, self._version_5 = broker, version_5
        self._largest_bytes = float("inf")
        self._connack: asyncio.Future[Any] = self._loop.create_future()
        self._unanswered: dict[int, asyncio.Future[Any]] = {}
        self._guarded: set[str] = set()
        self._echoes: dict[tuple[str, bytes], asyncio.Future[None]] = {}
        self._listener: Callable[[str, bytes], None] = lambda topic, payload: None

    async def open(self) -> None:
        link = await self._broker.dial()
        self._client._create_socket = lambda: link  # type: ignore[method-assign]
        try:
            self._client_connect()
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
        if (reason := self._connack.result()).value in (_BAD_LOGIN, _NOT_AUTHORIZED):
            raise BrokerError("it refused the login: check the username and password under [mqtt]")
        if reason.is_failure:
            raise NoHandshakeError(f"it refused the connection: {str(reason).lower()}")

    def tell(self, topic: str, payload: bytes, retain: bool = False, qos: int = 0) -> None:
        """For a message whose fate nobody asks after."""
        if self._fits(topic, payload):
            self._client.publish(topic, payload, qos, retain)

    def send(self, topic: str, payload: bytes, retain: bool = False) -> Sent:
        """QoS 1. Messages leave in the order of these calls. Each must be given to `confirm`."""
        sent = Sent(topic, payload, self._loop.create_future(), None)
        if not self._fits(topic, payload):  # the broker would hang up, at every try
            sent.refusal.set_result(
                f"it takes packets of {self._largest_bytes} bytes, and {topic} needs "
                f"{len(payload)}: raise its max_packet_size"
            )
            return sent
        self._unanswered[self._client.publish(topic, payload, 1, retain).mid] = sent.refusal
        if topic not in self._guarded:
            return sent
        echo = self._echoes.setdefault((topic, payload), self._loop.create_future())
        return Sent(topic, payload, sent.refusal, echo)

    async def confirm(self, *messages: Sent) -> list[str | None]:
        """For each message, None if the broker took it, else why it did not."""
        refusals = [await self._answer(sent.refusal) for sent in messages]
        if echoes := [sent.echo for sent in messages if sent.echo]:
            await self._await(asyncio.gather(*echoes), self._broker.timing.echo_s)
        for index, sent in enumerate(messages):
            if sent.echo and not sent.echo.done():
                self._echoes.pop((sent.topic, sent.payload), None)
                self._check_connected()
                refusals[index] = "no echo"
        return [r and _advice(r, sent.topic) for r, sent in zip(refusals, messages, strict=True)]

    async def deliver(self, topic: str, payload: bytes) -> None:
        await self.guard(topic)
        if refusal := (await self.confirm(self.send(topic, payload)))[0]:
            raise BrokerError(refusal)

    async def guard(self, topic: str) -> None:
        """MQTT 3.1.1 acknowledges what it denies. There, only an echo confirms this topic."""
        if not (self._version_5 or self._broker.embedded or topic in self._guarded):
            await self.subscribe(topic)
            self._guarded.add(topic)

    async def overhear(self, topic: str) -> None:
        """Subscribes to what other clients publish there. Only MQTT 5 can tell theirs from ours."""
        if self._version_5:
            await self.subscribe(topic, options=SubscribeOptions(noLocal=True))

    async def listen(self, on_message: Callable[[str, bytes], None]) -> None:
        """Passes on new messages, but no echoes. Ends only by raising, when the link drops."""
        self._listener = on_message
        await asyncio.wait([self._disconnected])
        self._check_connected()

    async def close(self) -> None:
        """The broker forgets the will."""
        self._client.disconnect()
        await asyncio.wait([self._disconnected], timeout=self._broker.timing.connect_s)
        self.drop()

    def drop(self) -> None:
        """Closes without a DISCONNECT, so that the broker sends the will."""
        self._client._sock_close()
        if self._disconnected.done():
            self._disconnected.exception()  # else asyncio logs that nobody looked

    def _fits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self._largest_bytes

    async def _answer(self, answer: asyncio.Future[str | None]) -> str | None:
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
            raise OutageError("it closed the connection")

    # paho's callbacks. The socket is open before paho gets it, so all run in the event loop.

    def _on_connect(
        self, client: Any, data: Any, flags: Any, reason: Any, props: Any = None
    ) -> None:
        self._largest_bytes = getattr(props, "MaximumPacketSize", self._largest_bytes)
        _settle(self._connack, reason)

    def _on_disconnect(
        self, client: Any, data: Any, flags: Any, reason: Any, props: Any = None
    ) -> None:
        _settle(self._disconnected, None)

    def _on_publish(self, client: Any, data: Any, mid: int, reason: Any, props: Any) -> None:
        answer = self._unanswered.pop(mid, None)
        _settle(answer, str(reason).lower() if reason.is_failure else None)
        if answer and self._unanswered and (link := client.socket()):
            # Mosquitto holds its next answer back until TCP confirms this one: 40 ms, unless told.
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        if message.retain:
            return
        if message.topic in self._guarded:
            _settle(self._echoes.pop((message.topic, message.payload), None), None)
        else:
            self._listener(message.topic, message.payload)

    def _on_socket_register_write(self, client: Any, data: Any, sock: Any) -> None:
        # aiomqtt does this later, when the descriptor may have been closed and given to another.
        self._loop.add_writer(sock.fileno(), client.loop_write)


def _settle(future: asyncio.Future[Any] | None, result: Any) -> None:
    if future and not future.done():
        future.set_result(result)


def _advice(refusal: str, topic: str) -> str:
    if refusal == "no echo":
        return f"it did not echo {topic}: allow reading and writing that topic in its ACL"
    if refusal == "not authorized":
        return f"it denied {topic}: allow writing that topic in its ACL"
    return refusal if topic in refusal else f"it refused {topic}: {refusal}"


@contextlib.asynccontextmanager
async def connect(
    broker: Broker, client_id: str, will_topic: str | None = None, version_5: bool = True
) -> AsyncIterator[Session]:
    """MQTT 5 says when it denies a message, so 3.1.1 is only for brokers that lack it."""

    async def opened(version_5: bool, will_topic: str | None) -> Session:
        session = Session(broker, client_id, version_5, will_topic)
        await session.open()
        return session

    async def negotiated() -> Session:
        if version_5 and not broker.embedded:
            with contextlib.suppress(NoHandshakeError):
                return await opened(True, will_topic)
            await (await opened(False, None)).close()
            with contextlib.suppress(NoHandshakeError):  # it may merely have woken up meanwhile
                return await opened(True, will_topic)
        return await opened(False, will_topic)

    session = await negotiated()
    try:
        yield session
        await session.close()
    except aiomqtt.MqttError:
        raise OutageError("it has stopped answering") from None
    finally:
        session.drop()
