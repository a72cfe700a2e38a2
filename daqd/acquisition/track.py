"""One scan, from its raw rows to the store, the live values and the alarms."""

import numpy as np
from numpy.typing import NDArray

from daqd.acquisition.context import Context
from daqd.acquisition.ledger import Ledger
from daqd.config.model import Config, Scan
from daqd.live import Latest
from daqd.processing.diagnostics.base import LoopMeter
from daqd.processing.pipeline import Pipeline
from daqd_drivers.plan import RawBlock


class Track:
    def __init__(self, config: Config, scan: Scan, context: Context, on_grid: bool) -> None:
        self.scan = scan
        self._context = context
        offset_us = context.clock.offset_us()
        self.ledger = Ledger(scan.name, scan.period_s, on_grid, offset_us, context.record_gap)
        self.pipeline = Pipeline(config, scan, context.reporter, context.store, context.live)

    def deliver(
        self,
        times_us: NDArray[np.int64],
        raw: RawBlock,
        *,
        slot_us: int | None = None,
        missed: int | None = None,
        meter: LoopMeter | None = None,
        current: bool = True,
    ) -> None:
        """Without `slot_us`, the rows' own times are their slots."""
        context = self._context
        block = self.pipeline.process(times_us, raw, meter)
        slots_us = (int(times_us[0]), int(times_us[-1])) if slot_us is None else (slot_us, slot_us)
        self.ledger.took(*slots_us, missed)
        context.store.add_block(block, slots_us[1])
        if current:
            context.live.set_latest(Latest.of(block))
        context.alarms.update(block, current)

    def show_missing(self, now_us: int) -> None:
        self._context.live.set_latest(Latest.missing(self.scan.layout, now_us))
