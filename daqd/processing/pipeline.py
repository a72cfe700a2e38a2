"""One scan's way from raw block to judged readings."""

import math

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import Block, Layout, Quality
from daqd.processing.changes import QualityChanges
from daqd.processing.convert import DOUBTED, Converter
from daqd.processing.diagnostics import diagnostics_for
from daqd.processing.diagnostics.base import Evidence, LoopMeter, ScanContext, Sinks
from daqd.processing.diagnostics.intermittent import IntermittentWatch
from daqd.processing.spec import ScanSpec
from daqd.state.records import Latest
from daqd.thermometry.units import to_celsius
from daqd_drivers.plan import Flag, RawBlock


class Pipeline:
    """Making one changes nothing. `restore` puts it to work. Calls must not overlap."""

    def __init__(self, spec: ScanSpec, sinks: Sinks) -> None:
        self.spec = spec
        self._state = sinks.state
        self._convert = Converter(spec.scan.channels, spec.scan.layout)
        self._changes = QualityChanges(spec.scan, sinks.reporter)
        context = ScanContext(spec, self._convert, sinks)
        self._diagnostics = diagnostics_for(context)
        self._intermittent = IntermittentWatch(context)

    def restore(self, predecessor: "Pipeline | None" = None) -> None:
        """`predecessor` has served the same inputs, on a connection that goes on."""
        for check in self._diagnostics:
            check.restore()
        self._intermittent.restore()
        if predecessor:
            self._changes.vouched_us = predecessor._changes.vouched_us

    def prepare(self, meter: LoopMeter) -> None:
        for check in self._diagnostics:
            check.prepare(meter)

    def expect_changes(self) -> None:
        for check in self._diagnostics:
            check.expect_changes()

    def acknowledge(self, channel: str) -> list[str]:
        """Says what was accepted."""
        outcomes = [check.acknowledge(channel) for check in self._diagnostics]
        return list(filter(None, [*outcomes, self._intermittent.acknowledge(channel)]))

    def process(
        self, layout: Layout, times_us: NDArray[np.int64], raw: RawBlock, meter: LoopMeter | None
    ) -> Block:
        """`layout` is the spec's, with the config that is in force."""
        # Converting what will be stored, not what was read, makes reprocessing exact.
        values, flags = np.asarray(raw.values, np.float32), raw.flags
        for name in layout.borrowed:
            reference_c, flag = self._borrow(name, times_us)
            values = np.column_stack([values, reference_c])
            flags = np.column_stack([flags, np.full(len(flags), flag, np.uint8)])
        conversion = self._convert(values, flags)
        evidence = Evidence(times_us, raw, conversion, meter)
        doubts = [doubt for check in self._diagnostics for doubt in check.doubts(evidence)]
        doubts += list(self._intermittent.doubts(evidence, doubts))
        if doubts:
            flags = flags.copy()
            for doubt in doubts:
                if (column := self._convert.column_of[doubt.channel]) is not None:
                    flags[slice(None) if doubt.rows is None else doubt.rows, column] |= DOUBTED
            conversion = self._convert(values, flags)  # so that dependants inherit the doubt
        block = Block(layout, times_us, conversion.values, conversion.quality, values, flags)
        reasons = {(doubt.channel, doubt.quality): doubt.reason for doubt in reversed(doubts)}
        self._changes.note(block, reasons, raw.checked)
        return block

    def latest(self, block: Block) -> Latest:
        """Of the block that was processed last."""
        return Latest.of(block, self._changes.reasons, self.spec.references)

    def _borrow(self, name: str, times_us: NDArray[np.int64]) -> tuple[NDArray[np.float32], int]:
        """The latest °C of another scan's channel, for those rows that it is fresh enough for."""
        lender = self.spec.lenders[name]
        latest = self._state.snapshot().latest.get(lender.scan)
        # A reference has checks of its own, which a reading from before a reload may have lacked.
        if not latest or name not in latest.references:
            return np.full(len(times_us), math.nan, np.float32), Flag.MISSING
        index = latest.layout.channels.index(name)
        reference_c = to_celsius(float(latest.values[index]), latest.layout.units[index])
        fresh = np.abs(times_us - latest.time_us) <= lender.too_old_s * 1e6
        flag = DOUBTED if latest.quality[index] == Quality.SUSPECT else 0
        return np.where(fresh, reference_c, math.nan).astype(np.float32), flag
