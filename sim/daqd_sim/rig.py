"""An instrument's surroundings: all that a model may know of the bench."""

import zlib
from collections import deque
from collections.abc import Callable

import numpy as np

from daqd_sim.bench.setup import Bench, Setup
from daqd_sim.clock import Clock
from daqd_sim.wiring import Wiring

_ERRORS_KEPT = 1000


class Rig:
    """It outlives power cuts and swaps. A patch replaces `setup`, so read that afresh each time."""

    def __init__(
        self,
        bench: Bench,
        name: str,
        position: Callable[[int], float],
        on_sweeps: Callable[[int], None],
    ) -> None:
        self.setup: Setup = bench.instruments[name]
        self.noise = bench.noise
        self.random = np.random.default_rng([bench.seed, zlib.crc32(name.encode())])
        self.clock = Clock()
        self.clock.speed = bench.speed
        self.wiring = Wiring(lambda: self.setup, position)
        self.errors: deque[str] = deque(maxlen=_ERRORS_KEPT)
        self.sweeps = 0
        self.was_off = False  # at any time since the bench was set up
        self.control_port = 0  # where a socket transport takes device clears
        self._on_sweeps = on_sweeps

    def swept(self, count: int = 1) -> None:
        """Counts finished sweeps. A patch that waited for them is applied before this returns."""
        self.sweeps += count
        self._on_sweeps(count)
