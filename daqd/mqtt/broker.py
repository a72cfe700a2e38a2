"""Where a broker is, how to log in and reach it, and what can go wrong with it."""

import hashlib
import os
import socket
import ssl
from dataclasses import dataclass, field

from daqd.config.model import Config
from daqd.config.secrets import mqtt_login
from daqd.config.tables import MqttTable
from daqd.config.values import Address, BrokerUrl
from daqd.core.errors import DaqdError, UsageError
from daqd.core.threads import in_thread

OWNER_TOPIC = "$SYS/daqd/owner"  # retained by the embedded broker


class BrokerError(DaqdError):
    """The connection is over."""

    cause = "refused"  # one word, for programs
    over_size = False  # a large packet may have ended it


class OutageError(BrokerError):
    """The broker is away, and may come back by itself."""

    cause = "outage"


class HungUpError(OutageError):
    """It closed the connection, and gave no reason."""


class TwinError(BrokerError):
    cause = "twin"


class NoHandshakeError(BrokerError):
    """Something listens there, but did not accept this version of MQTT."""

    cause = "outage"


class TlsError(BrokerError):
    cause = "tls"


@dataclass(frozen=True)
class Timing:
    connect_s: float = 4.0  # for each step of connecting
    answer_s: float = 10.0
    echo_s: float = 4.0
    retry_s: tuple[float, ...] = (0.2, 0.5, 1.0, 2.0)  # the last repeats
    denied_s: float = 3.0  # before a denied topic is tried again
    lasted_s: float = 5.0  # a connection that ends sooner counts as a failure
    idle_s: float = 1.0


@dataclass(frozen=True)
class Broker:
    url: BrokerUrl
    embedded: bool
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, compare=False)
    timing: Timing = field(default_factory=Timing)

    @staticmethod
    def of(table: MqttTable) -> "Broker":
        """Reads the password and the certificates."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(table.listen.host, table.listen.host)
        url = table.url or BrokerUrl(Address(host, table.listen.port))
        return Broker(url, not table.url, *mqtt_login(table), _tls(table) if url.tls else None)

    async def dial(self) -> socket.socket:
        try:
            return await in_thread("dial", self._open)  # a name look-up cannot be cancelled
        except OSError as error:
            raise _explained(error) from None

    def _open(self) -> socket.socket:
        address = self.url.address
        plain = socket.create_connection((address.host, address.port), self.timing.connect_s)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not self.tls:
            return plain
        with plain:  # wrapping takes its descriptor
            return self.tls.wrap_socket(plain, server_hostname=address.host)


def client_id_of(config: Config) -> str:
    given = config.mqtt.client_id
    return given + "-sim" * config.simulated if given else f"daqd-{config.site}"


def owner_mark(config: Config) -> bytes:
    """The same for a daemon and for a command beside it, and different for any other daemon."""
    return hashlib.sha256(os.fsencode(config.store.path.resolve())).hexdigest().encode()


def _explained(error: OSError) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = error.verify_message.rstrip(".")
        return TlsError(
            f"its certificate is not trusted ({reason}): check url and ca_file under [mqtt]"
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return TlsError("the TLS handshake failed: does it want mqtt://, or a cert_file?")
    return OutageError(f"it cannot be reached: {error.strerror or 'timed out'}")


def _tls(table: MqttTable) -> ssl.SSLContext:
    what = f"mqtt.ca_file: {table.ca_file}"
    try:
        context = ssl.create_default_context(cafile=table.ca_file)
        if table.ca_file:
            # Python 3.13 sets both flags. Strictness refuses a CA made by Mosquitto's own
            # recipe, which has no key usage. The chain and the name are checked all the same.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if table.cert_file:
            what = f"mqtt.cert_file: {table.cert_file}, with its key (which takes no passphrase),"
            context.load_cert_chain(table.cert_file, table.key_file, password="")
    except OSError as error:
        reason = "it is not valid PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"{what} cannot be used: {reason}") from None
    return context
