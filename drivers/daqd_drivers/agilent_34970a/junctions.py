"""The terminals' temperature, where no shorted channel gives it.

`TEMP:RJUN?` is barely documented. Where it is refused or gives another junction than the firmware
uses, the junction is worked out: its EMF is that of the firmware's temperature, less the volts.
"""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median

from daqd_drivers.agilent_34970a.modules import slot_of
from daqd_drivers.agilent_34970a.questions import questions
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import VOLTS_RANGES, ChannelSetting
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.errors import CommandRefusedError
from daqd_drivers.interface import KnowsThermocouples

_COLDEST_C, _HOTTEST_C = -20.0, 80.0  # what the instrument takes for a junction
_ALLOWED_VOLTS, _FAST_ALLOWED_VOLTS = 10e-6, 100e-6  # below one mains cycle, hum comes on top
_TRIAL_EVERY_S = 60.0  # at most: a tip that moves looks like a wrong junction, until it is tried
_TRIED_CHANNELS = 3
_VOLTS = ChannelSetting("VOLT", VOLTS_RANGES[0])
_REFINEMENTS = 5
_PEAKS = 3  # how far a flicker may reach, in multiples of what has been seen of it
_FORGETTING = 0.95  # a flicker that has ended is forgotten by this factor each scan

Readings = Mapping[int, float]  # by channel


@dataclass
class _Tip:
    """How a thermocouple's EMF moves, and so how far apart its two readings may be."""

    volts: float
    moved_volts: float = 0.0  # since the scan before
    flicker_volts: float = 0.0  # the recent peak of moves that came in a row

    def reach_volts(self, volts: float) -> float:
        """Takes the next reading."""
        moved_volts = abs(volts - self.volts)
        in_a_row_volts = min(moved_volts, self.moved_volts)
        self.flicker_volts = max(_FORGETTING * self.flicker_volts, in_a_row_volts)
        self.volts, self.moved_volts = volts, moved_volts
        return moved_volts + _PEAKS * self.flicker_volts


