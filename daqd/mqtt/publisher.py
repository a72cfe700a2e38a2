"""Keeps a connection to the broker for ever, and says how it is going."""

import asyncio
import collections
import contextlib
import time
from dataclasses import replace

from daqd.config.model import Config
from daqd.core.errors import UsageError
from daqd.core.jsontext import dumps
from daqd.core.records import Event
from daqd.core.threads import in_thread
from daqd.mqtt.backlog import Backlog
from daqd.mqtt.broker import Broker, BrokerError, HungUpError, OutageError, client_id_of
from daqd.mqtt.faults import BrokerHealth, DeniedTopics
from daqd.mqtt.oversize import Oversize
from daqd.mqtt.pace import Pace, live_per_s
from daqd.mqtt.reasons import TWIN_ADVICE
from daqd.mqtt.retained import RetainedPublisher
from daqd.mqtt.session import Session, connect
from daqd.mqtt.sizes import Sizes
from daqd.mqtt.topics import topic_name
from daqd.state.present import State
from daqd.state.recorder import Recorder
from daqd.store.writer import Store

_EVICTIONS = (
    3  # brief connections in a row, ended with no reason, point to a second client with our id
)
_WAITING = "Scans wait in the store"


class _Wakeup:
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


def _caveats(session: Session) -> str:
    text = ""
    if not session.retains:
        text += ". It retains nothing, so a new subscriber misses `meta` and `status`"
    if not session.acknowledges:
        text += ". It has only QoS 0, so a subscriber may miss messages"
    return text


