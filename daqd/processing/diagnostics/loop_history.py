"""What one thermocouple's loop resistance has been, and whether temperature explains a new one.

How much of the wire is hot is not known, so any tempco from zero to the steepest is allowed.
Thus heating never explains a fall, and cooling never explains a rise. But a wire follows its tip
late, so the tip's recent temperatures count as well as its present one.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from daqd.config.tables import DiagnosticsTable
from daqd.state.keys import LoopRecord

_TEMPCO_FROM_C = 20.0
_LEAST_GROWTH = 0.05  # keeps the straight line positive in a cryostat
_BAND_K = 50.0
_SAME_K = 25.0
_SOAK_US = 1_800_000_000  # how long the wire may go on warming or cooling after its tip


class Sample(NamedTuple):
    time_us: int
    ohms: float
    celsius: float
    ahead_k: float = 0.0  # how far a ramp may have gone on between the reading and the ohms

    def __str__(self) -> str:
        return f"{self.ohms:z.2f} Ω at {self.celsius:z.0f} °C"

    @property
    def span_c(self) -> list[float]:
        return sorted((self.celsius, self.celsius + self.ahead_k))


@dataclass
class LoopHistory:
    limits: DiagnosticsTable
    baseline: Sample | None = None  # the latest that was found sound
    # The last sound one in each band that the tip was in lately, with the time at which it left.
    visited: list[Sample] = field(default_factory=list)
    firsts: dict[int, Sample] = field(default_factory=dict)  # the first sound one, by band of °C
    fault: Sample | None = None  # the latest, while the channel is suspect
    reason: str = ""
    drifted: bool = False

    def step(self, sample: Sample) -> int:
        """1 for a rise that temperature does not explain, -1 for such a fall, else 0."""
        assert self.baseline
        step = self._departure(self.baseline, sample, self.limits.loop_step)
        wire_c = self._lagging_towards(sample, step) if step else sample.celsius
        if wire_c is None:
            return step
        if sample.ohms >= self.baseline.ohms - self._margin(self.baseline, self.limits.loop_step):
            return 0
        # Cooling could do it, but not to less than the loop had when it was colder still.
        colder = (first for first in self.firsts.values() if first.celsius <= wire_c + _SAME_K)
        cooled = sample._replace(celsius=wire_c)
        return min([0, *(self._departure(each, cooled, self.limits.loop_step) for each in colder)])

    def _lagging_towards(self, sample: Sample, step: int) -> float | None:
        """The °C that a late wire may be heading for, if that would explain the step."""
        assert self.baseline
        path = [*self.visited, self.baseline, sample]
        for place, earlier in enumerate(path[:-2]):
            since_c = [later.celsius for later in path[place + 1 :]]
            furthest_c = max(since_c) if step > 0 else min(since_c)
            heading = sample._replace(ahead_k=furthest_c - sample.celsius)
            moved = step * (furthest_c - earlier.celsius) > _SAME_K
            if moved and self._departure(earlier, heading, self.limits.loop_step) != step:
                return furthest_c
        return None

    def heat_could_explain(self, sample: Sample, hottest_c: float) -> bool:
        """A rise that would be sound if the tip had heated just after it was read."""
        assert self.baseline
        cooled = sample.celsius < self.baseline.celsius - _SAME_K
        return not cooled and self.step(sample._replace(ahead_k=hottest_c - sample.celsius)) == 0

    def recovered(self, sample: Sample) -> bool:
        """A furnace that cools makes any low resistance believable, so the loop must step back."""
        assert self.baseline and self.fault
        if self.step(sample):
            return False
        share = self.limits.loop_step
        stepped = self._departure(self.fault, sample, share) != 0
        same_ohms = abs(sample.ohms - self.baseline.ohms) <= self._margin(self.baseline, share) / 2
        return stepped or (same_ohms and self.near_baseline(sample))

    def near_baseline(self, sample: Sample) -> bool:
        return self.baseline is not None and abs(sample.celsius - self.baseline.celsius) <= _SAME_K

    def accept(self, sample: Sample) -> Sample | None:
        """Makes it the baseline. Returns the sample that it has drifted from, if that is news."""
        band, last = _band(sample), self.baseline
        if last and _band(last) != band:
            others = [each for each in self.visited if _band(each) != _band(last)]
            self.visited = [*others, last._replace(time_us=sample.time_us)]
        self.visited = [s for s in self.visited if 0 <= sample.time_us - s.time_us < _SOAK_US]
        self.baseline, self.fault, self.reason = sample, None, ""
        if any(earlier.celsius > sample.celsius + _SAME_K for earlier in self.visited):
            return None  # the wire may still be hot, so these ohms say nothing of this band
        warmed_late = last and self._departure(last, sample, self.limits.loop_step) > 0
        if warmed_late or band not in self.firsts:
            self.firsts[band] = sample
        first, was_drifted = self.firsts[band], self.drifted
        # It warns again only after it has come half way back, or been acknowledged.
        drift = self.limits.loop_drift / (2 if was_drifted else 1)
        self.drifted = self._departure(first, sample, drift) != 0
        return first if self.drifted and not was_drifted else None

    def _margin(self, sample: Sample, share: float) -> float:
        return max(self.limits.loop_step_ohms, share * sample.ohms)

    def _departure(self, old: Sample, new: Sample, share: float) -> int:
        (old_low, old_high), (new_low, new_high) = (
            [
                max(_LEAST_GROWTH, 1 + self.limits.loop_tempco * (t_c - _TEMPCO_FROM_C))
                for t_c in span
            ]
            for span in (old.span_c, new.span_c)
        )
        margin = self._margin(old, share)
        if new.ohms > (old.ohms + margin) * max(1, new_high / old_low):
            return 1
        return -1 if new.ohms < (old.ohms - margin) * min(1, new_low / old_high) else 0

    def record(self) -> LoopRecord:
        return LoopRecord(
            baseline=self.baseline,
            visited=list(self.visited),
            fault=self.fault,
            firsts=[(band, *sample) for band, sample in self.firsts.items()],
            reason=self.reason,
            drifted=self.drifted,
        )

    @staticmethod
    def from_record(limits: DiagnosticsTable, record: LoopRecord) -> "LoopHistory":
        visited = [record.coolest] if record.coolest else record.visited
        return LoopHistory(
            limits,
            baseline=Sample(*record.baseline) if record.baseline else None,
            visited=[Sample(*each) for each in visited],
            firsts={each[0]: Sample(*each[1:]) for each in record.firsts},
            fault=Sample(*record.fault) if record.fault else None,
            reason=record.reason,
            drifted=record.drifted,
        )


def _band(sample: Sample) -> int:
    return math.floor(sample.celsius / _BAND_K)
