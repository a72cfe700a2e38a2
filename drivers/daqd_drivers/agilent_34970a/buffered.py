"""An endless timer scan, which goes on while the host is away.

Nearly every setting erases the instrument's memory, so nothing is set until it has been emptied.
"""

import math
from dataclasses import replace
from itertools import pairwise

from daqd_drivers.agilent_34970a import stored, sweeps
from daqd_drivers.agilent_34970a.counters import Counters
from daqd_drivers.agilent_34970a.junctions import Junctions
from daqd_drivers.agilent_34970a.readings import Stamped, clock_s
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.agilent_34970a.watch import Watch
from daqd_drivers.errors import CommandRefusedError, LinkError
from daqd_drivers.plan import Drained

_BITE_S = 0.8  # of wire time: a reply erases what it carries, so little is put at risk at once
_LAST_BITE_S = 0.4
_SHIELD_S = 1.5
_CLOCK_STEP_S = 0.001
# Absolute times, because what a power failure does to relative ones is not documented.
FORMAT = {"TIME": "1", "TIME:TYPE": "ABS", "CHAN": "1", "UNIT": "0", "ALAR": "0"}
_WORDS = {"1": "ON", "0": "OFF"}
SET_FORMAT = [f"FORM:READ:{key} {_WORDS.get(value, value)}" for key, value in FORMAT.items()]


def read_clock(session: Session) -> tuple[float, float, float]:
    """The instrument's clock, and the host's just before and after it was read."""
    while True:
        before_s = session.host.monotonic()
        (time,) = session.ask("SYST:TIME?")
        after_s = session.host.monotonic()
        date, later = session.ask("SYST:DATE?", "SYST:TIME?")
        now_s = clock_s(f"{date},{time}")
        if clock_s(f"{date},{later}") >= now_s:  # else midnight came between
            return now_s, before_s, after_s


