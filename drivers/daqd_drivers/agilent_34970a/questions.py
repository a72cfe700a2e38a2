"""The queries that read a set-up back, and the answers that they should get. No I/O."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.settings import GATE_S, ChannelSetting, Sweep, short_lists

FUNCTION = "FUNC?"
_ANSWER = re.compile(r'"[^"]*"|[^,"]+')
# A change to one of these costs noise, time or an overload. Any other gives wrong values.
_LESSER = ("NPLC?", "RANG?", "RANG:AUTO?", "IMP:AUTO?", "APER?", "BAND?", "RANG:LOW?")


@dataclass(frozen=True)
class Question:
    header: str
    expected: dict[int, str | float]  # by channel, in ascending order

    @property
    def query(self) -> str:
        return f"{self.header} {scpi.channel_list(self.expected)}"

    @property
    def vital(self) -> bool:
        return not self.header.endswith(_LESSER)

    @property
    def reply_bytes(self) -> int:
        return sum(
            2 if isinstance(value, bool) else len(value) + 2 if isinstance(value, str) else 16
            for value in self.expected.values()
        )

    def difference(self, reply: str) -> str | None:
        """The first channel whose answer is not the expected one."""
        answers = _ANSWER.findall(reply)
        if len(answers) != len(self.expected):
            raise scpi.garbled(reply, f"{len(self.expected)} answers")
        for (channel, expected), answer in zip(self.expected.items(), answers, strict=True):
            if not _agrees(answer, expected):
                return f"input {channel} answers {self.header} with {answer}"
        return None


def questions(sweep: Sweep) -> list[Question]:
    """Functions first: the instrument refuses a question about another function's attribute."""
    expected: dict[str, dict[int, str | float]] = defaultdict(dict, {FUNCTION: {}})
    for channel, setting in sweep.items():
        for header, value in _attributes(setting).items():
            expected[f"{header}?"][channel] = value
    return [
        Question(header, {channel: values[channel] for channel in group})
        for header, values in expected.items()
        for group in short_lists(values)
    ]


def _attributes(setting: ChannelSetting) -> dict[str, str | float]:
    function, node = setting.function, setting.node
    if not setting.needs_dmm:
        return {"TOT:TYPE": "READ"} if function == "TOT" else {}
    attributes: dict[str, str | float] = {"FUNC": function, "CALC:SCAL:STAT": False}
    if setting.integrates:
        attributes[f"{node}:NPLC"] = setting.nplc
    else:
        attributes[setting.filter_header] = setting.filter_hz
    if setting.delay_s is not None:
        attributes["ROUT:CHAN:DEL"] = setting.delay_s
    elif setting.is_ohms and not setting.compensated:  # the high ranges are slow to settle
        attributes["ROUT:CHAN:DEL:AUTO"] = True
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
    attributes[f"{setting.range_header}:AUTO"] = setting.range is None
    if setting.range is not None:
        attributes[setting.range_header] = setting.range
    if setting.is_ohms:
        attributes[f"{node}:OCOM"] = setting.compensated
    elif setting.is_gated:
        attributes[f"{node}:APER"] = GATE_S
    elif function == "VOLT":
        attributes["INP:IMP:AUTO"] = setting.high_impedance
    return attributes


def _agrees(answer: str, expected: str | float) -> bool:
    if isinstance(expected, str):
        return answer.strip('" ').partition(" ")[0].removesuffix(":DC") == expected
    return math.isclose(scpi.number(answer), expected, rel_tol=1e-8)
