"""One scan, from its raw rows to the store, the present and the alarms."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from daqd.acquisition.context import Context
from daqd.acquisition.ledger import Ledger, Reason
from daqd.acquisition.spec import placeless
from daqd.acquisition.warm_up import later_than, recall_stored
from daqd.config.model import Scan
from daqd.core.errors import DaqdError
from daqd.core.records import Block
from daqd.processing.diagnostics.base import LoopMeter
from daqd.processing.pipeline import Pipeline
from daqd.processing.uncertainty.rounds import UncertaintyRounds
from daqd.state.keys import LAST_BUFFERED_ROW, PERIOD_S, BufferedRow
from daqd.state.records import Latest
from daqd_drivers.errors import Cancelled
from daqd_drivers.plan import RawBlock

_LONGEST_BLOCK_S = 15.0  # to process one, with the loop checks that it calls for
_RECENT_BLOCKS = 16


@dataclass(frozen=True)
class Processing:
    """What a config makes of a scan's raw rows. A reload replaces it under a running worker."""

    scan: Scan
    pipeline: Pipeline
    uncertainty: UncertaintyRounds | None


class ScanFeed:
    """The ledger is its worker's alone. Other threads reach the processing only between blocks."""

    def __init__(self, processing: Processing, context: Context, on_grid: bool) -> None:
        scan = processing.scan
        self.name = scan.name
        self.plan = scan.plan  # as the driver has it, which may be in an earlier config's order
        self._columns = placeless(scan.layout.columns)
        self._order: list[int] | None = None  # from those columns to the present config's
        self._processing = processing
        self._context = context
        self._on_grid = on_grid
        self._lock = threading.Lock()
        self._retired = False
        self._paused_us: int | None = None
        self._was_paused = False
        self.ledger = self._new_ledger(scan.period_s)
        # For a successor's windows: the rows that the store may not have yet.
        self.recent: deque[Block] = deque(maxlen=_RECENT_BLOCKS)

    @property
    def scan(self) -> Scan:
        return self._processing.scan

    @property
    def paused_us(self) -> int | None:
        return self._paused_us

    # For the pool.

    def resume(self, accounted_us: int | None, downtime: Reason, recent: Sequence[Block]) -> None:
        """Carries on from an earlier run. Slots that it missed are counted in its own period."""
        store, now_us = self._context.store, self._context.clock.now_us()
        pipeline = self._processing.pipeline
        pipeline.recall(later_than(recall_stored(pipeline, store.path, now_us), recent))
        pipeline.restore()
        self.ledger.follow_clock(self._context.clock.offset_us())
        earlier_period_s = store.memory.recall(PERIOD_S.of(self.name))
        if accounted_us is not None and earlier_period_s and earlier_period_s != self.plan.period_s:
            earlier = self._new_ledger(earlier_period_s)
            earlier.resume(accounted_us, now_us, downtime)
            earlier.write_off(now_us)
            accounted_us = now_us
            store.set_accounted(self.name, accounted_us)
        store.memory.remember(PERIOD_S.of(self.name), self.plan.period_s)
        self.ledger.resume(accounted_us, now_us, downtime)

    def adopt(self, new: Processing) -> None:
        """A pipeline whose spec is as it was goes on, with all that it has learnt."""
        old, context = self._processing.pipeline, self._context
        unchanged, recalled_us = new.pipeline.spec == old.spec, 0
        if not unchanged:  # outside the lock, since it reads the disk
            recalled_us = recall_stored(new.pipeline, context.store.path, context.clock.now_us())
        with self._between_blocks():
            if unchanged:
                new = replace(new, pipeline=old)
            else:
                old.totals.report(None)
                new.pipeline.recall(later_than(recalled_us, self.recent))
                new.pipeline.restore(old)
            order = [self._columns.index(each) for each in placeless(new.scan.layout.columns)]
            self._order = None if order == sorted(order) else order
            self._processing = new

    def acknowledge(self, channel: str) -> list[str]:
        with self._between_blocks():
            return self._processing.pipeline.acknowledge(channel)

    def pause(self, since_us: int | None) -> None:
        """None resumes it."""
        self._paused_us = since_us
        if since_us is not None:
            self._was_paused = True
            self.show_missing(since_us)

    def retire(self) -> None:
        """A worker that was given up on may wake later, when its scan has another feed."""
        self._retired = True
        self._processing.pipeline.totals.report(None)

    # For its worker.

    def prepare(self, meter: LoopMeter) -> None:
        with self._lock:
            self._processing.pipeline.prepare(meter)

    def begin(self, since_us: int) -> None:
        """Slots count from here, unless they already do."""
        if self.ledger.accounted_us is None:
            self.ledger.begin(since_us)
            self._context.store.set_accounted(self.name, self.ledger.accounted_us)

    def follow_clock(self, offset_us: int) -> None:
        if self.ledger.follow_clock(offset_us):  # or a restart would take the step for downtime
            self._context.store.set_accounted(self.name, self.ledger.accounted_us)

    def deliver(
        self,
        times_us: NDArray[np.int64],
        raw: RawBlock,
        *,
        slot_us: int | None = None,
        missed: int | None = None,
        meter: LoopMeter | None = None,
        current: bool = True,
        last_row: BufferedRow | None = None,
    ) -> None:
        """Without `slot_us`, the rows' own times are their slots."""
        context = self._context
        first_us, last_us = (times_us[0], times_us[-1]) if slot_us is None else (slot_us, slot_us)
        with self._lock:
            if self._retired:
                raise Cancelled
            processing, pipeline = self._processing, self._processing.pipeline
            raw = self._reordered(raw)
            if self._was_paused and self._paused_us is None:
                self._was_paused = False
                pipeline.expect_changes()
            block = pipeline.process(processing.scan.layout, times_us, raw, meter)
            self.ledger.took(int(first_us), int(last_us), missed)
            with context.store.together():
                context.store.add_block(block.plain(), int(last_us))
                pipeline.totals.remember()
                if last_row:
                    context.store.memory.remember(LAST_BUFFERED_ROW.of(self.name), last_row)
            if pipeline.look_back_s:
                self.recent.append(block)
            current = current and self._paused_us is None
            if current:
                context.state.set_latest(pipeline.latest(block))
            context.alarms.update(block, current)
            if processing.uncertainty:
                processing.uncertainty.update(block)

    def count_only(self, times_us: NDArray[np.int64], raw: RawBlock) -> None:
        """For rows that are not kept: a counter must still follow their wraps and resets."""
        with self._lock:
            self._processing.pipeline.count_only(times_us, self._reordered(raw))

    def _reordered(self, raw: RawBlock) -> RawBlock:
        if not self._order:
            return raw
        return replace(raw, values=raw.values[:, self._order], flags=raw.flags[:, self._order])

    def show_missing(self, now_us: int) -> None:
        reason = None if self._paused_us is None else "its scan is paused"
        self._context.state.set_latest(Latest.missing(self.scan.layout, now_us, reason))

    def _new_ledger(self, period_s: float) -> Ledger:
        offset_us, record = self._context.clock.offset_us(), self._context.recorder.gap
        return Ledger(self.name, period_s, self._on_grid, offset_us, record)

    @contextlib.contextmanager
    def _between_blocks(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_LONGEST_BLOCK_S):
            raise DaqdError(f"the scan {self.name} is stuck in its instrument's driver")
        try:
            yield
        finally:
            self._lock.release()
