"""One plan's share of the frames: its rows, its columns, their units and their flags."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a import digital
from daqd_drivers.e1419a.detection import Detection
from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.module import NO_READING_ABOVE
from daqd_drivers.e1419a.offsets import Offsets
from daqd_drivers.e1419a.plugons import COUNTER_BITS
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
        self._digital = {index: each for index, each in enumerate(own) if each.digital}
        self._counters = {
            index: digital.Counter(each.bits, host.memory, f"counts of {plan.name} on {each.input}")
            for index, each in enumerate(columns)
            if own[index].digital == "count" and each.bits
        }
        self._is_wide = any((each.bits or 0) > COUNTER_BITS for each in columns)
        has_hertz = any(each.digital == "hertz" for each in own)
        self.warm_up_s = digital.FIRST_FREQUENCY_S if has_hertz else 0.0  # after each INIT
        self._next = 0  # the index of the frame that is the next row
        self._slip_s = 0.0  # from that frame to where the rhythm would have it

    def join(self, run: Run) -> bool:
        """Picks the run's first row, so as to keep the rhythm. True if no row was lost."""
        self._next, self._slip_s = 0, 0.0
        for counter in self._counters.values():
            counter.restart()
        if self._stride == 1:
            return False
        if self._due_key not in self._memory:
            self._next = math.ceil(self.warm_up_s / self._tick_s)  # no rhythm to keep yet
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

    def keep_counts(self, frames: NDArray[np.float32], anew: bool) -> None:
        """From frames that are no rows. They are of the last run, or `anew` of one of their own."""
        for index, counter in self._counters.items():
            if anew:
                counter.restart()
            counter.follow(frames[:, self._places[index]])

    def cut(self, run: Run, first: int, frames: NDArray[np.float32], doubt: bool) -> Frames | None:
        """The rows among these frames. With `doubt`, every analog value is disturbed."""
        own = slice(self._next - first, None, self._stride)
        rows = frames[own]
        counts = {
            index: counter.follow(frames[:, self._places[index]], own)
            for index, counter in self._counters.items()
        }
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
        raw = RawBlock(values.astype(np.float64) if self._is_wide else values, flags, checked)
        # Neither the input relays nor the calibration has any part in these.
        for index, setting in self._digital.items():
            column = rows[:, self._places[index]]
            if setting.digital == "count":
                readings = counts[index]
            elif setting.digital == "hertz":
                readings = digital.frequencies(column, indices.astype(float) * self._tick_s)
            else:
                readings = digital.levels(column, setting.plugon.bits)
            raw.values[:, index], raw.flags[:, index] = readings
        return Frames(self.plan.name, first_s, raw)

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
