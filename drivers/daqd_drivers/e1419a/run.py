"""One run, from INIT to ABORt: which frames can be trusted, and when the first was taken."""

import math

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.module import FIFO_VALUES, OVERFLOWED, TOO_FAST, Module, Status
from daqd_drivers.e1419a.session import TIMEOUT_S
from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host

_LARGEST_READ_VALUES = 16_384  # keeps a drain short, and a shared bus fair
_TELLING_READ_VALUES = 4096
_INIT_TIMEOUT_S = 15.0
_STALL_S = 3.0
_FORGETTING = 0.01  # earlier bounds are relaxed a hundred times faster than the time base errs


class Run:
    def __init__(self, module: Module, layout: FrameFormat, host: Host) -> None:
        """Starts scanning, and watches for the first frame, which pins the run's time zero."""
        self._module = module
        self._layout = layout
        self._host = host
        self.taken = 0  # frames read from the FIFO
        self.sound = 0  # frames known to be whole and on time
        self.overvoltage_from: int | None = None  # a frame's index
        self.stopped = False
        self.fault = ""
        self.lost_frames = False  # which the algorithm made all the same
        self._taken_when_clean = 0
        self._stalled_s = 0.0
        self._values_per_s = math.inf  # of the link, once a read has been long enough to tell

        module.errors()
        module.condition()
        module.status()  # takes away the events of the run before
        self.began_s = self._bounded_at_s = host.monotonic()
        self.zero_earliest_s, self.zero_latest_s = self.began_s, math.inf
        self._relaxed = (self.zero_earliest_s, self.zero_latest_s)
        module.initiate()
        self._look(stop=False, first=True)
        while not (self.sound or self.stopped):
            host.pause(max(0.002, layout.tick_s / 50))
            self.poll()
        self.complaints = module.errors()
        module.require_own(self.complaints)

    @property
    def finished(self) -> bool:
        return self.stopped and self.taken >= self.sound

    @property
    def next_scan_s(self) -> float:
        return self.sound * self._layout.tick_s + self._module.cycle_s

    def poll(self, stop: bool = False) -> None:
        """Finds how many frames are waiting. A fault stops the run."""
        if not self.stopped:
            self._look(stop, first=False)

    def _look(self, stop: bool, first: bool) -> None:
        asked_s = self._host.monotonic()
        status = self._module.status(stop, _INIT_TIMEOUT_S if first else TIMEOUT_S)
        answered_s = self._host.monotonic()
        if first:
            self._module.was_initiated()  # by us: from here on, it would be by another
        self.stopped = stop
        counted = self.taken + status.count // self._layout.width
        if self._module.overvoltage and self.overvoltage_from is None:
            self.overvoltage_from = self.sound
        waited_s = asked_s - self._bounded_at_s
        self._relax(answered_s)

        if status.events & TOO_FAST:
            # The counter does not show a lost trigger, so all since the last look may be late.
            self._fail("the E1419A lost a trigger that came too fast")
            self.lost_frames = self._is_ours()
        elif status.events & OVERFLOWED or status.count == FIFO_VALUES:
            self.sound = min(counted, self._taken_when_clean + FIFO_VALUES // self._layout.width)
            self._fail("the E1419A's FIFO overflowed: the link or this PC did not keep up")
            self.lost_frames = self._is_ours()
        elif status.measuring or stop:
            self._watch_progress(counted > self.sound or stop, waited_s)
            self.sound, self._taken_when_clean = counted, self.taken
            self._narrow(status, asked_s, answered_s)
            # With too few frames for the time, this PC slept or the scan was meddled with.
            if self.zero_earliest_s > self._relaxed[1] and not self._is_ours_and_whole():
                self.zero_earliest_s, self.zero_latest_s = self._relaxed
        else:
            if first:
                self._module.explain_idleness()
            raise LinkError(
                "the E1419A stopped scanning: it lost power, or another program reset or stopped it"
            )

    def _is_ours(self) -> bool:
        """A scanning module takes no settings, so whoever changes one must start it again."""
        if self._module.was_initiated():
            self._blame("another program restarted the E1419A, and may have changed its set-up")
        return not self._module.tampered

    def _is_ours_and_whole(self) -> bool:
        if self._is_ours() and not self._module.runs_at_every_trigger():
            self._blame("another program switched off or slowed the E1419A's algorithm")
        return not self._module.tampered

    def _blame(self, fault: str) -> None:
        self._module.tampered = True
        self.sound = self.taken  # whatever is in the FIFO may be the other program's
        self._fail(fault)

    def _fail(self, fault: str) -> None:
        self.fault = self.fault or fault
        self.zero_latest_s = min(self.zero_latest_s, self._bounded_at_s)
        if not self.stopped:
            self._module.abort()
            self.stopped = True

    def _watch_progress(self, advanced: bool, waited_s: float) -> None:
        # Capped, so that a host that slept between two looks does not blame the module.
        self._stalled_s = 0.0 if advanced else self._stalled_s + min(waited_s, 0.5)
        if self._stalled_s > _STALL_S + 2 * self._layout.tick_s:
            raise LinkError("the E1419A says that it is scanning, but no readings arrive")

    def _relax(self, now_s: float) -> None:
        drift_s = (now_s - self._bounded_at_s) * _FORGETTING
        self._bounded_at_s = now_s
        self.zero_earliest_s -= drift_s
        self.zero_latest_s += drift_s
        self._relaxed = (self.zero_earliest_s, self.zero_latest_s)

    def _narrow(self, status: Status, asked_s: float, answered_s: float) -> None:
        """The last frame counted had been sampled by the answer; the next was unfinished before."""
        layout = self._layout
        earliest_s = asked_s - self.next_scan_s
        latest_s = answered_s - (self.sound - 1) * layout.tick_s - layout.sampling_s
        if status.count % layout.width:
            earliest_s -= layout.tick_s  # it may be finished after all, and have lost values
        if not self.sound:
            latest_s = math.inf
        if earliest_s <= self.zero_latest_s and latest_s >= self.zero_earliest_s:
            earliest_s = max(earliest_s, self.zero_earliest_s)
            latest_s = min(latest_s, self.zero_latest_s)
        self.zero_earliest_s, self.zero_latest_s = earliest_s, latest_s

    def read(self, within_s: float = math.inf) -> tuple[int, NDArray[np.float32]]:
        """The index of the first frame, and some of the waiting frames, each proven aligned."""
        first, width = self.taken, self._layout.width
        values = min(_LARGEST_READ_VALUES, within_s * self._values_per_s)
        count = min(self.sound - first, int(values) // width)
        if not count:
            return first, np.empty((0, width), np.float32)
        asked_s = self._host.monotonic()
        frames = self._module.read(count * width).reshape(count, width)
        if frames.size > _TELLING_READ_VALUES:
            self._values_per_s = frames.size / max(self._host.monotonic() - asked_s, 1e-6)
        self.taken += count
        wrong = frames[:, -1] != self._layout.counters(first, count)
        # A first frame looks the same whoever started the scan.
        if (wrong.any() or not first) and not self._is_ours() and not first:
            wrong[0] = True
        if wrong.any():
            frames = frames[: wrong.argmax()]
            self.taken = self.sound = first + len(frames)
            self.zero_earliest_s, self.zero_latest_s = self._relaxed  # the count was false too
            self._fail("the E1419A's readings fell out of step with its scan counter")
        return first, frames


def burst(
    module: Module, layout: FrameFormat, host: Host, count: int, whole: bool = False
) -> NDArray[np.float32]:
    """A short run of its own: `count` frames, or fewer after a fault, unless it must be `whole`."""
    module.set_timer(layout.tick_s)
    run = Run(module, layout, host)
    while run.sound < count and not run.stopped:
        host.pause(min((count - run.sound) * layout.tick_s, 0.25))
        run.poll()
    run.poll(stop=True)
    frames = run.read()[1][:count]
    module.errors()
    module.command("SENS:DATA:FIFO:RES")
    if whole and len(frames) < count:
        raise LinkError(run.fault or "the E1419A gave too few readings")
    return frames
