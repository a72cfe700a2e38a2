"""The daemon: it wires the parts together, starts them, watches over them, and stops them."""

import asyncio
import contextlib
import signal
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from daqd.acquisition.context import Context
from daqd.acquisition.pool import WorkerPool
from daqd.config.locate import last_run, note_run
from daqd.config.model import Config
from daqd.core.clock import Clock
from daqd.core.errors import DaqdError
from daqd.core.threads import in_thread
from daqd.processing.alarms.board import AlarmBoard
from daqd.service import lifecycle, requests
from daqd.service.bugs import reporting_bugs
from daqd.service.control import serve_control
from daqd.service.operations import Operations
from daqd.service.outlets import Outlets
from daqd.service.reload import Reloader
from daqd.service.systemd import ServiceManager
from daqd.service.upgrade import complete_state
from daqd.state.present import State
from daqd.state.recorder import Recorder
from daqd.store.writer import Store

_TICK_S = 0.5
_STALLED_S = 15.0  # longer than any one blocking call: a name look-up, or opening a link
_LAST_RELOAD_S = 10.0
_LAST_COMMIT_S = 0.4
_CLOSE_STORE_S = 0.6


class Daemon:
    def __init__(self, load: Callable[[], Config], clock: Clock | None = None, trace: bool = False):
        """`load` reads the config, now and at each reload. Opens the store, or raises."""
        config = load()
        self._clock = clock = clock or Clock()
        self._store = store = Store(config.store, clock)
        self.state = state = State(config, clock.now_us, store.positions.all)
        self._recorder = recorder = Recorder(clock, state, store)
        store.open(recorder, _earlier_store(config))
        recorder.health("store", True, str(config.store.path))
        self._alarms = AlarmBoard(recorder, store.memory, state, clock.steady_s)
        context = Context(clock, store, state, self._alarms, recorder, trace)
        self._pool = WorkerPool(context)
        self._outlets = Outlets(store, state, recorder)
        self._manager = ServiceManager()
        self._reloader = Reloader(load, context, self._pool, self._outlets, self._manager)
        self.operations = Operations(context, self._pool, self._reloader)
        self._stop = asyncio.Event()
        self._why = "its time was up"
        self._overdue: list[str] = []
        self._signalled_reloads: set[asyncio.Task[None]] = set()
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
        """Raises if it leaves an output in doubt, or a scan unstored."""
        path, failures = self._store.path, []
        try:
            async with contextlib.AsyncExitStack() as stack:
                stack.enter_context(reporting_bugs(self._recorder))
                on_bug = partial(self._recorder.bug, "control socket")
                await stack.enter_async_context(serve_control(path, self._answer, on_bug))
                stack.push_async_callback(self._outlets.close)
                try:
                    await self._start()
                    await self._supervise(duration_s)
                except DaqdError:
                    raise
                except Exception as error:
                    self._recorder.bug("daemon", error)
                    self._why = "it met a fault of its own"
                    failures.append(f"{self._why}: the log has the traceback")
                finally:  # whatever has happened, the outputs go to their safe sides
                    failures += await self._wind_down()
        finally:
            stored = self._store.close(_CLOSE_STORE_S)
        if not stored:
            failures.append(
                f"{path} could not be written, so the scans that were waiting are lost. "
                "The next start records them as a gap"
            )
        if failures:
            raise DaqdError(". ".join(failures))

    async def _start(self) -> None:
        config, store = self.state.config, self._store
        checked = self._reloader.check(config)
        await self._outlets.configure(checked.outlets)
        note_run(config.path, config.simulated, config.site, store.path)
        complete_state(store.memory, config.path)
        downtime = lifecycle.record_start(config, store, self._recorder)
        lifecycle.watch_clock(self._clock, store, self._recorder)
        self._reloader.apply(checked, downtime)
        self.state.started()
        store.start()
        self._manager.tell("READY=1")
        self.ready.set()

    async def _supervise(self, duration_s: float | None) -> None:
        steady_s = self._clock.steady_s
        end_s = steady_s() + (float("inf") if duration_s is None else duration_s)
        tick_s = min(_TICK_S, self._manager.watchdog_s / 4 or _TICK_S)
        while not self._stop.is_set() and steady_s() < end_s:
            self._clock.offset_us()  # notices a step, even while no scan is due
            self._alarms.check_silence()
            self._check_progress()
            now = self.state.snapshot()
            faults = [f"{part}: {one.message}" for part, one in now.health.items() if not one.ok]
            faults += [f"{scan} is paused" for scan in now.paused_us]
            self._manager.status(
                "; ".join(faults) or f"logging {len(now.config.channels)} channels"
            )
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), min(tick_s, end_s - steady_s()))

    def _check_progress(self) -> None:
        before = self._overdue
        self._overdue = self._pool.stalled(_STALLED_S) + (
            ["the store"] if self._store.stalled else []
        )
        # Twice in a row: after the whole process stood still, all are overdue for a moment.
        stalled = [name for name in self._overdue if name in before]
        text = f"no progress in {', '.join(stalled)}" if stalled else "all make progress"
        if self._recorder.health("workers", not stalled, text):
            self._recorder.event("fault", "workers", text)
        # A restart cures no hung disk. It would only lose the scans in memory, and the outputs.
        if self._manager.watchdog_s and set(stalled) <= {"the store"}:
            self._manager.tell("WATCHDOG=1")

    async def _wind_down(self) -> list[str]:
        """Says which outputs are left in doubt."""
        self._manager.tell("STOPPING=1")
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._reloader.changing.acquire(), _LAST_RELOAD_S)  # for good
        doubts = await in_thread("stop", self._pool.stop)
        if self.ready.is_set():
            lifecycle.record_stop(self.state.config, self._store.memory, self._recorder, self._why)
            deadline_s = time.monotonic() + _LAST_COMMIT_S
            while not self._store.idle and time.monotonic() < deadline_s:
                await asyncio.sleep(0.01)
        return doubts

    def _reload_soon(self) -> None:
        async def reload() -> None:
            await self.ready.wait()
            try:
                await self.operations.reload("SIGHUP")
            except DaqdError:
                pass  # it is in the record
            except Exception as error:
                self._recorder.bug("reload", error)

        self._signalled_reloads.add(task := asyncio.create_task(reload()))
        task.add_done_callback(self._signalled_reloads.discard)

    async def _answer(self, request: object, by: str) -> Any:
        await self.ready.wait()
        return await requests.answer(self.operations, request, by)


def _earlier_store(config: Config) -> Path | None:
    last = last_run(config.path, config.simulated)
    moved = last and last.site == config.site and Path(last.store) != config.store.path
    return Path(last.store) if last and moved else None
