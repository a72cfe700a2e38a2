"""The retained `uncertainty/<channel>` topics."""

from daqd.config.model import Config, Scan
from daqd.core.records import Block, Memory
from daqd.core.times import iso
from daqd.live import Live
from daqd.processing.uncertainty.propagation import Uncertainty

_EVERY_US = 10_000_000
_CHANNELS_A_BLOCK = 8  # of a fast scan, whose thread has an instrument's memory to empty


class UncertaintyTopics:
    def __init__(self, config: Config, scan: Scan, memory: Memory, live: Live) -> None:
        self._config, self._scan, self._memory, self._live = config, scan, memory, live
        self._uncertainty: Uncertainty | None = None
        self._round_us: int | None = None
        self._waiting: list[int] = []

    def update(self, block: Block) -> None:
        layout, time_us = self._scan.layout, int(block.times_us[-1])
        due = self._round_us is None or abs(time_us - self._round_us) >= 0.95 * _EVERY_US
        if due and not self._waiting:
            self._round_us, self._waiting = time_us, list(range(len(layout.channels)))
        if not self._waiting:
            return
        if self._uncertainty is None:  # the modules are known only now
            self._uncertainty = Uncertainty(self._config, layout, self._memory.recall)
        count = _CHANNELS_A_BLOCK if layout.fast else len(self._waiting)
        indices, self._waiting = self._waiting[:count], self._waiting[count:]
        budgets = self._uncertainty.budgets(block.raw, block.flags, indices)
        for index, budget in zip(indices, budgets, strict=True):
            summary = (
                budget.summary() if budget else {"unit": layout.units[index], "expanded": None}
            )
            message = {"time": iso(time_us), "value": block.values[-1, index], **summary}
            self._live.retain(f"uncertainty/{layout.channels[index]}", message)
