"""Whose scan is in the instrument? Told from its set-up alone, with nothing kept on the host."""

import math
import re
from collections import defaultdict

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Activity, Session
from daqd_drivers.agilent_34970a.settings import ChannelSetting, short_lists
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan

_SCAN_LIST = re.compile(r"#[1-9][0-9]+\(@([0-9,]*)\)")


def _scan_list(reply: str) -> list[int]:
    if not (found := _SCAN_LIST.fullmatch(reply)):
        raise scpi.garbled(reply, "a scan list")
    return [scpi.integer(channel) for channel in found[1].split(",") if channel]


def report_erasure(session: Session, activity: Activity, why: str) -> None:
    """Says what is about to be lost, unless it is one sweep such as a host-paced scan leaves."""
    if not activity:
        return
    scan_list, source, count = session.ask("ROUT:SCAN?", "TRIG:SOUR?", "TRIG:COUN?")
    single = source == "IMM" and scpi.number(count) == 1
    if not (single and activity.readings <= len(_scan_list(scan_list))):
        session.host.report("erased", f"found {activity} in the instrument, and erased it: {why}")


def runs_plan(session: Session, layout: SweepPlan) -> bool:
    """A mismatch costs the stored readings, so it must show twice: a reply can be garbled."""
    return _matches(session, layout) or _matches(session, layout)


def _matches(session: Session, layout: SweepPlan) -> bool:
    scan_list, source, period, count = session.ask(
        "ROUT:SCAN?", "TRIG:SOUR?", "TRIG:TIM?", "TRIG:COUN?", takes_s=session.timing.values_s(20)
    )
    if not (
        _scan_list(scan_list) == sorted(layout.sweep)
        and source == "TIM"
        and _agrees(period, layout.plan.period_s)
        and is_overload(scpi.number(count))
    ):
        return False
    expected: dict[tuple[int, str], dict[int, str | float]] = defaultdict(dict)
    for channel, setting in layout.sweep.items():
        for rank, (header, value) in enumerate(_attributes(setting).items()):
            expected[rank, header][channel] = value
    # In order: the instrument refuses a question about another function's attribute.
    for (_, header), values in sorted(expected.items(), key=lambda item: item[0]):
        for group in short_lists(values):
            query = f"{header}? {scpi.channel_list(group)}"
            (reply,) = session.ask(query, takes_s=session.timing.values_s(len(group)))
            if len(answers := reply.split(",")) != len(group):
                raise scpi.garbled(reply, f"{len(group)} answers")
            if not all(map(_agrees, answers, (values[channel] for channel in group))):
                return False
    return True


def _attributes(setting: ChannelSetting) -> dict[str, str | float]:
    function = setting.function
    attributes: dict[str, str | float] = {"FUNC": function, f"{function}:NPLC": setting.nplc}
    if function == "TEMP":
        attributes |= {
            "TEMP:TRAN:TYPE": "TC",
            "UNIT:TEMP": "C",
            "TEMP:TRAN:TC:TYPE": setting.thermocouple,
            "TEMP:TRAN:TC:CHEC": setting.open_check,
            "TEMP:TRAN:TC:RJUN:TYPE": "INT" if setting.junction_c is None else "FIX",
        }
        if setting.junction_c is not None:
            attributes["TEMP:TRAN:TC:RJUN"] = setting.junction_c
        return attributes
    attributes[f"{function}:RANG:AUTO"] = setting.range is None
    if function != "VOLT":
        attributes[f"{function}:OCOM"] = setting.compensated
    if setting.range is not None:
        attributes[f"{function}:RANG"] = setting.range
    return attributes


def _agrees(answer: str, expected: str | float) -> bool:
    if isinstance(expected, str):
        return answer.strip('" ') == expected
    return math.isclose(scpi.number(answer), expected, rel_tol=1e-8)
