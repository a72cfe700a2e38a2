"""All the workers, and changing only those that a new config touches."""

import time
from typing import Any

from daqd.acquisition.context import Context
from daqd.acquisition.ledger import Reason
from daqd.acquisition.worker import Worker
from daqd.config.model import Config, InstrumentConfig
from daqd.core.errors import UsageError
from daqd.processing.alarms.board import safe_outputs

_RELOADED = "reload", "the config was reloaded"
_JOIN_S = 1.6


def _fingerprint(config: Config, instrument: str) -> Any:
    """Everything that an instrument's worker is built from."""
    document, scans = config.document, config.scans_on(instrument)
    sensors = {channel.table.sensor for scan in scans for channel in scan.channels}
    return (
        config.instruments[instrument].options,
        document["instruments"][instrument],
        [(scan.name, document["scans"][scan.name], scan.plan) for scan in scans],
        {name: table for name, table in document.get("sensors", {}).items() if name in sensors},
        document.get("agreements"),
        safe_outputs(config, instrument),
    )


def _place(instrument: InstrumentConfig) -> Any:
    return instrument.driver, instrument.options.resource, instrument.options.address


class Crew:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._config: Config | None = None
        self.workers: dict[str, Worker] = {}
        context.alarms.on_output = self._wake

    def require_fit(self, config: Config) -> None:
        """Refuses a config that a connected instrument would refuse, before it stops scanning."""
        live, problems = self._context.live, []
        for name, new in config.instruments.items():
            old, health = live.config.instruments.get(name), live.health.get(f"instrument/{name}")
            if old and health and health.ok and _place(old) == _place(new):
                plans = [scan.plan for scan in config.scans_on(name)]
                driver = new.new_driver(self.workers[name].host)
                found = driver.misfits(plans, live.identities[name].modules) if plans else []
                problems += [f"{name}: {problem}" for problem in found]
        if problems:
            raise UsageError("; ".join(problems))

    def configure(self, config: Config, downtime: Reason = _RELOADED) -> None:
        """`downtime` explains the slots since each scan last ran."""
        context, old = self._context, self._config
        kept = {
            name: worker
            for name, worker in self.workers.items()
            if old
            and name in config.instruments
            and _fingerprint(old, name) == _fingerprint(config, name)
        }
        leaving = [worker for name, worker in self.workers.items() if name not in kept]
        for worker in leaving:
            # A relay that its successor will drive need not click to the safe side meanwhile.
            worker.cancel(
                leave_outputs=worker.safe.items() <= safe_outputs(config, worker.name).items()
            )
        accounted_us = {
            scan: p.accounted_us for scan, p in dict(context.store.file.positions).items()
        }
        for worker in leaving:
            worker.thread.join()
            worker.report_unsafe()
            accounted_us |= {track.scan.name: track.ledger.accounted_us for track in worker.tracks}
            self._forget(worker)
        for scan in accounted_us.keys() - config.scans.keys():
            context.store.set_accounted(scan, None)  # a scan that is not asked for misses nothing
        self._config = context.live.config = config
        context.alarms.configure(config, {t.scan.name for w in kept.values() for t in w.tracks})
        new = [
            Worker(config, instrument, context)
            for name, instrument in config.instruments.items()
            if name not in kept and (config.scans_on(name) or safe_outputs(config, name))
        ]
        self.workers = kept | {worker.name: worker for worker in new}
        for worker in new:
            for track in worker.tracks:
                track.resume(accounted_us.get(track.scan.name), downtime)
            worker.start()

    def stop(self) -> None:
        deadline_s = time.monotonic() + _JOIN_S
        for worker in self.workers.values():
            worker.cancel()
        for worker in self.workers.values():
            worker.thread.join(max(0.0, deadline_s - time.monotonic()))
            worker.report_unsafe()

    def stalled(self, patience_s: float) -> list[str]:
        now_s = time.monotonic()
        return [n for n, w in self.workers.items() if now_s - w.host.progress_s > patience_s]

    def acknowledge(self, name: str) -> list[str]:
        """Accepts a changed instrument, or what a channel's diagnostics have found."""
        outcomes = [w.guard.acknowledge() for w in self.workers.values() if w.name == name]
        outcomes += [
            diagnostic.acknowledge(name)
            for worker in self.workers.values()
            for track in worker.tracks
            if name in track.scan.layout.channels
            for diagnostic in track.pipeline.diagnostics
        ]
        return [outcome for outcome in outcomes if outcome]

    def _forget(self, worker: Worker) -> None:
        live = self._context.live
        live.health.pop(f"instrument/{worker.name}", None)
        live.identities.pop(worker.name, None)
        for track in worker.tracks:
            live.latest.pop(track.scan.name, None)

    def _wake(self, instrument: str) -> None:
        if worker := self.workers.get(instrument):
            worker.host.woken.set()
