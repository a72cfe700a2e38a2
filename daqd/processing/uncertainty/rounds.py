"""The uncertainty of a running scan's channels, worked out in a round every ten seconds."""

from daqd.config.model import Config, Scan
from daqd.core.records import Block
from daqd.processing.uncertainty.propagation import Uncertainty
from daqd.state.memory import Memory
from daqd.state.present import State
from daqd.state.records import UncertaintyStatus

_EVERY_US = 10_000_000
_CHANNELS_A_BLOCK = 8  # of a fast scan, whose thread has an instrument's memory to empty


class UncertaintyRounds:
    def __init__(self, config: Config, scan: Scan, memory: Memory, state: State) -> None:
        self._config = config
        self._scan = scan
        self._memory = memory
        self._state = state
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
            self._uncertainty = Uncertainty(self._config, layout, self._memory)
        count = _CHANNELS_A_BLOCK if layout.fast else len(self._waiting)
        indices, self._waiting = self._waiting[:count], self._waiting[count:]
        budgets = self._uncertainty.budgets(block.raw, block.flags, indices)
        found = {}
        for index, budget in zip(indices, budgets, strict=True):
            summary = (
                budget.summary() if budget else {"unit": layout.units[index], "expanded": None}
            )
            found[layout.channels[index]] = UncertaintyStatus(
                time_us, block.values[-1, index], summary
            )
        self._state.set_uncertainties(found)
