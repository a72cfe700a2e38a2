"""What one thermocouple's loop resistance has been, and whether temperature explains a new one.

How much of the wire is hot is not known, so any tempco from zero to the steepest is allowed.
Thus heating never explains a fall, and cooling never explains a rise.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daqd.config.tables import DiagnosticsTable

_TEMPCO_FROM_C = 20.0
_LEAST_GROWTH = 0.05  # keeps the straight line positive in a cryostat
_BAND_K = 50.0
_SAME_K = 25.0
_SOAK_US = 1_800_000_000  # how long the wire may go on warming after its tip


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
    coolest: Sample | None = None  # of the recent sound ones
    firsts: dict[int, Sample] = field(default_factory=dict)  # the first sound one, by band of °C
    fault: Sample | None = None  # the latest, while the channel is suspect
    reason: str = ""
    drifted: bool = False

    def step(self, sample: Sample) -> int:
        """1 for a rise that temperature does not explain, -1 for such a fall, else 0."""
        assert self.baseline
        share = self.limits.loop_step
        step = self._departure(self.baseline, sample, share)
        if step > 0 and self._still_warming(sample):
            return 0
        if not step and sample.ohms < self.baseline.ohms - self._margin(self.baseline, share):
            # Cooling could do it, but not to less than the loop had when it was colder still.
            colder = (s for s in self.firsts.values() if s.celsius <= sample.celsius + _SAME_K)
            return min([0, *(self._departure(first, sample, share) for first in colder)])
        return step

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
        band, share = math.floor(sample.celsius / _BAND_K), self.limits.loop_step
        lagged = self.baseline and self._departure(self.baseline, sample, share) > 0
        if lagged or band not in self.firsts:
            self.firsts[band] = sample
        if not (self.coolest and self._recent(sample) and self.coolest.celsius < sample.celsius):
            self.coolest = sample
        self.baseline, self.fault, self.reason = sample, None, ""
        first, was_drifted = self.firsts[band], self.drifted
        # It warns again only after it has come half way back, or been acknowledged.
        drift = self.limits.loop_drift / (2 if was_drifted else 1)
        self.drifted = self._departure(first, sample, drift) != 0
        return first if self.drifted and not was_drifted else None

    def _recent(self, sample: Sample) -> bool:
        return self.coolest is not None and 0 <= sample.time_us - self.coolest.time_us < _SOAK_US

    def _still_warming(self, sample: Sample) -> bool:
        assert self.coolest
        heated = self._recent(sample) and sample.celsius - self.coolest.celsius > _SAME_K
        return heated and self._departure(self.coolest, sample, self.limits.loop_step) <= 0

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

    def dump(self) -> dict[str, Any]:
        samples = {"baseline": self.baseline, "coolest": self.coolest, "fault": self.fault}
        return {
            **{name: sample and list(sample) for name, sample in samples.items()},
            "firsts": [[band, *sample] for band, sample in self.firsts.items()],
            "reason": self.reason,
            "drifted": self.drifted,
        }

    @staticmethod
    def load(limits: DiagnosticsTable, kept: dict[str, Any]) -> "LoopHistory":
        baseline, coolest, fault = (
            Sample(*kept[name]) if kept[name] else None for name in ("baseline", "coolest", "fault")
        )
        firsts = {band: Sample(*sample) for band, *sample in kept["firsts"]}
        return LoopHistory(
            limits, baseline, coolest, firsts, fault, kept["reason"], kept["drifted"]
        )
