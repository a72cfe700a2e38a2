"""Keeps a connection to the broker for ever, and says how it is going."""

import asyncio
import collections
import contextlib
import time
from collections.abc import Awaitable, Callable

import structlog

from daqd.live import Live
from daqd.messages import dumps
from daqd.mqtt.backlog import Backlog
from daqd.mqtt.pace import Pace
from daqd.mqtt.present import Present
from daqd.mqtt.session import Broker, BrokerError, NoHandshakeError, OutageError, Session, connect
from daqd.records import Event, Reporter
from daqd.store.writer import Store

_RETRY_S = (0.2, 0.5, 1.0, 2.0)  # the last repeats
_LASTED_S = 5.0  # a connection that ends sooner counts as a failure, not as a recovery
_ECHO_S = 4.0
_IDLE_S = 1.0
_BLOCKS_PER_S = 12.0  # of one fast scan

log = structlog.get_logger()


class _Bell:
    """An asyncio event that any thread may set."""

    def __init__(self) -> None:
        self._event = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    def ring(self) -> None:
        if not self._event.is_set():
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._event.set)

    async def wait(self, timeout_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._event.wait()
        self._event.clear()


class Publisher:
    def __init__(self, broker: Broker, store: Store, live: Live, reporter: Reporter) -> None:
        self._broker, self._store, self._live, self._reporter = broker, store, live, reporter
        self._stored, self._changed = _Bell(), _Bell()
        store.on_commit, live.on_change = self._stored.ring, self._changed.ring
        self._unstored: collections.deque[Event] = collections.deque(maxlen=200)
        self._denials: dict[str, str] = {}
        self._fault: str | None = None
        self._finishing = False
        self._online = False
        self._flapping = False
        self._failures = 0
        self._task = asyncio.create_task(self._run())

    def on_event(self, event: Event) -> None:
        """While the store fails, events go out at once, and again once they have been stored."""
        if self._store.failing:
            self._unstored.append(event)
            self._changed.ring()

    async def finish(self, timeout_s: float) -> None:
        self._finishing = True
        self._stored.ring()
        if self._online:
            await asyncio.wait([self._task], timeout=timeout_s)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.1)

    async def _run(self) -> None:
        config, version_5 = self._live.config, not self._broker.embedded
        self._reporter.health("broker", False, f"connecting to {self._broker.url}")
        while not self._finishing:
            client_id = config.mqtt.client_id or f"daqd-{config.site}"
            client_id += "-sim" * bool(config.simulated and config.mqtt.client_id)
            began_s = time.monotonic()
            try:
                async with connect(
                    self._broker, client_id, version_5, self._live.topic("status")
                ) as session:
                    await self._serve(session)
            except Exception as error:
                # Version 5 says when it denies a message, so 3.1.1 is only for brokers without it.
                version_5 = not self._broker.embedded and not (
                    version_5 and isinstance(error, NoHandshakeError)
                )
                lasted = self._online and time.monotonic() - began_s > _LASTED_S
                self._failures = 1 if lasted else self._failures + 1
                self._failed(error, evicted=self._online and self._failures > 3)
                self._online = False
                await asyncio.sleep(_RETRY_S[min(self._failures, len(_RETRY_S)) - 1])

    async def _serve(self, session: Session) -> None:
        status, echoed = self._live.topic("status"), asyncio.Event()
        self._denials = {}
        tasks = [asyncio.create_task(session.listen(lambda topic, payload: echoed.set()))]
        try:
            await session.send(status, b"online", retain=True).acknowledged()
            if not session.version_5 and not self._broker.embedded:
                await self._await_echo(session, status, echoed)
            self._online = True
            jobs: tuple[Callable[[Session], Awaitable[None]], ...] = self._present, self._backlog
            tasks += [asyncio.ensure_future(job(session)) for job in jobs]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        await session.send(status, b"offline", retain=True).acknowledged()

    async def _await_echo(self, session: Session, status: str, echoed: asyncio.Event) -> None:
        """MQTT 3.1.1 acknowledges what it denies. Only an echo shows that a message got through."""
        await session.subscribe(f"{status}/echo")
        await session.send(f"{status}/echo", b"online").acknowledged()
        try:
            async with asyncio.timeout(_ECHO_S):
                await echoed.wait()
        except TimeoutError:
            raise BrokerError(
                f"it did not echo {status}/echo: allow reading and writing "
                f"{self._live.topic('#')} in its ACL"
            ) from None

    async def _present(self, session: Session) -> None:
        present = Present(session, self._live, self._store, self._on_denial)
        # A connection that keeps dropping must last a while before it counts as mended.
        trusted_s = time.monotonic() + (_LASTED_S if self._flapping else 0)
        while True:
            while self._unstored:
                session.send(self._live.topic("event"), dumps(self._unstored.popleft().as_dict()))
            wait_s = await present.publish()
            if not self._denials and time.monotonic() >= trusted_s:
                self._recovered()
            await self._changed.wait(min(wait_s, _IDLE_S))

    async def _backlog(self, session: Session) -> None:
        """Returns once the daemon is stopping and all is published."""
        pace = Pace(1.0)
        with contextlib.closing(
            Backlog(session, self._store, self._live, self._on_denial)
        ) as backlog:
            while True:
                config, finishing = self._live.config, self._finishing
                live_per_s = sum(min(1 / s.period_s, _BLOCKS_PER_S) for s in config.scans.values())
                pace.per_s = config.mqtt.replay_rate + live_per_s
                if sent := await backlog.publish_some():
                    await pace.spend(sent)
                elif finishing:
                    return
                else:
                    await self._stored.wait(_IDLE_S)

    def _on_denial(self, what: str, message: str | None) -> None:
        if message is None:
            self._denials.pop(what, None)
        elif what not in self._denials:
            self._denials[what] = message
            self._report(message, "denied")

    def _recovered(self) -> None:
        self._flapping = False
        if self._reporter.health("broker", True, f"connected to {self._broker.url}"):
            again, self._fault = self._fault is not None, None
            message = f"the broker {self._broker.url} {'is back' if again else 'connected'}"
            self._reporter.event("connect", "broker", message, recovered=again)

    def _failed(self, error: Exception, evicted: bool) -> None:
        text = (
            str(error) if isinstance(error, BrokerError) else f"a fault in daqd itself: {error!r}"
        )
        if not isinstance(error, BrokerError) and self._fault != text:
            log.error("unexpected error", source="broker", exc_info=error)
        self._flapping |= self._online and self._failures > 1
        if evicted:
            text = "it keeps closing the connection: has another daqd the same site or client_id?"
        # A drop and the refusals that follow it are one outage; one that needs a person is news.
        self._report(text, "outage" if isinstance(error, OutageError) and not evicted else text)

    def _report(self, text: str, fault: str) -> None:
        message = f"the broker {self._broker.url} takes no data: {text}. Scans wait in the store"
        self._reporter.health("broker", False, message)
        if fault != self._fault and not (fault == "outage" and self._fault):
            self._fault = fault
            self._reporter.event("disconnect", "broker", message)
