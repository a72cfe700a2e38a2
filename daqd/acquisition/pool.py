"""All the workers, and handing them from one config to the next."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from daqd.acquisition.context import Context
from daqd.acquisition.feed import Processing, ScanFeed
from daqd.acquisition.identity import contradiction
from daqd.acquisition.ledger import PAUSED, Ledger, Reason
from daqd.acquisition.outputs import OutputKeeper, name_outputs
from daqd.acquisition.spec import WorkerSpec, with_twins
from daqd.acquisition.worker import Worker
from daqd.config.model import Config, Scan
from daqd.core.errors import UsageError
from daqd.core.records import Block
from daqd.processing.diagnostics.base import Sinks
from daqd.processing.pipeline import Pipeline
from daqd.processing.spec import ScanSpec
from daqd.processing.uncertainty.rounds import UncertaintyRounds
from daqd.state import keys
from daqd.state.succession import place_of
from daqd_drivers.interface import Identity, Switches

_REMOVED = Reason("removed", "the scan was not in the config")
_STOP_S = 1.6  # for a worker to end at a stop, where only its last scans are at stake
_HAND_OVER_S = 8.0  # enough to end a sweep, and then to connect again, on a slow serial line


@dataclass(frozen=True)
class Prepared:
    """All that a config needs, built while nothing has been changed yet."""

    config: Config
    specs: Mapping[str, WorkerSpec]  # by instrument's id
    processing: Mapping[str, Processing]  # by scan


class WorkerPool:
    """One thread at a time may change it. Everything here is kept by the instrument's id."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._workers: dict[str, Worker] = {}
        self._outputs: dict[str, OutputKeeper] = {}
        self._driver_memory: dict[str, dict[str, float]] = {}
        # By scan: where a worker that has ended left off, which the store may not have yet.
        self._accounted_us: dict[str, int | None] = {}
        self._recent: dict[str, list[Block]] = {}  # likewise its last rows
        context.alarms.output_changes.add(self._wake)

    def prepare(self, config: Config) -> Prepared:
        """Refuses a config that an instrument which answers could not carry out."""
        specs = {one.id: WorkerSpec.of(config, name) for name, one in config.instruments.items()}
        specs = with_twins(specs, self._context.store.memory.recall_all(keys.IDENTITY).keys())
        problems = []
        for spec in specs.values():
            there = (w for w in self._workers.values() if w.spec.same_place(spec))
            if identity := next((w.connection.identity for w in there), None):
                name = spec.instrument.name
                problems += [f"{name}: {each}" for each in self._misfits(config, spec, identity)]
        if problems:
            raise UsageError("; ".join(problems))
        processing = {name: self._processing(config, scan) for name, scan in config.scans.items()}
        return Prepared(config, specs, processing)

    def release(self, prepared: Prepared) -> list[str]:
        """Ends the workers that the config changes. Says which outputs that leaves in doubt."""
        config, leaving = prepared.config, []
        for id_, worker in self._workers.items():
            spec = prepared.specs.get(id_)
            safe_closed = config.safe_outputs(spec.instrument.name) if spec else {}
            if spec == worker.spec and spec and (spec.plans or safe_closed):
                continue
            # A relay that a successor will drive over the same link need not move meanwhile.
            handed_over = safe_closed if spec and spec.same_link(worker.spec) else {}
            worker.outputs.assign(worker.name, handed_over)
            leaving.append(worker)
        doubts = self._end(leaving, _HAND_OVER_S)
        for worker in leaving:
            worker.connection.end()
        return doubts

    @property
    def running_scans(self) -> set[str]:
        return {feed.name for feed in self._feeds()}

    def adopt(self, prepared: Prepared, downtime: Reason) -> None:
        """After `release`. `downtime` explains the slots since each scan last ran."""
        config = prepared.config
        self._assign_outputs(config)
        self._close_removed_scans(config, downtime)
        running = self._feeds()
        new = {
            id_: self._new_worker(id_, spec, prepared, downtime)
            for id_, spec in prepared.specs.items()
            if id_ not in self._workers and (spec.plans or self._outputs[id_].outputs)
        }
        self._workers = self._workers | new
        self.follow_pauses()
        for worker in new.values():
            worker.start()
        for feed in running:
            feed.adopt(prepared.processing[feed.name])
        self._wake()

    def stop(self) -> list[str]:
        """Says which outputs could not be made safe."""
        for worker in self._workers.values():
            worker.outputs.assign(worker.name, {})
        return self._end(list(self._workers.values()), _STOP_S)

    def stalled(self, patience_s: float) -> list[str]:
        workers, now_s = self._workers.values(), time.monotonic()
        return [worker.name for worker in workers if now_s - worker.host.progress_s > patience_s]

    def follow_pauses(self) -> None:
        """Pauses the scans that are remembered as paused, and resumes the others."""
        pauses = self._context.store.memory.recall_all(keys.PAUSE)
        since_us = {scan: pause.since_us for scan, pause in pauses.items()}
        self._context.state.set_paused(since_us)
        for feed in self._feeds():
            feed.pause(since_us.get(feed.name))
        self._context.alarms.check_silence()

    def acknowledge(self, name: str) -> list[str]:
        """Accepts a changed instrument, or what a channel's diagnostics have found."""
        outcomes: list[str] = []
        for worker in self._workers.values():
            if worker.name == name:
                outcomes += filter(None, [worker.guard.acknowledge()])
                outcomes += [
                    f"{name}: {what}, which is accepted" for what in worker.host.forget_lasting()
                ]
        for feed in self._feeds():
            if name in feed.scan.layout.channels:
                outcomes += feed.acknowledge(name)
        return outcomes

    def _feeds(self) -> list[ScanFeed]:
        return [feed for worker in self._workers.values() for feed in worker.feeds]

    def _misfits(self, config: Config, spec: WorkerSpec, identity: Identity) -> list[str]:
        driver, modules = spec.instrument.offline, identity.modules
        problems = [contradiction(spec.instrument, identity)]
        problems += driver.misfits(spec.plans, modules) if spec.plans else []
        if isinstance(driver, Switches):
            outputs = config.safe_outputs(spec.instrument.name)
            problems += [driver.output_misfit(output, modules) for output in outputs]
        return list(filter(None, problems))

    def _processing(self, config: Config, scan: Scan) -> Processing:
        context, store = self._context, self._context.store
        sinks = Sinks(context.recorder, store.memory, context.state, store.add_sample)
        rounds = UncertaintyRounds(config, scan, store.memory, context.state)
        pipeline = Pipeline(ScanSpec.of(config, scan), sinks)
        return Processing(scan, pipeline, rounds if scan.table.uncertainty else None)

    def _end(self, workers: list[Worker], patience_s: float) -> list[str]:
        began_s = time.monotonic()
        for worker in workers:
            worker.cancel()
        for worker in workers:
            worker.thread.join(max(0.0, began_s + patience_s - time.monotonic()))
            while worker.outputs.owed and time.monotonic() < began_s + _HAND_OVER_S:
                if not worker.thread.is_alive():
                    break
                worker.thread.join(_STOP_S)
            for feed in worker.feeds:
                feed.retire()
                self._accounted_us[feed.name] = feed.ledger.accounted_us
                self._recent[feed.name] = list(feed.recent)
        self._workers = {id_: one for id_, one in self._workers.items() if one not in workers}
        return [doubt for worker in workers if (doubt := worker.outputs.report_owed())]

    def _assign_outputs(self, config: Config) -> None:
        context = self._context
        names = {one.id: name for name, one in config.instruments.items()}
        for id_ in self._outputs.keys() - names.keys():
            self._outputs.pop(id_).abandon()  # its last worker has said what it left in doubt
        for id_ in context.store.memory.recall_all(keys.DRIVEN_OUTPUTS).keys() - names.keys():
            known = context.store.memory.recall(keys.INSTRUMENTS.of(id_))
            name = known.name if known else id_
            keeper = OutputKeeper(id_, name, context)
            message = (
                f"{name} has left the config, and the last run could not make it safe, so "
                f"{name_outputs(keeper.owed)} may not be on the safe side"
            )
            context.recorder.event("fault", name, message, outputs=keeper.owed)
            keeper.abandon()
        for id_, name in names.items():
            if id_ not in self._outputs:
                self._outputs[id_] = OutputKeeper(id_, name, context)
            self._outputs[id_].move(place_of(config.document["instruments"][name]))
            self._outputs[id_].assign(name, config.safe_outputs(name))

    def _last_slot_us(self, scan: str) -> int | None:
        return self._accounted_us.get(scan, self._context.store.positions.of(scan).accounted_us)

    def _close_removed_scans(self, config: Config, downtime: Reason) -> None:
        """Their slots so far are recorded now. Later ones are a gap only if the scan returns."""
        context, memory = self._context, self._context.store.memory
        for scan, period_s in memory.recall_all(keys.PERIOD_S).items():
            last_us = self._last_slot_us(scan)
            if scan in config.scans or last_us is None or memory.recall(keys.REMOVED.of(scan)):
                continue
            memory.remember(keys.REMOVED.of(scan), True)
            if memory.recall(keys.LAST_BUFFERED_ROW.of(scan)):
                continue  # the instrument may still hold them
            on_grid = last_us % round(period_s * 1e6) == 0
            ledger = Ledger(
                scan, period_s, on_grid, context.clock.offset_us(), context.recorder.gap
            )
            ledger.resume(last_us, context.clock.now_us(), downtime)
            ledger.write_off(context.clock.now_us())
            self._accounted_us[scan] = ledger.accounted_us

    def _new_worker(
        self, id_: str, spec: WorkerSpec, prepared: Prepared, downtime: Reason
    ) -> Worker:
        context, memory = self._context, self._context.store.memory
        feeds = [
            ScanFeed(prepared.processing[plan.name], context, on_grid=not spec.self_paced)
            for plan in spec.plans
        ]
        for feed in feeds:
            reason = PAUSED if memory.recall(keys.PAUSE.of(feed.name)) else downtime
            if memory.recall(keys.REMOVED.of(feed.name)):
                memory.remember(keys.REMOVED.of(feed.name), None)
                reason = _REMOVED
            feed.resume(self._last_slot_us(feed.name), reason, self._recent.pop(feed.name, []))
        lasting = memory.recall(keys.DRIVER_MEMORY.of(id_)) or {}
        driver_memory = self._driver_memory.setdefault(id_, lasting)
        return Worker(spec, feeds, self._outputs[id_], driver_memory, context)

    def _wake(self) -> None:
        for worker in self._workers.values():
            worker.host.woken.set()
