"""One connection to a broker. This is the only module that touches aiomqtt.

aiomqtt drops the reason code of an acknowledgement, which is the only sign that an ACL denied a
message, and leaves the socket open when no CONNACK comes. So this reaches its paho client.
"""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from daqd.config.secrets import mqtt_login
from daqd.config.tables import MqttTable
from daqd.config.values import Address, BrokerUrl
from daqd.errors import DaqdError, UsageError

ANSWER_S = 10.0
_CONNECT_S = 4.0
_KEEPALIVE_S = 15
_BAD_LOGIN = (4, 5, 134, 135)  # under MQTT 3.1.1 and 5


class BrokerError(DaqdError):
    """The connection is over."""


class OutageError(BrokerError):
    """The broker is away, and may come back by itself."""


class NoHandshakeError(OutageError):
    """Something listens there, but did not accept this version of MQTT."""


class DeniedError(BrokerError):
    """The broker refused one message. The connection goes on."""


@dataclass(frozen=True)
class Broker:
    url: BrokerUrl
    embedded: bool
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @staticmethod
    def of(table: MqttTable) -> "Broker":
        """Reads the password and the certificates."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(table.listen.host, table.listen.host)
        url = table.url or BrokerUrl(Address(host, table.listen.port))
        return Broker(url, not table.url, *mqtt_login(table), _tls(table) if url.tls else None)


def _tls(table: MqttTable) -> ssl.SSLContext:
    what = f"mqtt.ca_file: {table.ca_file}"
    try:
        context = ssl.create_default_context(cafile=table.ca_file)
        if table.cert_file:
            what = f"mqtt.cert_file: {table.cert_file}, with its key (which takes no passphrase),"
            context.load_cert_chain(table.cert_file, table.key_file, password="")
    except OSError as error:
        reason = "it is not valid PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"{what} cannot be used: {reason}") from None
    return context


class Session(aiomqtt.Client):
    def __init__(self, broker: Broker, client_id: str, version_5: bool, will_topic: str | None):
        super().__init__(
            broker.url.address.host,
            broker.url.address.port,
            username=broker.username,
            password=broker.password,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(will_topic, "offline", qos=1, retain=True) if will_topic else None,
            timeout=_CONNECT_S,
            keepalive=_KEEPALIVE_S,
            tls_context=broker.tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.version_5 = version_5
        self._unanswered: dict[int, asyncio.Future[Any]] = {}

    def _on_publish(self, client: Any, data: Any, mid: int, reason_code: Any, props: Any) -> None:
        if (answer := self._unanswered.pop(mid, None)) and not answer.done():
            answer.set_result(reason_code)

    def tell(self, topic: str, payload: bytes, retain: bool) -> None:
        """QoS 0."""
        self._client.publish(topic, payload, 0, retain)

    def send(self, topic: str, payload: bytes, retain: bool = False) -> "Sent":
        """QoS 1. Messages leave in the order of these calls."""
        answer = self._loop.create_future()
        self._unanswered[self._client.publish(topic, payload, 1, retain).mid] = answer
        return Sent(topic, answer, self._disconnected)

    async def listen(self, on_message: Callable[[str, bytes], None]) -> None:
        """Ends only by raising, when the connection drops."""
        async for message in self.messages:
            on_message(message.topic.value, message.payload)

    def drop(self) -> None:
        """Closes without a DISCONNECT, so that the broker sends the will."""
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # else asyncio logs that nobody looked


@dataclass(frozen=True)
class Sent:
    topic: str
    answer: asyncio.Future[Any]
    disconnected: asyncio.Future[None]

    async def acknowledged(self) -> None:
        if not self.answer.done():
            either = self.answer, self.disconnected
            await asyncio.wait(either, timeout=ANSWER_S, return_when=asyncio.FIRST_COMPLETED)
        if not self.answer.done():
            lost = self.disconnected.done()
            raise OutageError("it closed the connection" if lost else "it has stopped answering")
        if (reason := self.answer.result()).is_failure:
            raise DeniedError(
                f"it denied {self.topic} ({str(reason).lower()}): allow that topic in its ACL"
            )


@contextlib.asynccontextmanager
async def connect(
    broker: Broker, client_id: str, version_5: bool, will_topic: str | None = None
) -> AsyncIterator[Session]:
    session = Session(broker, client_id, version_5, will_topic)
    connected = False
    try:
        await session.__aenter__()
        connected = True
        yield session
        await session.__aexit__(None, None, None)
    except aiomqtt.MqttError as error:
        raise _explained(error, connected, broker) from None
    finally:
        session.drop()


def _explained(error: aiomqtt.MqttError, connected: bool, broker: Broker) -> BrokerError:
    if connected:
        return OutageError("it closed the connection")
    if isinstance(error, MqttConnectError):
        if error.rc in _BAD_LOGIN:
            return BrokerError("it refused the login: check the username and password under [mqtt]")
        return NoHandshakeError(f"it refused the connection: {error}")
    if "Operation timed out" in str(error):
        hint = "does it want a client certificate?" if broker.tls else "does it want mqtts://?"
        return NoHandshakeError(
            f"it took the connection but sent no CONNACK: is it hung, or {hint}"
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return BrokerError(f"its certificate is not trusted: set ca_file under [mqtt] ({error})")
    return OutageError(f"it cannot be reached: {error}")
