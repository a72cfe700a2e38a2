"""Whose scan is in the instrument? Told from its set-up alone, with nothing kept on the host."""

import math

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.questions import questions
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Activity, Session
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan


def report_erasure(session: Session, activity: Activity, why: str) -> None:
    """Says what is about to be lost, unless it is one sweep such as a host-paced scan leaves."""
    if not activity:
        return
    source, count = session.ask("TRIG:SOUR?", "TRIG:COUN?")
    single = source == "IMM" and scpi.number(count) == 1
    if not (single and activity.readings <= len(session.scan_list())):
        session.host.report("erased", f"found {activity} in the instrument, and erased it: {why}")


def runs_plan(session: Session, layout: SweepPlan) -> bool:
    """A mismatch costs the stored readings, so it must show twice: a reply can be garbled."""
    return _matches(session, layout) or _matches(session, layout)


def _matches(session: Session, layout: SweepPlan) -> bool:
    source, period, count = session.ask("TRIG:SOUR?", "TRIG:TIM?", "TRIG:COUN?")
    return (
        source == "TIM"
        and math.isclose(scpi.number(period), layout.plan.period_s, rel_tol=1e-8)
        and is_overload(scpi.number(count))
        and session.scan_list() == sorted(layout.sweep)
        and not any(map(session.read_back, questions(layout.sweep)))
    )