class Junctions:
    def __init__(self, session: Session, layout: SweepPlan) -> None:
        self._session = session
        self._layout = layout
        self._tried_s = -math.inf
        self._tips: dict[int, _Tip] = {}

    @property
    def worked_out(self) -> bool:
        return not self._session.trusts_junction_query

    def ask(self, channels: Collection[int]) -> dict[int, float]:
        """Just after a sweep of these as thermocouples. Empty once they have to be worked out."""
        if self.worked_out:
            return {}
        try:
            return self._session.junctions_c(channels)
        except CommandRefusedError as error:
            self._distrust(str(error))
            return {}

    def find(self) -> dict[int, float]:
        """By sweeps of its own, before the scans begin."""
        channels = self._layout.by_junction
        celsius = self._celsius(channels)
        junctions_c = self.ask(channels)
        self.try_out([n for n in channels if not is_overload(celsius[n])])
        if self.worked_out:
            return self._work_out(self._volts(channels), celsius)
        return {n: value for n, value in junctions_c.items() if not is_overload(value)}

    def of_scan(self, asked_c: Readings, volts: Readings, celsius: Readings) -> dict[int, float]:
        """`volts` has only the sound thermocouples. Those with no junction are left out."""
        if not self.worked_out:
            doubts = {n: self._doubt_volts(n, asked_c[n], volts[n], celsius[n]) for n in volts}
            doubted = [n for n in volts if doubts[n] > 0]
            if doubted and self._session.host.monotonic() > self._tried_s + _TRIAL_EVERY_S:
                self._tried_s = self._session.host.monotonic()
                self.try_out(sorted(doubted, key=lambda n: -doubts[n]))
        if self.worked_out:
            return self._work_out(volts, celsius)
        return {n: value for n, value in asked_c.items() if not is_overload(value)}

    def _doubt_volts(self, n: int, asked_c: float, volts: float, celsius: float) -> float:
        whole_cycles = min(self._layout.check_nplc, self._layout.sweep[n].nplc) >= 1
        allowed_volts = _ALLOWED_VOLTS if whole_cycles else _FAST_ALLOWED_VOLTS
        allowed_volts += self._tips.setdefault(n, _Tip(volts)).reach_volts(volts)
        return abs(self._apart_volts(n, asked_c, volts, celsius)) - allowed_volts

    def try_out(self, channels: list[int]) -> None:
        """Reads temperatures between volts, so that a tip that moves cannot pass for a fault."""
        if self.worked_out or not isinstance(self._session.host, KnowsThermocouples):
            return
        channels = channels[:_TRIED_CHANNELS]
        apart: dict[int, list[float]] = {n: [] for n in channels}
        volts = self._volts(channels)
        self._tips = {n: _Tip(volts[n]) for n in volts} | self._tips
        for is_last in (False, True):
            celsius, asked_c = self._celsius(channels), self.ask(channels)
            if self.worked_out:
                return
            for n in channels:
                apart[n].append(self._apart_volts(n, asked_c[n], volts[n], celsius[n]))
            if channels := [n for n in channels if _stands_apart(apart[n])]:
                if is_last:
                    self._require_our_set_up(channels)
                volts = self._volts(channels)
            for n in channels:
                apart[n].append(self._apart_volts(n, asked_c[n], volts[n], celsius[n]))
            if not (channels := [n for n in channels if _stands_apart(apart[n])]):
                return
        for n in channels:
            if not math.isnan(used_c := self._junction_c(n, volts[n], celsius[n])):
                self._distrust(
                    f"`TEMP:RJUN?` gives {asked_c[n]:.4g} °C for input {n}, but the firmware uses "
                    f"{used_c:.4g} °C. A shorted channel, named in `block`, would be surer"
                )
                return

    def _require_our_set_up(self, channels: list[int]) -> None:
        """Someone's change of unit or scaling would look like a wrong junction too."""
        for question in questions(self._session.set_up.of(channels)):
            with suppress(CommandRefusedError):
                if question.vital and (difference := self._session.read_back(question)):
                    raise self._session.changed_by_another(f": {difference}")

    def _distrust(self, why: str) -> None:
        self._session.trusts_junction_query = False
        instead = (
            "the terminals' temperature is worked out from each thermocouple's volts and the "
            "firmware's temperature for it"
            if isinstance(self._session.host, KnowsThermocouples)
            else "the terminals' temperature is unknown"
        )
        self._session.report_once("TEMP:RJUN?", f"{instead}, because {why}")

    def _volts(self, channels: list[int]) -> dict[int, float]:
        return self._session.sweep(dict.fromkeys(channels, _VOLTS))

    def _celsius(self, channels: list[int]) -> dict[int, float]:
        sweep = self._layout.as_thermocouples(channels, self._layout.plan.open_check_s is not None)
        return self._session.sweep({n: replace(sweep[n], nplc=1.0) for n in sweep}, labelled=False)

    def _emf_volts(self, n: int, celsius: float) -> float:
        host = self._session.host
        if is_overload(celsius) or not isinstance(host, KnowsThermocouples):
            return math.nan
        return host.thermocouple_volts(self._layout.thermocouples[n], celsius)

    def _apart_volts(self, n: int, asked_c: float, volts: float, celsius: float) -> float:
        """The EMF of the junction that the firmware used, less that of the one that it gave."""
        asked_c = min(max(asked_c, 2 * _COLDEST_C), 2 * _HOTTEST_C)  # keeps nonsense on the table
        return self._emf_volts(n, celsius) - volts - self._emf_volts(n, asked_c)

    def _junction_c(self, n: int, volts: float, celsius: float) -> float:
        """NaN if no terminals could be at that temperature."""
        wanted_volts = self._emf_volts(n, celsius) - volts
        low_volts, high_volts = (self._emf_volts(n, end) for end in (_COLDEST_C, _HOTTEST_C))
        if not low_volts <= wanted_volts <= high_volts:
            return math.nan
        # Each curve is nearly straight here, so steps along its mean slope close in quickly.
        volts_per_k = (high_volts - low_volts) / (_HOTTEST_C - _COLDEST_C)
        junction_c = _COLDEST_C + (wanted_volts - low_volts) / volts_per_k
        for _ in range(_REFINEMENTS):
            junction_c += (wanted_volts - self._emf_volts(n, junction_c)) / volts_per_k
        return junction_c

    def _work_out(self, volts: Readings, celsius: Readings) -> dict[int, float]:
        """One that cannot tell its own, such as with an EMF off the table, takes its module's."""
        own = {n: self._junction_c(n, volts[n], celsius[n]) for n in volts}
        own = {n: value for n, value in own.items() if not math.isnan(value)}
        return {
            n: own.get(n, median(beside))
            for n in self._layout.by_junction
            if (beside := [value for m, value in own.items() if slot_of(m) == slot_of(n)])
        }


def _stands_apart(apart_volts: list[float]) -> bool:
    """Whether these all miss zero, by more than they differ among themselves."""
    spread_volts = max(apart_volts) - min(apart_volts)
    return all(abs(each) > _ALLOWED_VOLTS + spread_volts for each in apart_volts)
