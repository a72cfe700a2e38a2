"""One plan's share of the frames: its rows, its columns, their units and their flags."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.detection import Detection
from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.module import NO_READING_ABOVE
from daqd_drivers.e1419a.offsets import Offsets
from daqd_drivers.e1419a.run import Run
from daqd_drivers.e1419a.settings import InputSetting
from daqd_drivers.interface import Host
from daqd_drivers.plan import Column, Flag, Frames, Plan, RawBlock

_OPEN, _OVERLOAD, _MISSING, _DISTURBED = (
    np.uint8(flag) for flag in (Flag.OPEN, Flag.OVERLOAD, Flag.MISSING, Flag.DISTURBED)
)
_NOT_A_NUMBER_ABOVE = 9.905e37  # between the overload's 9.9e37 and no reading's 9.91e37


class PlanRows:
    def __init__(
        self,
        plan: Plan,
        columns: Sequence[Column],
        layout: FrameFormat,
        settings: Mapping[int, InputSetting],
        detection: Detection,
        offsets: Offsets,
        host: Host,
    ) -> None:
        self.plan = plan
        self._detection = detection
        self._offsets = offsets
        self._memory = host.memory
        self._due_key = f"next row of {plan.name}"
        self._tick_s = layout.tick_s
        self._stride = round(plan.period_s / layout.tick_s)
        self._places = np.array([layout.channels.index(each.input) for each in columns], np.intp)
        own = [settings[each.input] for each in columns]
        self._resistances = np.flatnonzero([each.amps is not None for each in own])
        self._amps = np.array([each.amps for each in own if each.amps], np.float32)
        self._compensates = bool(offsets.compensated[self._places].any())
        self._settling_s = np.array([each.settling_s if each.filter_hz else 0.0 for each in own])
        self._unsettled_until_s = np.full(len(own), -np.inf)
        self._next = 0  # the index of the frame that is the next row
        self._slip_s = 0.0  # from that frame to where the rhythm would have it

    def join(self, run: Run) -> bool:
        """Picks the run's first row, so as to keep the rhythm. True if no row was lost."""
        self._next, self._slip_s = 0, 0.0
        if self._stride == 1 or self._due_key not in self._memory:
            return False
        ticks = (self._memory[self._due_key] - _zero_s(run)) / self._tick_s
        self._next = round(ticks)
        self._slip_s = (ticks - self._next) * self._tick_s
        if 0 <= self._next <= self._stride + 1:
            return True
        self._next %= self._stride
        return False

    def next_row_s(self, run: Run) -> float:
        return _zero_s(run) + self._next * self._tick_s

    def cut(self, run: Run, first: int, frames: NDArray[np.float32], doubt: bool) -> Frames | None:
        """The rows among these frames. With `doubt`, every one of them is disturbed."""
        rows = frames[self._next - first :: self._stride]
        indices = np.arange(self._next, first + len(frames), self._stride)
        self._next += len(rows) * self._stride
        self._memory[self._due_key] = self.next_row_s(run) + self._slip_s
        if not len(rows):
            return None
        values = rows.take(self._places, axis=1)
        flags = np.full(values.shape, _DISTURBED if doubt else 0, np.uint8)
        times_s = run.zero_earliest_s + indices * self._tick_s
        blind = 0 if run.overvoltage_from is None else int((indices >= run.overvoltage_from).sum())
        checked = False
        if seen := len(rows) - blind:
            checked = self._flag(values[:seen], flags[:seen], times_s[:seen])
        if blind:
            values[seen:], flags[seen:], checked = np.nan, _OVERLOAD, False
        if len(self._resistances):
            offset_volts = self._offsets.volts[self._places[self._resistances]]
            values[:, self._resistances] = (
                values[:, self._resistances] - offset_volts
            ) / self._amps
        first_s = float(indices[0] * self._tick_s)
        return Frames(self.plan.name, first_s, RawBlock(values, flags, checked))

    def _flag(
        self, volts: NDArray[np.float32], flags: NDArray[np.uint8], times_s: NDArray[np.float64]
    ) -> bool:
        """Works in place. True if an open check vouches for the last row."""
        detection, places = self._detection, self._places
        unread = ~(np.abs(volts) < NO_READING_ABOVE)
        pulled_up = unread[-1] & ~(volts[-1] < 0)

        until_s = np.maximum(detection.disturbed_until_s[places], self._unsettled_until_s)
        if times_s[0] < until_s.max():
            flags |= (times_s[:, None] < until_s) * _DISTURBED
        if self._compensates:
            self._offsets.note(places, unread)
            flags |= self._offsets.doubtful[places] * _DISTURBED
        if unread.any():
            self._flag_unread(volts, flags, times_s, unread)
        if (latched := detection.latched[places]).any():
            volts[:, latched], flags[:, latched] = np.nan, _OPEN
        return detection.judge(self.plan, places, pulled_up, times_s[-1])

    def _flag_unread(
        self,
        volts: NDArray[np.float32],
        flags: NDArray[np.uint8],
        times_s: NDArray[np.float64],
        unread: NDArray[np.bool_],
    ) -> None:
        if self._settling_s.any():
            # A filter comes back from an overload through values that are believable and wrong.
            last_unread_s = np.maximum.accumulate(np.where(unread, times_s[:, None], -np.inf))
            until_s = last_unread_s + self._settling_s
            flags |= (times_s[:, None] < until_s) * _DISTURBED
            self._unsettled_until_s = np.maximum(self._unsettled_until_s, until_s[-1])
        rows, columns = np.nonzero(unread)
        marks = volts[rows, columns]
        is_open = self._detection.means_open()[self._places][columns] & ~(marks < 0)
        is_overload = np.isinf(marks) | (np.abs(marks) < _NOT_A_NUMBER_ABOVE)
        flags[rows, columns] = np.where(is_open, _OPEN, np.where(is_overload, _OVERLOAD, _MISSING))
        volts[rows, columns] = np.nan


def _zero_s(run: Run) -> float:
    return (run.zero_earliest_s + run.zero_latest_s) / 2
