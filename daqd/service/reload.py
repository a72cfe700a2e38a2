"""Putting a config to work. A start and a reload take the same steps, and so end alike."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from daqd.acquisition.context import Context
from daqd.acquisition.ledger import Reason
from daqd.acquisition.pool import Prepared, WorkerPool
from daqd.config.model import Config
from daqd.core.errors import DaqdError, UsageError
from daqd.core.threads import in_thread
from daqd.service import lifecycle
from daqd.service.outlets import Outlets, Plan
from daqd.service.systemd import ServiceManager
from daqd.state import succession
from daqd.store.space import nominal_bytes_per_s

_RELOADED = Reason("reload", "the config was reloaded")


@dataclass(frozen=True)
class Checked:
    """A config that has passed every check, with all that it needs built."""

    workers: Prepared
    outlets: Plan


class Reloader:
    def __init__(
        self,
        load: Callable[[], Config],
        context: Context,
        pool: WorkerPool,
        outlets: Outlets,
        manager: ServiceManager,
    ) -> None:
        self.load = load
        self._context = context
        self._pool = pool
        self._outlets = outlets
        self._manager = manager
        self._one_at_a_time = asyncio.Lock()
        # Held while the workers change hands, but not while files are read: a disk can hang.
        self.changing = asyncio.Lock()

    def check(self, config: Config) -> Checked:
        """Changes nothing."""
        config = succession.identified(config, self._context.store.memory)
        return Checked(self._pool.prepare(config), self._outlets.plan_for(config))

    def apply(self, checked: Checked, downtime: Reason, by: str | None = None) -> str:
        """Once the outlets are open. Returns what has changed, and what is left in doubt."""
        context, config = self._context, checked.workers.config
        memory, recorder = context.store.memory, context.recorder
        doubts = self._pool.release(checked.workers)
        succession.hand_over(config, memory, recorder)
        outcome = lifecycle.record_config(config, memory, recorder, by)
        context.store.configure(config.store, nominal_bytes_per_s(config))
        context.state.adopt(config)
        context.alarms.configure(config, self._pool.running_scans)
        self._pool.adopt(checked.workers, downtime)
        if doubts:
            raise DaqdError(f"{outcome}. It is in force, but {'; '.join(doubts)}")
        return outcome

    async def reload(self, by: str) -> str:
        """All of the new config, or else none of it."""
        async with self._one_at_a_time:
            self._manager.reloading()
            try:
                outcome = await self._reload(by)
            finally:
                self._manager.tell("READY=1")
        await in_thread("reload", self._context.store.pruner.wait_for_verdict)
        waiting = self._context.state.snapshot().health.get("pruning")
        return f"{outcome}. Note that {waiting.message}" if waiting else outcome

    async def _reload(self, by: str) -> str:
        try:
            checked = await in_thread("reload", self._load_and_check)
        except Exception as error:
            raise self._refusal(error, by) from None
        async with self.changing:
            try:
                await self._outlets.configure(checked.outlets)
            except Exception as error:
                raise self._refusal(error, by) from None
            return await in_thread("reload", lambda: self.apply(checked, _RELOADED, by))

    def _load_and_check(self) -> Checked:
        old, new = self._context.state.config, self.load()
        if (new.site, new.store.path) != (old.site, old.store.path):
            raise UsageError("site and [store] path change only with a restart")
        return self.check(new)

    def _refusal(self, error: Exception, by: str) -> DaqdError:
        recorder, why = self._context.recorder, str(error)
        if not isinstance(error, DaqdError):
            recorder.bug("reload", error)
            why = f"daqd met a fault of its own, {type(error).__name__}. Its log has the traceback"
        message = f"the new config is refused, and the old one runs on: {why}"
        recorder.event("config", self._context.state.config.site, message, refused=True, by=by)
        return UsageError(message) if isinstance(error, DaqdError) else DaqdError(message)
