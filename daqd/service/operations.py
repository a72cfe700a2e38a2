"""What people can ask of a running daemon, by whatever way they reach it. `by` says who asks."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from daqd.acquisition.context import Context
from daqd.acquisition.pool import WorkerPool
from daqd.core.errors import UsageError
from daqd.core.notes import checked_note
from daqd.core.threads import in_thread
from daqd.core.wording import suggest
from daqd.processing.diagnostics.zone import set_under_test
from daqd.service.reload import Reloader
from daqd.state.keys import LAST_PAUSES, PAUSE, Pause
from daqd.state.records import Snapshot
from daqd.state.succession import origins_in

T = TypeVar("T")

_PAUSES_KEPT = 16


class Operations:
    def __init__(self, context: Context, pool: WorkerPool, reloader: Reloader) -> None:
        self._context = context
        self._state = context.state
        self._recorder = context.recorder
        self._pool = pool
        self._reloader = reloader

    def status(self) -> Snapshot:
        return self._state.snapshot()

    async def reload(self, by: str) -> str:
        return await self._reloader.reload(by)

    def note(self, text: str, by: str) -> None:
        self._recorder.event("note", "operator", checked_note(text), by=by)

    async def acknowledge(self, name: str, by: str) -> str:
        return await self._between_reloads(lambda: self._acknowledge(name, by))

    async def acknowledge_pruning(self, by: str) -> str:
        pruner = self._context.store.pruner
        written = await in_thread("operation", self._reloader.load)
        if not (limits := pruner.accept(written.store)):
            return "no change of keep or max_size is waiting"
        message = f"the new [store] limits apply now: {limits}"
        self._recorder.event("ack", "store", message, by=by)
        await in_thread("operation", pruner.wait_for_verdict)
        return message

    async def pause(self, scan: str | None, by: str) -> str:
        """None stands for every scan."""
        return await self._between_reloads(lambda: self._set_paused(scan, True, by))

    async def resume(self, scan: str | None, by: str) -> str:
        return await self._between_reloads(lambda: self._set_paused(scan, False, by))

    def set_under_test(self, channel: str, until_us: int | None) -> None:
        """For a zone test. None ends it."""
        origins = self._state.config.origins
        if channel not in origins:
            raise UsageError(f'no channel "{channel}"; {suggest(channel, origins)}')
        set_under_test(self._context.store.memory, origins[channel], until_us)

    def record_zone_test(
        self, channel: str, message: str, details: Mapping[str, Any], by: str
    ) -> None:
        self._recorder.event("zonetest", channel, message, **{**details, "by": by})

    async def _between_reloads(self, work: Callable[[], T]) -> T:
        async with self._reloader.changing:
            return await in_thread("operation", work)

    def _acknowledge(self, name: str, by: str) -> str:
        """Silencing an alarm must never also accept a faulty probe that shares its name."""
        config, plain = self._state.config, name.removeprefix("accept/")
        others = [*config.channels, *config.instruments]
        if name in config.alarms:
            hint = f". To accept a change in {name} itself: daqd ack accept/{name}"
            return f"{self._context.alarms.acknowledge(name, by)}{hint if name in others else ''}"
        if plain not in others:
            known = suggest(name, [*config.alarms, *others])
            raise UsageError(f'no alarm, channel or instrument "{name}"; {known}')
        accepted = self._pool.acknowledge(plain)
        for outcome in accepted:
            self._recorder.event("ack", plain, outcome, by=by)
        return "; ".join(accepted) or f"{plain} has nothing to acknowledge"

    def _set_paused(self, scan: str | None, paused: bool, by: str) -> str:
        now, memory = self._state.snapshot(), self._context.store.memory
        if scan is not None and scan not in now.scans:
            raise UsageError(f'no scan "{scan}"; {suggest(scan, now.scans)}')
        outcomes = []
        for name in now.scans if scan is None else [scan]:
            if paused == (name in now.paused_us):
                outcomes.append(f"{name} is {'paused already' if paused else 'not paused'}")
                continue
            pause = Pause(now.time_us, origins_in(now.config, name)) if paused else None
            memory.remember(PAUSE.of(name), pause)
            if not paused:  # an instrument may yet hand over rows from that time
                ended = [
                    *(memory.recall(LAST_PAUSES.of(name)) or ()),
                    (now.paused_us[name], now.time_us),
                ]
                memory.remember(LAST_PAUSES.of(name), ended[-_PAUSES_KEPT:])
            outcomes.append(f"{name} is {'paused until `daqd resume`' if paused else 'resumed'}")
            self._recorder.event("pause", name, outcomes[-1], paused=paused, by=by)
        self._pool.follow_pauses()
        return "; ".join(outcomes)
