"""The ways out of the daemon. A reload restarts only those whose tables have changed."""

import contextlib
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import Any

from daqd.config.model import Config
from daqd.errors import DaqdError
from daqd.live import Live
from daqd.mqtt.publisher import Publisher
from daqd.mqtt.session import Broker
from daqd.records import Event
from daqd.service.recorder import Recorder
from daqd.store.writer import Store

_LAST_PUBLISH_S = 0.5

Opener = Callable[[Config], AbstractAsyncContextManager[None]]


class Outlets:
    def __init__(self, store: Store, live: Live, recorder: Recorder) -> None:
        self._store, self._live, self._recorder = store, live, recorder
        self._openers: dict[str, Opener] = {
            "mqtt": self._mqtt,
            "web": self._web,
            "notify": self._notify,
        }
        self._open: dict[str, tuple[Any, AsyncExitStack]] = {}
        self._config: Config | None = None

    async def configure(self, config: Config) -> None:
        """If that fails, the outlets of the last config are put back."""
        try:
            await self._match(config)
        except DaqdError:
            if self._config:
                await self._match(self._config)
            raise
        self._config = config

    async def close(self) -> None:
        while self._open:
            await self._open.popitem()[1][1].aclose()

    async def _match(self, config: Config) -> None:
        for name, opener in self._openers.items():
            table = getattr(config, name)
            if name in self._open and self._open[name][0] != table:
                await self._open.pop(name)[1].aclose()
            if name not in self._open and table is not None:
                stack = AsyncExitStack()
                await stack.enter_async_context(opener(config))
                self._open[name] = table, stack

    @contextlib.contextmanager
    def _listening(self, listener: Callable[[Event], None]) -> Iterator[None]:
        self._recorder.listeners.append(listener)
        try:
            yield
        finally:
            self._recorder.listeners.remove(listener)

    @contextlib.asynccontextmanager
    async def _mqtt(self, config: Config) -> AsyncIterator[None]:
        broker = Broker.of(config.mqtt)
        async with AsyncExitStack() as stack:
            if broker.embedded:
                from daqd.mqtt.embedded import embedded_broker

                login = broker.username, broker.password
                await stack.enter_async_context(embedded_broker(config.mqtt.listen, *login))
            publisher = Publisher(broker, self._store, self._live, self._recorder)
            stack.push_async_callback(publisher.finish, _LAST_PUBLISH_S)
            with self._listening(publisher.on_event):
                yield

    @contextlib.asynccontextmanager
    async def _web(self, config: Config) -> AsyncIterator[None]:
        from daqd.web.server import serve_web

        assert config.web
        async with serve_web(config.web, self._live):
            yield

    @contextlib.asynccontextmanager
    async def _notify(self, config: Config) -> AsyncIterator[None]:
        from daqd.service.notify import notifier

        async with notifier(config, self._recorder) as on_event:
            with self._listening(on_event):
                yield
