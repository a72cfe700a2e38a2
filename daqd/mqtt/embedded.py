"""The embedded broker, for a site that has none. It keeps nothing across a restart."""

import asyncio
import contextlib
import hmac
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Any

import amqtt.broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from daqd.config.values import Address
from daqd.core.errors import cannot_listen

_SHUTDOWN_S = 0.3
_MOST_QUEUED = 500


class Login(BaseAuthPlugin):  # type: ignore[misc, unused-ignore]
    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Session) -> bool:
        username, password = (self._get_config_option(key) for key in ("username", "password"))
        matches = hmac.compare_digest((session.password or "").encode(), password.encode())
        # amqtt keeps an absent subscriber's messages without limit, unless it is anonymous.
        session.is_anonymous = True
        return not password or (matches and session.username == username)


class _Broker(amqtt.broker.Broker):  # type: ignore[misc, unused-ignore]
    def _get_handler(self, session: Session) -> Any:
        """Cuts off a subscriber that has fallen behind: amqtt would queue for it without limit."""
        handler: Any = super()._get_handler(session)
        if handler and handler.writer and len(handler._write_lock._waiters or ()) > _MOST_QUEUED:
            handler.writer._writer.transport.abort()
            return None
        return handler


@contextlib.asynccontextmanager
async def embedded_broker(
    listen: Address, username: str | None, password: str | None
) -> AsyncIterator[None]:
    login = {"username": username or "", "password": password or ""}
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(listen)}},
            "plugins": {f"{__name__}.Login": login},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise cannot_listen(
            "the embedded broker",
            listen,
            error.__cause__ or error,
            f'If a broker runs there, use it: url = "mqtt://{listen}" under [mqtt]. '
            "Else set listen there to another port",
        ) from None
    try:
        yield
    finally:
        await asyncio.wait([asyncio.ensure_future(broker.shutdown())], timeout=_SHUTDOWN_S)
