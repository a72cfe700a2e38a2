"""A reference junction that is implausible, or changing too fast to be isothermal."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from daqd.core.records import Quality
from daqd.processing.diagnostics.base import Diagnostic, Doubt, Evidence, ProbeMemory, ScanContext
from daqd.processing.junction import has_internal_junction
from daqd.processing.spec import ScanSpec
from daqd.state.keys import JUNCTION_RAMP, ProbeRecord

# No smaller change counts: from one block of scans to the next, and in each span of a trend.
_STEP_K, _TREND_K = 0.5, 0.2
_CHANNEL_NOISE = 4  # times that, for a zone box's sensor, which may be a Pt100 read in microseconds
_SPANS_S = (0.9, 5.9)


class _Trend:
    """Change over three spans in a row. A step shows in one of them only, and so is soon over."""

    def __init__(self, span_s: float, floor_k: float, k_per_s: float) -> None:
        self._span_s, self._floor_k, self._k_per_s = span_s, floor_k, k_per_s
        self._points: deque[tuple[float, float]] = deque(maxlen=4)
        self.k_per_s = 0.0  # while it is too fast

    def add(self, time_s: float, celsius: float) -> None:
        points = self._points
        if points and abs(time_s - points[-1][0]) < self._span_s:
            return
        points.append((time_s, celsius))
        moves = [(abs(b[0] - a[0]), b[1] - a[1]) for a, b in pairwise(points)]
        fast = [k / s for s, k in moves if abs(k) > max(self._floor_k, self._k_per_s * s)]
        self.k_per_s = fast[-1] if len(fast) == 3 and min(fast) * max(fast) > 0 else 0.0

    @property
    def judged(self) -> bool:
        return len(self._points) == self._points.maxlen


class _Junction:
    def __init__(self, name: str | None, spec: ScanSpec, stale: bool) -> None:
        """`name` is the channel that measures it, if one does. A `stale` one has no rate."""
        limits, stated = spec.scan.table.diagnostics, spec.stated_limits
        self.dependants: list[int] = []
        self.title = f"its reference {name}" if name else "its terminal block"
        self.ramp = ""  # why it is in doubt, while it lasts for more than a step
        # A zone box may be an oven or an ice bath, so it has no range unless one is stated.
        self.low_c = limits.block_min if not name or "block_min" in stated else -math.inf
        self.high_c = limits.block_max if not name or "block_max" in stated else math.inf
        noise = _CHANNEL_NOISE if name else 1
        self._step_k, self._k_per_s = noise * _STEP_K, math.inf if stale else limits.block_rate / 60
        self._trends = [_Trend(span_s, noise * _TREND_K, self._k_per_s) for span_s in _SPANS_S]
        self._last = math.nan, math.nan

    def too_fast(self, time_s: float, celsius: float) -> float:
        """K a second, or 0 if that is slow enough."""
        (last_s, last_c), self._last = self._last, (time_s, celsius)
        for trend in self._trends:
            trend.add(time_s, celsius)
        span_s, moved_k = max(abs(time_s - last_s), 1e-6), celsius - last_c
        if abs(moved_k) > max(self._step_k, self._k_per_s * span_s):
            return moved_k / span_s
        return max((trend.k_per_s for trend in self._trends), key=abs)

    @property
    def ramping(self) -> bool | None:
        """None until there have been enough readings to tell that it is not."""
        if any(trend.k_per_s for trend in self._trends):
            return True
        return False if all(trend.judged for trend in self._trends) else None


class ReferenceWatch(Diagnostic):
    def __init__(self, context: ScanContext) -> None:
        scan = context.scan
        self._channels = scan.channels
        junctions: dict[object, _Junction] = {}
        for index, channel in enumerate(scan.channels):
            position, reference = context.converter.column_of[index], channel.reference
            if (
                channel.is_thermocouple
                and position is not None
                and not isinstance(reference, float)
            ):
                column = scan.layout.columns[position]
                stale = reference is None and has_internal_junction(column)
                fresh = _Junction(reference, context.spec, stale)
                junctions.setdefault(reference or column.block, fresh).dependants.append(index)
        self._junctions = list(junctions.values())
        self._memory = {
            junction: [ProbeMemory(context, JUNCTION_RAMP, index) for index in junction.dependants]
            for junction in self._junctions
        }

    def restore(self) -> None:
        for junction, memories in self._memory.items():
            records = [record for memory in memories if (record := memory.recall())]
            junction.ramp = records[0].reason if records else ""

    def doubts(self, evidence: Evidence) -> Iterator[Doubt]:
        time_s = (int(evidence.times_us[0]) + int(evidence.times_us[-1])) / 2e6
        for junction in self._junctions:
            celsius = evidence.conversion.reference_c[:, junction.dependants[0]]
            yield from self._off_curve(junction, evidence)
            astray = (celsius < junction.low_c) | (celsius > junction.high_c)
            if astray.any():
                reason = f"{junction.title} reads {celsius[astray][0]:.1f} °C, which is implausible"
                yield from (Doubt(index, reason, astray) for index in junction.dependants)
            # The mean of a fast scan's rows is free of their noise.
            mean_c = float(np.add.reduce(celsius)) / len(celsius)
            reason = ""
            if math.isfinite(mean_c) and (k_per_s := junction.too_fast(time_s, mean_c)):
                reason = (
                    f"{junction.title} is changing by {60 * k_per_s:+.1f} K a minute, "
                    "too fast for its sensor to stand for the terminals"
                )
            self._follow_ramp(junction, reason)
            if reason := reason or junction.ramp:
                yield from (Doubt(index, reason) for index in junction.dependants)

    def _follow_ramp(self, junction: _Junction, reason: str) -> None:
        """A ramp takes several scans to tell, so its doubt must outlast a restart."""
        if (ramping := junction.ramping) is None or ramping == bool(junction.ramp):
            return
        junction.ramp = reason if ramping else ""
        for memory in self._memory[junction]:
            memory.remember(ProbeRecord(reason=reason) if ramping else None)

    def _off_curve(self, junction: _Junction, evidence: Evidence) -> Iterator[Doubt]:
        """The converter has already taken the value away. This tells why."""
        conversion = evidence.conversion
        if not conversion.quality.any():
            return
        celsius = conversion.reference_c[:, junction.dependants[0]]
        lost = conversion.quality[:, junction.dependants] == Quality.NO_REFERENCE
        lost &= np.isfinite(celsius)[:, None]
        for at in np.flatnonzero(lost.any(axis=0)).tolist():
            index, rows = junction.dependants[at], lost[:, at]
            reason = (
                f"{junction.title} reads {celsius[rows][0]:.2f} °C, which is outside the curve "
                f"of {self._channels[index].table.sensor}"
            )
            yield Doubt(index, reason, rows, Quality.NO_REFERENCE)
