"""An overvoltage opens the input relays until a reset. This decides when to try one."""

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.module import NO_READING_ABOVE
from daqd_drivers.interface import Host

_SHORTEST_WAIT_S = 1.0
_LONGEST_WAIT_S = 60.0
_CLEAR_AFTER_S = 0.5
_SINCE = "overvoltage since"


class Overvoltage:
    def __init__(self, channels: tuple[int, ...], host: Host) -> None:
        self._channels = np.array(channels)
        self._host = host
        self._before: NDArray[np.float32] | None = None  # the last frame with the relays closed
        self._waited = False
        self.retry_s: float | None = None

    def note_sound(self, frames: NDArray[np.float32], run_began_s: float) -> None:
        self._before = frames[-1]
        if _SINCE in self._host.memory and self._host.monotonic() > run_began_s + _CLEAR_AFTER_S:
            del self._host.memory[_SINCE]
            self._host.report("overvoltage", "the overvoltage is gone, and the inputs read again")

    def note_tripped(self, frames: NDArray[np.float32]) -> None:
        if self.retry_s is not None:
            return
        if not self._waited and (np.abs(frames) < NO_READING_ABOVE).all():
            self._waited = True  # the status can come before the frame that shows the culprit
            return
        now_s, self._waited = self._host.monotonic(), False
        if _SINCE not in self._host.memory:
            self._host.memory[_SINCE] = now_s
            self._host.report(
                "overvoltage",
                f"an overvoltage on {self._culprit(frames)} opened the input relays: every channel "
                "reads overload until it is removed (the limit is ±16 V; over ±42 V does damage)",
            )
        # Each try closes the relays onto it, so the tries thin out the longer it lasts.
        lasted_s = now_s - self._host.memory[_SINCE]
        self.retry_s = now_s + min(max(lasted_s / 4, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)

    def _culprit(self, frames: NDArray[np.float32]) -> str:
        """Whatever overloaded first, unless so much did that the open relays are the cause."""
        over = ~(np.abs(frames[:, :-1]) < NO_READING_ABOVE)
        if self._before is not None:
            over &= np.abs(self._before[:-1]) < NO_READING_ABOVE
        first = self._channels[over[over.any(axis=1).argmax()]]
        if not 0 < len(first) <= 3:
            return "an input"
        return "input " + " or ".join(map(str, first))