class TimerScan:
    def __init__(self, session: Session, layout: SweepPlan) -> None:
        self._session = session
        self._layout = layout
        self._assembler = sweeps.Assembler(layout)
        self._counters = Counters(session, layout)
        self._watch = Watch(session, every_scan=False)
        self._ready = False  # set up, and waiting for INIT
        self._zero_s = 0.0  # when the scan began, on the instrument's clock
        self._last_s: float | None = None  # the last sweep handed over, likewise
        self._judges_levels = False
        self._cause = ""  # of the next scans found missing

    def configure(self) -> None:
        self._session.note_power(self._session.ask("*ESR?")[0])
        self._note_power_failure()
        self._adopt()

    def start(self) -> None:
        if self._ready:
            self._session.ask("INIT")
            self._ready = False
            self._assembler.partial, self._last_s = [], None
        self._zero_s = clock_s(self._session.ask("SYST:TIME:SCAN?")[0])

    def _note_power_failure(self) -> None:
        session = self._session
        session.read_errors()
        if session.memory_lost:
            self._cause = "the instrument lost its memory in a power failure"
        elif session.power_cycled:
            self._cause = "the instrument was switched off"
        session.power_cycled = session.memory_lost = False

    def _adopt(self) -> None:
        """Takes up the scan or readings that are there if they are this plan's, else sets up."""
        session = self._session
        if not (activity := session.activity()):
            self._set_up()
        elif stored.runs_plan(session, self._layout):
            self._restore_format()
        else:
            stored.report_erasure(session, activity, "its set-up is not that of this scan")
            self._cause = self._cause or "the instrument was set up for another scan"
            self._set_up()

    def _restore_format(self) -> None:
        if self._session.ask(*(f"FORM:READ:{key}?" for key in FORMAT)) != [*FORMAT.values()]:
            try:
                self._session.ask(*SET_FORMAT)
            except CommandRefusedError:  # not during a scan, then: it is restarted once emptied
                self._session.ask("ABOR", *SET_FORMAT)

    def _set_up(self) -> None:
        session, layout = self._session, self._layout
        session.take_over(layout.sweep)
        with session.measuring():
            # The junctions cannot be asked for during a scan, so this is the last chance.
            junctions_c = Junctions(session, layout).find()
            session.prepare(layout.sweep)
        for channel, celsius in junctions_c.items():
            session.host.memory[f"block_c {channel}"] = celsius
        session.hand_back()
        period = f"TRIG:TIM {layout.plan.period_s:.3f}"
        session.ask("TRIG:SOUR TIM", period, "TRIG:COUN INF", "MEM:STAT:REC:AUTO ON", *SET_FORMAT)
        self._ready = True

    def drain(self, last: bool = False) -> Drained:
        session, width = self._session, len(self._layout.sweep)
        events, questionable = session.ask("*ESR?", "STAT:QUES:EVEN?")
        session.note_power(events)
        session.note_questionable(questionable)
        if session.power_cycled:
            self._note_power_failure()
            if last:
                raise LinkError("the instrument was switched off and on")
            self._adopt()
            self.start()
        elif session.memory_overflowed:
            self._cause = "the instrument's memory was full, and its oldest readings were lost"
        session.memory_overflowed = False
        activity = session.activity()
        waiting = (activity.readings + len(self._assembler.partial)) // width
        if not (activity.scanning or waiting or last):
            self._cause = self._cause or "the instrument's scan was stopped"
            self._set_up()
            self.start()
        elif waiting:
            self._verify()
            self._counters.read_status()
            if not last and not session.options.is_serial:
                self._watch.look(self._layout.sweep)
        now_s, before_s, after_s = read_clock(session)
        sweep_s = session.timing.read_out_s(width)
        bite = min(waiting, int(_LAST_BITE_S / sweep_s) if last else max(1, int(_BITE_S / sweep_s)))
        taken = self._take(bite * width - len(self._assembler.partial)) if bite else []
        self._counters.mark(taken, self._zero_s, now_s)
        taken = [self._judged(sweep) for sweep in taken]
        more = waiting > bite or bool(waiting and not activity.scanning)
        interruption = self._interruption(taken, more)
        period_s, elapsed_s = self._layout.plan.period_s, now_s - self._zero_s
        return Drained(
            run=round(self._zero_s * 1000),
            frames=sweeps.frames(self._layout, taken, self._zero_s, self._junctions_c()),
            zero_earliest_s=before_s - elapsed_s - _CLOCK_STEP_S,
            zero_latest_s=after_s - elapsed_s + _CLOCK_STEP_S,
            interruption=interruption,
            more=more and not last,
            next_scan_s=None if more else self._next_scan_s(elapsed_s, period_s),
        )

    def _judged(self, sweep: list[Stamped]) -> list[Stamped]:
        values = {reading.channel: reading.value for reading in sweep}
        if not self._judges_levels:
            self._session.note_levels(self._layout.sweep, values)  # stands in for the sweep before
            self._judges_levels = True
        self._session.note_levels(self._layout.sweep, values)
        flags = self._session.spoiled_flags(values)
        return [
            replace(each, flag=each.flag | flags[each.channel]) if each.channel in flags else each
            for each in sweep
        ]

    def _verify(self) -> None:
        """Someone may have stopped our scan and started their own, which changes its start."""
        if clock_s(self._session.ask("SYST:TIME:SCAN?")[0]) != self._zero_s:
            raise LinkError("the instrument's scan was started anew by someone else")

    def _take(self, count: int) -> list[list[Stamped]]:
        session = self._session
        session.host.pause(0)
        with session.link.shielded(_SHIELD_S):
            (reply,) = session.ask(f"DATA:REM? {count}", takes_s=session.timing.read_out_s(count))
        return self._assembler.add(session.parser.stamped(reply, count))

    def _interruption(self, taken: list[list[Stamped]], more: bool) -> str:
        if not taken:
            return ""
        times_s = [-math.inf if self._last_s is None else self._last_s]
        times_s += [sweep[0].clock_s for sweep in taken]
        self._last_s = times_s[-1]
        period_s = self._layout.plan.period_s
        uneven = any(not 0 < b - a < 1.5 * period_s for a, b in pairwise(times_s))
        cause = self._cause if uneven else ""
        if not more:
            self._cause = ""
        return cause

    def _next_scan_s(self, elapsed_s: float, period_s: float) -> float:
        """When the next sweep will be complete."""
        phase_s = 0.0 if self._last_s is None else self._last_s - self._zero_s
        phase_s += self._session.timing.measuring_s(self._layout.sweep)
        return phase_s + (math.floor((elapsed_s - phase_s) / period_s) + 1) * period_s

    def _junctions_c(self) -> dict[int, float]:
        memory = self._session.host.memory
        keys = {channel: f"block_c {channel}" for channel in self._layout.by_junction}
        return {channel: memory[key] for channel, key in keys.items() if key in memory}
