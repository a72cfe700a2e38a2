"""The ways out of the daemon. A reload restarts only those whose settings have changed."""

import contextlib
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from functools import partial

from daqd.config.model import Config
from daqd.config.secrets import notify_urls
from daqd.mqtt.broker import Broker
from daqd.mqtt.publisher import Publisher
from daqd.outlets.notify import notifier
from daqd.state.present import State
from daqd.state.recorder import Recorder
from daqd.store.writer import Store

_LAST_PUBLISH_S = 0.5

Opener = Callable[[], AbstractAsyncContextManager[None]]
Plan = dict[str, tuple[object, Opener]]  # by outlet: all that it depends on, and what opens it


class Outlets:
    def __init__(self, store: Store, state: State, recorder: Recorder) -> None:
        self._store = store
        self._state = state
        self._recorder = recorder
        self._open: dict[str, tuple[object, AsyncExitStack]] = {}
        self._plan: Plan = {}

    async def configure(self, plan: Plan) -> None:
        """If that fails, the outlets of the last config are put back, with their secrets."""
        try:
            await self._match(plan)
        except Exception:
            await self._match(self._plan)
            raise
        self._plan = plan

    async def close(self) -> None:
        await self._match({})

    def plan_for(self, config: Config) -> Plan:
        """Reads the secrets, so that a reload also takes up a changed password file.

        It changes nothing, and belongs in a thread.
        """
        broker = Broker.of(config.mqtt)
        plan: Plan = {"mqtt": ((config.mqtt, broker), partial(self._mqtt, config, broker))}
        if config.web:
            plan["web"] = config.web, partial(self._web, config)
        if config.notify:
            urls = notify_urls(config.notify)
            plan["notify"] = (config.notify, urls), partial(self._notify, config, urls)
        return plan

    async def _match(self, plan: Plan) -> None:
        # MQTT closes last, and so can publish what the others record as they close.
        for name in sorted(self._open, key=lambda name: name == "mqtt"):
            if name not in plan or plan[name][0] != self._open[name][0]:
                await self._open.pop(name)[1].aclose()
        for name, (settings, opener) in plan.items():
            if name not in self._open:
                stack = AsyncExitStack()
                await stack.enter_async_context(opener())
                self._open[name] = settings, stack

    @contextlib.asynccontextmanager
    async def _mqtt(self, config: Config, broker: Broker) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            if broker.embedded:
                from daqd.mqtt.embedded import embedded_broker

                login = broker.username, broker.password
                await stack.enter_async_context(embedded_broker(config.mqtt.listen, *login))
            publisher = Publisher(config, broker, self._store, self._state, self._recorder)
            stack.push_async_callback(publisher.finish, _LAST_PUBLISH_S)
            yield

    @contextlib.asynccontextmanager
    async def _web(self, config: Config) -> AsyncIterator[None]:
        from daqd.web.server import serve_web

        assert config.web
        async with serve_web(config.web, self._state):
            yield

    @contextlib.asynccontextmanager
    async def _notify(self, config: Config, urls: list[tuple[str, str]]) -> AsyncIterator[None]:
        async with notifier(config, self._recorder, urls) as on_event:
            self._recorder.events.add(on_event)
            try:
                yield
            finally:
                self._recorder.events.remove(on_event)
