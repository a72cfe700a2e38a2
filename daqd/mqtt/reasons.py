"""A broker's reason codes, as errors and advice. paho gives MQTT 5's codes under 3.1.1 too."""

from dataclasses import dataclass
from enum import IntEnum

from daqd.mqtt.broker import BrokerError, NoHandshakeError, OutageError, TwinError


class Code(IntEnum):
    NORMAL = 0x00
    UNSUPPORTED_VERSION = 0x84
    BAD_CLIENT_ID = 0x85
    BAD_LOGIN = 0x86
    NOT_AUTHORIZED = 0x87
    UNAVAILABLE = 0x88
    BUSY = 0x89
    SHUTTING_DOWN = 0x8B
    KEEP_ALIVE_TIMEOUT = 0x8D
    TAKEN_OVER = 0x8E
    TOO_LARGE = 0x95
    RATE_TOO_HIGH = 0x96
    NO_RETAIN = 0x9A
    NO_SUCH_QOS = 0x9B
    MAXIMUM_CONNECT_TIME = 0xA0


_PASSING = {
    Code.NORMAL,
    Code.UNAVAILABLE,
    Code.BUSY,
    Code.SHUTTING_DOWN,
    Code.KEEP_ALIVE_TIMEOUT,
    Code.MAXIMUM_CONNECT_TIME,
}
TWIN_ADVICE = "has another daqd the same site or client_id?"
_SIZE_ADVICE = "raise its max_packet_size or message_size_limit"


@dataclass(frozen=True)
class Reason:
    code: int
    words: str  # the code's name, and whatever the broker added


@dataclass(frozen=True)
class Refusal:
    """Of one message."""

    message: str
    too_large: bool = False
    guessed: bool = False  # only hang-ups suggest that it is too large


class RefusedConnectionError(BrokerError):
    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


def of_connack(reason: Reason, client_id: str) -> BrokerError:
    text = f"it refused the connection ({reason.words})"
    if reason.code == Code.UNSUPPORTED_VERSION:
        return NoHandshakeError(text)
    if reason.code in _PASSING:
        return OutageError(text)
    if reason.code in (Code.BAD_LOGIN, Code.NOT_AUTHORIZED):
        text = f"it refused the login ({reason.words}): "
        text += "check the username and password under [mqtt]"
    if reason.code == Code.NOT_AUTHORIZED:  # Mosquitto says this of a password and an id alike
        text += f', and that it allows the client_id "{client_id}"'
    if reason.code == Code.BAD_CLIENT_ID:
        text += f': set another client_id than "{client_id}" under [mqtt]'
    return RefusedConnectionError(text, reason.code)


def of_disconnect(reason: Reason) -> BrokerError:
    text = f"it closed the connection ({reason.words})"
    if reason.code == Code.TAKEN_OVER:
        return TwinError(f"{text}: {TWIN_ADVICE}")
    if reason.code in _PASSING:
        return OutageError(text)
    if reason.code == Code.RATE_TOO_HIGH:
        text += ": lower replay_rate under [mqtt]"
    return BrokerError(text)


def of_puback(reason: Reason, topic: str, size_bytes: int) -> Refusal:
    if reason.code == Code.NOT_AUTHORIZED:
        return Refusal(f"it denied {topic} ({reason.words}): allow writing that topic in its ACL")
    if reason.code == Code.TOO_LARGE:
        text = f"it refused {size_bytes} bytes on {topic} ({reason.words}): {_SIZE_ADVICE}"
        return Refusal(text, too_large=True)
    return Refusal(f"it refused {topic} ({reason.words})")


def over_limit(topic: str, size_bytes: int, limit_bytes: float) -> Refusal:
    text = f"it takes no packet over {limit_bytes:.0f} bytes, and {topic} needs {size_bytes}"
    return Refusal(f"{text}: {_SIZE_ADVICE}", too_large=True)


def over_guess(topic: str, size_bytes: int) -> Refusal:
    text = (
        f"the connection keeps ending at packets as large as the {size_bytes} bytes on {topic}: "
        f"if the link is sound, {_SIZE_ADVICE}"
    )
    return Refusal(text, too_large=True, guessed=True)


def no_echo(topic: str) -> Refusal:
    return Refusal(f"it did not echo {topic}: allow reading and writing that topic in its ACL")
