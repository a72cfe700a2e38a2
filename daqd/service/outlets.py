"""The ways out of the daemon. A reload restarts only those whose settings have changed.

No outlet can keep daqd from logging: one that cannot open at the start is a fault of health, and
is tried again for ever.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from daqd.config.model import Config
from daqd.config.secrets import notify_urls
from daqd.core.errors import DaqdError, ListenError
from daqd.core.threads import in_thread
from daqd.mqtt.broker import Broker, owner_mark
from daqd.mqtt.publisher import Publisher
from daqd.outlets.notify import notifier
from daqd.state.present import State
from daqd.state.recorder import Recorder
from daqd.store.writer import Store

_LAST_PUBLISH_S = 0.5
_RETRY_S = 2.0
# By each outlet's name in the health and in events.
_TITLES = {"broker": "publishing", "web": "the live page", "notify": "notifying"}

T = TypeVar("T")


@dataclass(frozen=True)
class Outlet:
    """Two are equal if a reload can leave the one running for the other."""

    table: object
    secrets: object = field(repr=False)  # None if it reads them as it opens
    open: Callable[[], AbstractAsyncContextManager[None]] = field(compare=False)


Plan = dict[str, Outlet]


class Outlets:
    def __init__(self, store: Store, state: State, recorder: Recorder) -> None:
        self._store = store
        self._state = state
        self._recorder = recorder
        self._plan: Plan = {}  # empty until the start
        self._open: dict[str, tuple[Outlet, AsyncExitStack]] = {}
        self._failures: dict[str, DaqdError] = {}  # of those in the plan that are not open
        self._recorded: dict[str, str] = {}  # the failures that have their event
        self._retrying: asyncio.Task[None] | None = None

    def plan_for(self, config: Config) -> Plan:
        """Reads the secrets, so that a reload also takes up a changed password file.

        It changes nothing, and belongs in a thread.
        """
        broker = self._secrets("broker", partial(Broker.of, config.mqtt))
        plan = {"broker": Outlet(config.mqtt, broker, partial(self._mqtt, config, broker))}
        if config.web:
            plan["web"] = Outlet(config.web, None, partial(self._web, config))
        if config.notify:
            urls = self._secrets("notify", partial(notify_urls, config.notify))
            plan["notify"] = Outlet(config.notify, urls, partial(self._notify, config, urls))
        return plan

    def _secrets(self, name: str, read: Callable[[], T]) -> T | None:
        try:
            return read()
        except DaqdError:
            if self._plan and name not in self._failures:
                raise
            return None

    async def configure(self, plan: Plan) -> None:
        """Raises if a reload brings a new failure. The last config's outlets are then put back."""
        await self._stop_retrying()
        try:
            failures = await self._match(plan)
            for name, error in failures.items():
                if self._plan and not self._failed_already(name, plan[name], error):
                    self._failures = await self._match(self._plan)
                    raise error
            self._plan, self._failures = plan, failures
        finally:
            self._retrying = asyncio.create_task(self._retry())

    def _failed_already(self, name: str, outlet: Outlet, error: DaqdError) -> bool:
        if name not in self._failures:
            return False
        return outlet.table == self._plan[name].table or error.args == self._failures[name].args

    async def close(self) -> None:
        await self._stop_retrying()
        await self._match({})

    async def _match(self, plan: Plan) -> dict[str, DaqdError]:
        """Returns why each outlet that is not open then has failed."""
        # MQTT closes last, and so can publish what the others record as they close.
        for name in sorted(self._open, key=lambda name: name == "broker"):
            if plan.get(name) != self._open[name][0]:
                await self._open.pop(name)[1].aclose()
        failures = {}
        for name, outlet in plan.items():
            if name not in self._open and (error := await self._try(name, outlet)):
                failures[name] = error
        return failures

    async def _try(self, name: str, outlet: Outlet) -> DaqdError | None:
        stack = AsyncExitStack()
        try:
            await stack.enter_async_context(outlet.open())
        except DaqdError as error:
            return error
        except Exception as error:
            self._recorder.bug(name, error)
            return DaqdError(f"{_TITLES[name]} met a fault in daqd itself, {type(error).__name__}")
        self._open[name] = outlet, stack
        return None

    async def _retry(self) -> None:
        """It first runs once every outlet has been tried, so notifications tell of the failures."""
        self._report()
        while self._failures:
            await asyncio.sleep(_RETRY_S)
            self._failures = await self._match(self._plan)
            self._report()

    async def _stop_retrying(self) -> None:
        if self._retrying:
            self._retrying.cancel()
            await asyncio.wait([self._retrying])

    def _report(self) -> None:
        for name in self._recorded.keys() - self._failures.keys():
            del self._recorded[name]
            if name in self._plan:
                self._recorder.event("connect", name, f"{_TITLES[name]} has begun", recovered=True)
            else:
                self._recorder.drop_health(name)
        for name, error in self._failures.items():
            message = f"{error}. Logging goes on, and daqd keeps trying"
            self._recorder.health(name, False, message)
            if self._recorded.get(name) != message:
                self._recorded[name] = message
                cause = "listen" if isinstance(error, ListenError) else "setup"
                self._recorder.event("disconnect", name, message, cause=cause)

    @contextlib.asynccontextmanager
    async def _mqtt(self, config: Config, broker: Broker | None) -> AsyncIterator[None]:
        """The publisher starts only once the embedded broker has its port."""
        if broker is None:
            broker = await in_thread("secrets", partial(Broker.of, config.mqtt))
        async with AsyncExitStack() as stack:
            if broker.embedded:
                from daqd.mqtt.embedded import embedded_broker

                login = broker.username, broker.password
                embedded = embedded_broker(config.mqtt.listen, *login, owner_mark(config))
                await stack.enter_async_context(embedded)
            publisher = Publisher(config, broker, self._store, self._state, self._recorder)
            stack.push_async_callback(publisher.finish, _LAST_PUBLISH_S)
            yield

    @contextlib.asynccontextmanager
    async def _web(self, config: Config) -> AsyncIterator[None]:
        from daqd.web.server import serve_web

        assert config.web
        async with serve_web(config.web, self._state):
            self._recorder.drop_health("web")
            yield

    @contextlib.asynccontextmanager
    async def _notify(
        self, config: Config, urls: list[tuple[str, str]] | None
    ) -> AsyncIterator[None]:
        async with notifier(config, self._recorder, urls or ()) as on_event:
            self._recorder.events.add(on_event)
            try:
                yield
            finally:
                self._recorder.events.remove(on_event)