class Publisher:
    def __init__(
        self, config: Config, broker: Broker, store: Store, state: State, recorder: Recorder
    ) -> None:
        """`config` gives the connection's settings. What is published follows `state`."""
        self._table = config.mqtt
        self._client_id = client_id_of(config)
        self._site = config.site
        self._broker = broker
        self._timing = broker.timing
        self._store = store
        self._state = state
        self._recorder = recorder
        self._health = BrokerHealth(broker.url, recorder)
        self._stored, self._changed = _Wakeup(), _Wakeup()
        store.commits.add(self._stored.ring)
        state.changes.add(self._changed.ring)
        recorder.events.add(self._on_event)
        self._unstored: collections.deque[Event] = collections.deque(maxlen=200)
        self._status = topic_name(config.site, "status")
        self._twin = False  # another daemon has said `online` on this connection
        self._finishing = False
        self._connected_s: float | None = None
        self._brief = 0  # connections in a row that did not last
        self._evictions = 0  # those of them that were ended with no reason
        self._sizes = Sizes()
        self._oversize = Oversize(recorder)
        self._task = asyncio.create_task(self._run())

    def _on_event(self, event: Event) -> None:
        """While the store fails, events go out at once, and again once they have been stored."""
        if self._store.failing:
            self._unstored.append(event)
            self._changed.ring()

    async def finish(self, timeout_s: float) -> None:
        self._finishing = True
        self._oversize.record(everything=True)
        self._stored.ring()
        if self._connected_s is not None:
            await asyncio.wait([self._task], timeout=timeout_s)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=0.1)
        self._oversize.record(everything=True)
        self._store.commits.remove(self._stored.ring)
        self._state.changes.remove(self._changed.ring)
        self._recorder.events.remove(self._on_event)

    async def _run(self) -> None:
        failures, retry_s = 0, self._timing.retry_s
        while not self._finishing:
            try:
                connecting = connect(self._broker, self._client_id, self._status, self._sizes)
                async with connecting as session:
                    self._connected_s = time.monotonic()
                    await self._serve(session)
            except Exception as error:
                failures = 0 if self._lasted else failures
                self._failed(error)
                if not (isinstance(error, OutageError) or self._broker.embedded):
                    await self._renew_secrets()
                await asyncio.sleep(retry_s[min(failures, len(retry_s) - 1)])
                failures += 1

    @property
    def _lasted(self) -> bool:
        began_s = self._connected_s
        return began_s is not None and time.monotonic() - began_s > self._timing.lasted_s

    def _failed(self, error: Exception) -> None:
        brief = self._connected_s is not None and not self._lasted
        self._connected_s = None
        self._brief = self._brief + 1 if brief else 0
        self._evictions = self._evictions + 1 if brief and isinstance(error, HungUpError) else 0
        if not (brief or (isinstance(error, BrokerError) and error.over_size)):
            self._sizes = Sizes()  # the broker may come back with other limits
        if not isinstance(error, BrokerError):
            self._recorder.bug("broker", error)
            self._health.bad("bug", f"a fault in daqd itself: {error!r}. {_WAITING}")
        elif self._evictions >= _EVICTIONS:
            self._health.bad("twin", f"it keeps closing the connection: {TWIN_ADVICE}")
        else:
            self._health.bad(error.cause, f"{error}. {_WAITING}")

    async def _renew_secrets(self) -> None:
        """The password or a certificate may be new."""
        with contextlib.suppress(UsageError):
            fresh = await in_thread("secrets", lambda: Broker.of(self._table))
            self._broker = replace(self._broker, password=fresh.password, tls=fresh.tls)

    async def _serve(self, session: Session) -> None:
        denials = DeniedTopics(self._timing.denied_s)
        present = RetainedPublisher(session, self._state, self._store.memory, denials)
        self._twin = False

        def on_status(topic: str, payload: bytes) -> None:
            """Undoes another's `offline`, and answers its `online` once, so that it knows too."""
            if not (self._twin and payload == b"online"):
                present.repeat(topic)
            self._twin = payload == b"online"
            self._changed.ring()

        jobs = (
            session.listen(on_status),
            self._present(session, present, denials),
            self._backlog(session, present, denials),
        )
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        await session.confirm(session.send(self._status, b"offline", retain=True))

    async def _present(
        self, session: Session, present: RetainedPublisher, denials: DeniedTopics
    ) -> None:
        await session.guard(self._status)
        await session.overhear(self._status)
        while True:
            while self._unstored:
                event = dumps(self._unstored.popleft().as_dict())
                session.send(topic_name(self._site, "event"), event)
            announced = present.announced
            wait_s = await present.publish()
            if present.announced is not announced:
                self._stored.ring()
            if self._twin:
                self._health.bad("twin", "another daqd publishes there with the same site")
            elif denials.reasons:
                self._health.bad("denied", self._why_denied(denials))
            elif why := self._oversize.fault(self._state.config.scans):
                self._health.bad("denied", f"{why}. Such scans are only stored")
            elif denials.on_trial and self._health.has_said("denied"):
                pass  # the fault may not be over
            elif not self._brief or self._lasted:  # one that keeps dropping must first last
                self._health.well(_caveats(session))
            await self._changed.wait(min(wait_s, self._timing.idle_s))

    def _why_denied(self, denials: DeniedTopics) -> str:
        """Scans go on while only events or retained topics are refused."""
        scans = self._store.positions.all()
        held = (f"{why}. {_WAITING}" for name, why in denials.reasons.items() if name in scans)
        return next(held, next(iter(denials.reasons.values())))

    async def _backlog(
        self, session: Session, present: RetainedPublisher, denials: DeniedTopics
    ) -> None:
        """Returns once the daemon is stopping and all is published."""
        pace = Pace()
        backlog = Backlog(session, self._store, self._site, denials, self._oversize)
        with contextlib.closing(backlog):
            while True:
                config, finishing = self._state.config, self._finishing
                if present.announced is not config:  # rows are read by the `meta` before them
                    await self._stored.wait(self._timing.idle_s)
                elif sent := await backlog.publish_some(config):
                    await pace.spend(sent, config.mqtt.replay_rate + live_per_s(config))
                elif finishing:
                    return
                else:
                    await self._stored.wait(self._timing.idle_s)
