"""One scan's way from raw block to judged readings."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from daqd.core.records import Block, Layout, Numbers
from daqd.processing.changes import QualityChanges
from daqd.processing.convert import DOUBTED, Converter
from daqd.processing.diagnostics import diagnostics_for
from daqd.processing.diagnostics.base import Evidence, LoopMeter, ScanContext, Sinks
from daqd.processing.diagnostics.intermittent import IntermittentWatch
from daqd.processing.history.derivation import Derivation, Recollections, look_back_s
from daqd.processing.history.recall import WindowFiller
from daqd.processing.history.totals import Totals
from daqd.processing.lending import Lending
from daqd.processing.sheet import Codes
from daqd.processing.spec import ScanSpec
from daqd.state.records import Latest
from daqd_drivers.plan import RawBlock


class Pipeline:
    """Making one changes nothing. `restore` puts it to work. Calls must not overlap."""

    def __init__(self, spec: ScanSpec, sinks: Sinks) -> None:
        self.spec = spec
        self._convert = Converter(spec.scan.channels, spec.scan.layout)
        self._changes = QualityChanges(spec.scan, sinks.reporter)
        context = ScanContext(spec, self._convert, sinks)
        self._diagnostics = diagnostics_for(context)
        self._intermittent = IntermittentWatch(context)
        self._lending = Lending(spec, sinks.state)
        recollections = Recollections()
        self._derive = Derivation(self._convert, recollections)
        self.totals = Totals(context, self._derive)
        self.look_back_s = 0.0  # how much of the past its windows want
        if self._derive.has_windows:
            self.look_back_s = look_back_s(spec.scan.channels, spec.scan.period_s)
        self._fill = WindowFiller(spec, recollections)

    def restore(self, predecessor: "Pipeline | None" = None) -> None:
        """`predecessor` has served the same inputs, on a connection that goes on."""
        for check in self._diagnostics:
            check.restore()
        self._intermittent.restore()
        self.totals.restore()
        if predecessor:
            self._changes.vouched_us = predecessor._changes.vouched_us

    def recall(self, blocks: Iterable[Block]) -> None:
        """Before `restore`: fills the windows from earlier rows, as this config converts them."""
        for block in blocks if self.look_back_s else ():
            self._fill(block)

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
        """`layout` is the spec's, with the config in force. The block may have `WAITING` in it."""
        values, flags = self._whole_raw(layout, times_us, raw)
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
        self.totals.add_integrals(values, self._derive(times_us, conversion))
        self.totals.report(int(times_us[-1]))
        block = Block(layout, times_us, conversion.values, conversion.quality.copy(), values, flags)
        reasons = {(doubt.channel, doubt.quality): doubt.reason for doubt in reversed(doubts)}
        self._changes.note(block, reasons, raw.checked)
        return block

    def count_only(self, times_us: NDArray[np.int64], raw: RawBlock) -> None:
        self._whole_raw(self.spec.scan.layout, times_us, raw)
        self.totals.remember()
        self.totals.report(int(times_us[-1]))

    def latest(self, block: Block) -> Latest:
        """Of the block that was processed last."""
        return Latest.of(block, self._changes.reasons, self.spec.references)

    def _whole_raw(
        self, layout: Layout, times_us: NDArray[np.int64], raw: RawBlock
    ) -> tuple[Numbers, Codes]:
        # Converting what will be stored, not what was read, makes reprocessing exact.
        measured = np.asarray(raw.values, np.float32)
        if layout.raw_width == len(layout.columns):
            return measured, raw.flags
        shape, own = (len(times_us), layout.raw_width), len(layout.columns)
        dtype = np.float64 if layout.exact_columns else np.float32
        values, flags = np.full(shape, np.nan, dtype), np.zeros(shape, np.uint8)
        values[:, :own], flags[:, :own] = measured, raw.flags
        counters = [at for at in layout.exact_columns if at < own]
        values[:, counters] = raw.values[:, counters]
        self._lending.fill(times_us, values, flags)
        self.totals.add_counts(times_us, values, flags)
        return values, flags
