"""The battery-backed clock, which knows no time zone."""

import time
from datetime import UTC, datetime

from daqd_sim.clock import now_s
from daqd_sim.rig import Rig

_AFTER_LOSS = datetime(2000, 1, 1, tzinfo=UTC)


class Calendar:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._set_at_s = now_s()
        self._seconds = time.time()

    @property
    def rate(self) -> float:
        """The instrument's seconds in one true second."""
        return 1 + self._rig.setup.time_base_ppm * 1e-6

    def seconds(self, time_s: float) -> float:
        offset_s: float = self._rig.setup.options.clock_offset_s
        return self._seconds + (time_s - self._set_at_s) * self.rate + offset_s

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.seconds(now_s()), UTC)

    def set(self, moment: datetime) -> None:
        self._seconds += moment.timestamp() - self.seconds(now_s())

    def lose(self) -> None:
        self.set(_AFTER_LOSS)

    def catch_up(self) -> None:
        """So that a change of rate acts from now on only."""
        now = now_s()
        self._seconds += (now - self._set_at_s) * self.rate
        self._set_at_s = now


def stamp(seconds: float) -> str:
    """As 2009,07,26,22,03,10.314."""
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{datetime.fromtimestamp(whole, UTC):%Y,%m,%d,%H,%M,%S}.{milliseconds:03d}"
