"""The daemon: it wires the parts together, watches over them, and answers the control socket."""

import asyncio
import contextlib
import signal
import time
from collections.abc import Callable
from typing import Any

from daqd.acquisition.context import Context
from daqd.acquisition.crew import Crew
from daqd.config.model import Config
from daqd.core.clock import Clock
from daqd.core.errors import DaqdError, UsageError
from daqd.core.wording import suggest
from daqd.live import Live
from daqd.meta import publish_meta
from daqd.processing.alarms.board import AlarmBoard
from daqd.processing.diagnostics.zone import set_under_test
from daqd.service import lifecycle
from daqd.service.control import serve_control
from daqd.service.outlets import Outlets
from daqd.service.recorder import Recorder
from daqd.service.systemd import ServiceManager
from daqd.store.space import nominal_bytes_per_s
from daqd.store.writer import Store

_TICK_S = 0.5
_STALLED_S = 15.0  # longer than any one blocking call: a name look-up, or opening a link
_LAST_COMMIT_S = 0.4
_CLOSE_STORE_S = 0.6


class Daemon:
    def __init__(self, load: Callable[[], Config], clock: Clock | None = None, trace: bool = False):
        """`load` reads the config, now and at each reload. Opens the store, or raises."""
        self._load = load
        self._clock = clock = clock or Clock()
        self.live = live = Live(load(), clock.now_us)
        self._recorder = recorder = Recorder(clock, live)
        self._store = store = Store(live.config.store, clock, recorder)
        recorder.attach(store)
        recorder.health("store", True, str(live.config.store.path))
        live.seqs = lambda scan: (store.position(scan).last_seq, store.position(scan).published_seq)
        self._alarms = AlarmBoard(recorder, store, live, clock.steady_s)
        self._crew = Crew(Context(clock, store, live, self._alarms, recorder, recorder.gap, trace))
        self._outlets = Outlets(store, live, recorder)
        self._manager = ServiceManager()
        self._stop = asyncio.Event()
        self._why = "its time was up"
        self._reloading = asyncio.Lock()
        self._reloads: set[asyncio.Task[None]] = set()
        self.ready = asyncio.Event()

    def stop(self, why: str) -> None:
        self._why = why
        self._stop.set()

    def handle_signals(self) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self.stop, number.name)
        loop.add_signal_handler(signal.SIGHUP, self._reload_soon)

    async def run(self, duration_s: float | None = None) -> None:
        config, store = self.live.config, self._store
        try:
            async with (
                serve_control(config.store.path, self._answer),
                contextlib.AsyncExitStack() as stack,
            ):
                stack.push_async_callback(self._outlets.close)
                await self._outlets.configure(config)
                downtime = lifecycle.record_start(config, store, self._recorder)
                lifecycle.watch_clock(self._clock, store, self._recorder)
                lifecycle.record_config(config, store, self._recorder)
                self._crew.configure(config, downtime)
                self._adopt(config)
                store.start()
                self._manager.tell("READY=1")
                self.ready.set()
                await self._supervise(duration_s)
                await self._wind_down()
        finally:
            stored = store.close(_CLOSE_STORE_S)
        if not stored:
            raise DaqdError(
                f"{config.store.path} could not be written, so the scans that were waiting are "
                "lost. The next start records them as a gap"
            )

    def _adopt(self, config: Config) -> None:
        file = self._store.file
        file.settings = config.store
        file.periods_s = {name: scan.period_s for name, scan in config.scans.items()}
        file.bytes_per_s = nominal_bytes_per_s(config)
        publish_meta(self.live)

    async def _supervise(self, duration_s: float | None) -> None:
        manager, steady_s = self._manager, self._clock.steady_s
        end_s = steady_s() + (float("inf") if duration_s is None else duration_s)
        tick_s = min(_TICK_S, manager.watchdog_s / 4 or _TICK_S)
        overdue: list[str] = []
        while not self._stop.is_set() and steady_s() < end_s:
            self._clock.offset_us()  # notices a step, even while no scan is due
            self._alarms.check_silence()
            before, overdue = overdue, self._crew.stalled(_STALLED_S)
            overdue += ["store"] * (time.monotonic() - self._store.progress_s > _STALLED_S)
            # Twice in a row: after the whole process stood still, all are overdue for a moment.
            stalled = [name for name in overdue if name in before]
            text = f"no progress in {', '.join(stalled)}" if stalled else "all make progress"
            if self._recorder.health("workers", not stalled, text):
                self._recorder.event("fault", "workers", text)
            if manager.watchdog_s and not stalled:
                manager.tell("WATCHDOG=1")
            faults = [
                f"{part}: {h.message}" for part, h in dict(self.live.health).items() if not h.ok
            ]
            manager.status(
                "; ".join(faults) or f"logging {len(self.live.config.channels)} channels"
            )
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), min(tick_s, end_s - steady_s()))

    async def _wind_down(self) -> None:
        self._manager.tell("STOPPING=1")
        await self._reloading.acquire()  # for good
        await asyncio.to_thread(self._crew.stop)
        lifecycle.record_stop(self.live.config, self._store, self._recorder, self._why)
        deadline_s = time.monotonic() + _LAST_COMMIT_S
        while not self._store.idle and time.monotonic() < deadline_s:
            await asyncio.sleep(0.01)

    def _reload_soon(self) -> None:
        async def reload() -> None:
            with contextlib.suppress(DaqdError):  # it is in the record
                await self._reload()

        self._reloads.add(task := asyncio.create_task(reload()))
        task.add_done_callback(self._reloads.discard)

    async def _reload(self) -> str:
        await self.ready.wait()
        async with self._reloading:
            old = self.live.config
            self._manager.reloading()
            try:
                new = await asyncio.to_thread(self._load)
                if (new.site, new.store.path) != (old.site, old.store.path):
                    raise UsageError("site and [store] path change only with a restart")
                self._crew.require_fit(new)
                await self._outlets.configure(new)
                outcome = lifecycle.record_config(new, self._store, self._recorder)
                await asyncio.to_thread(self._crew.configure, new)
                self._adopt(new)
            except DaqdError as error:
                message = f"the new config is refused, and the old one runs on: {error}"
                self._recorder.event("config", old.site, message, refused=True)
                raise UsageError(message) from None
            finally:
                self._manager.tell("READY=1")
        return outcome

    async def _answer(self, request: dict[str, Any]) -> Any:
        match request:
            case {"command": "status"}:
                await self.ready.wait()
                return self.live.status()
            case {"command": "reload"}:
                return await self._reload()
            case {"command": "ack", "name": str(name)}:
                return self._acknowledge(name)
            case {"command": "zonetest", "channel": str(name), "until_us": int() | None as end_us}:
                return set_under_test(self._store, name, end_us)
            case {
                "command": "record",
                "kind": str(kind),
                "source": str(source),
                "message": str(text),
            }:
                return self._recorder.event(kind, source, text, **request.get("details", {}))
        raise KeyError

    def _acknowledge(self, name: str) -> str:
        """Silencing an alarm must never also accept a faulty probe that shares its name."""
        config, plain = self.live.config, name.removeprefix("accept/")
        others = [*config.channels, *config.instruments]
        if name in config.alarms:
            hint = f". To accept a change in {name} itself: daqd ack accept/{name}"
            return f"{self._alarms.acknowledge(name)}{hint if name in others else ''}"
        if plain not in others:
            known = suggest(name, [*config.alarms, *others])
            raise UsageError(f'no alarm, channel or instrument "{name}"; {known}')
        accepted = self._crew.acknowledge(plain)
        for outcome in accepted:
            self._recorder.event("ack", plain, outcome)
        return "; ".join(accepted) or f"{plain} has nothing to acknowledge"
