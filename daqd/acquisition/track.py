"""One scan, from its raw rows to the store, the live values and the alarms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.acquisition.context import Context
from daqd.acquisition.ledger import Ledger, Reason
from daqd.config.model import Config, Scan
from daqd.live import Latest
from daqd.processing.diagnostics.base import LoopMeter
from daqd.processing.pipeline import Pipeline
from daqd_drivers.plan import RawBlock


class Track:
    def __init__(self, config: Config, scan: Scan, context: Context, on_grid: bool) -> None:
        self.scan = scan
        self._context, self._on_grid = context, on_grid
        offset_us = context.clock.offset_us()
        self.ledger = Ledger(scan.name, scan.period_s, on_grid, offset_us, context.record_gap)
        self.pipeline = Pipeline(config, scan, context.reporter, context.store, context.live)

    def resume(self, accounted_us: int | None, downtime: Reason) -> None:
        """Carries on from an earlier run. Slots that it missed are counted in its own period."""
        scan, clock, store = self.scan, self._context.clock, self._context.store
        key = f"period/{scan.name}"
        self.ledger.follow_clock(offset_us := clock.offset_us())
        now_us, period_s = offset_us + round(clock.steady_s() * 1e6), store.recall(key)
        if accounted_us is not None and period_s not in (None, scan.period_s):
            earlier = Ledger(
                scan.name, period_s, self._on_grid, offset_us, self._context.record_gap
            )
            earlier.resume(accounted_us, now_us, downtime)
            earlier.write_off(now_us)
            store.set_accounted(scan.name, accounted_us := now_us)
        store.remember(key, scan.period_s)
        self.ledger.resume(accounted_us, now_us, downtime)

    def begin(self, since_us: int) -> None:
        """Slots count from here, unless they already do."""
        if self.ledger.accounted_us is None:
            self.ledger.begin(since_us)
            self._context.store.set_accounted(self.scan.name, self.ledger.accounted_us)

    def follow_clock(self, offset_us: int) -> None:
        if self.ledger.follow_clock(offset_us):  # or a restart would take the step for downtime
            self._context.store.set_accounted(self.scan.name, self.ledger.accounted_us)

    def deliver(
        self,
        times_us: NDArray[np.int64],
        raw: RawBlock,
        *,
        slot_us: int | None = None,
        missed: int | None = None,
        meter: LoopMeter | None = None,
        current: bool = True,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        """Without `slot_us`, the rows' own times are their slots. `state` is stored with them."""
        context = self._context
        block = self.pipeline.process(times_us, raw, meter)
        slots_us = (int(times_us[0]), int(times_us[-1])) if slot_us is None else (slot_us, slot_us)
        self.ledger.took(*slots_us, missed)
        context.store.add_block(block, slots_us[1], state)
        if current:
            context.live.set_latest(Latest.of(block))
        context.alarms.update(block, current)

    def show_missing(self, now_us: int) -> None:
        self._context.live.set_latest(Latest.missing(self.scan.layout, now_us))
