"""One scan's way from raw block to judged readings."""

import math

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Config, Scan
from daqd.core.records import Block, Memory, Quality, Reporter
from daqd.live import Live
from daqd.processing.changes import QualityChanges
from daqd.processing.convert import DOUBTED, Converter
from daqd.processing.diagnostics import diagnostics_for
from daqd.processing.diagnostics.base import Evidence, LoopMeter, Setting
from daqd.processing.diagnostics.loops import LoopWatch
from daqd.processing.uncertainty.topics import UncertaintyTopics
from daqd.thermometry.units import to_celsius
from daqd_drivers.plan import Flag, RawBlock

_BORROWED_SLACK_S = 2.0


def _withdraw_topics(config: Config, scan: Scan, live: Live) -> None:
    """What an earlier config had retained for these channels, or for some that are gone."""
    for topic in list(live.retained):
        kind, _, name = topic.removeprefix(live.topic("")).partition("/")
        outdated = name in scan.layout.channels or name not in config.channels
        if kind in ("loop", "uncertainty") and outdated:
            live.retain(f"{kind}/{name}", None)


class Pipeline:
    def __init__(
        self, config: Config, scan: Scan, reporter: Reporter, memory: Memory, live: Live
    ) -> None:
        self._scan = scan
        self._live = live
        self._convert = Converter(scan.channels, scan.layout)
        self._changes = QualityChanges(scan, reporter, live.reasons)
        setting = Setting(config, scan, self._convert, reporter, memory, live)
        self.diagnostics = diagnostics_for(setting)
        self._uncertainty = UncertaintyTopics(config, scan, memory, live)
        _withdraw_topics(config, scan, live)

    def prepare(self, meter: LoopMeter) -> None:
        """After connecting, before the first scan."""
        for check in self.diagnostics:
            if isinstance(check, LoopWatch):
                check.prepare(meter)

    def process(self, times_us: NDArray[np.int64], raw: RawBlock, meter: LoopMeter | None) -> Block:
        # Converting what will be stored, not what was read, makes reprocessing exact.
        values, flags = np.asarray(raw.values, np.float32), raw.flags
        for name in self._scan.layout.borrowed:
            reference_c, flag = self._borrow(name, times_us)
            values = np.column_stack([values, reference_c])
            flags = np.column_stack([flags, np.full(len(flags), flag, np.uint8)])
        conversion = self._convert(values, flags)
        evidence = Evidence(times_us, raw, conversion, meter)
        doubts = [doubt for check in self.diagnostics for doubt in check.doubts(evidence)]
        if doubts:
            flags = flags.copy()
            for doubt in doubts:
                if (column := self._convert.column_of[doubt.channel]) is not None:
                    flags[slice(None) if doubt.rows is None else doubt.rows, column] |= DOUBTED
            conversion = self._convert(values, flags)  # so that dependants inherit the doubt
        block = Block(
            self._scan.layout, times_us, conversion.values, conversion.quality, values, flags
        )
        reasons = {(doubt.channel, doubt.quality): doubt.reason for doubt in reversed(doubts)}
        self._changes.note(block, reasons, raw.checked)
        if self._scan.table.uncertainty:
            self._uncertainty.update(block)
        return block

    def _borrow(self, name: str, times_us: NDArray[np.int64]) -> tuple[NDArray[np.float32], int]:
        """The latest °C of another scan's channel, for those rows that it is fresh enough for."""
        channel = self._live.config.channels.get(name)
        latest = channel and self._live.latest.get(channel.scan)
        if not latest or name not in latest.layout.channels:
            return np.full(len(times_us), math.nan, np.float32), Flag.MISSING
        index = latest.layout.channels.index(name)
        reference_c = to_celsius(float(latest.values[index]), latest.layout.units[index])
        fresh_us = (2 * latest.layout.period_s + _BORROWED_SLACK_S) * 1e6
        fresh = np.abs(times_us - latest.time_us) <= fresh_us
        flag = DOUBTED if latest.quality[index] == Quality.SUSPECT else 0
        return np.where(fresh, reference_c, math.nan).astype(np.float32), flag
