"""How a channel is set up, and the fewest commands that get it there. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from daqd_drivers.scpi import chain, channel_list

VOLTS_RANGES = (0.1, 1.0, 10.0, 100.0, 300.0)
OHMS_RANGES = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
AMPS_RANGES = (0.01, 0.1, 1.0)
FILTERS_HZ = (3.0, 20.0, 200.0)  # the lowest frequency expected
USUAL_FILTER_HZ = 20.0
GATE_S = 0.1
# The automatic delays, by filter.
AC_DELAYS_S = {3.0: 7.0, 20.0: 1.0, 200.0: 0.12}
COUNTER_DELAYS_S = {3.0: 0.6, 20.0: 0.3, 200.0: 0.1}
NPLCS = (0.02, 0.2, 1.0, 2.0, 10.0, 20.0, 100.0, 200.0)
HIGHEST_COMPENSATED_OHMS = 1e4
OPEN_LOOP_OHMS = 5e3  # the instrument's own threshold
_NOT_SENSE = ("INP:", "UNIT:", "ROUT:")
_LONGEST_MESSAGE = 92  # with ";*ESR?" and its terminator, under the input buffer's 100
_LONGEST_LIST = 58  # characters: with its command it stays inside the input buffer


Name = Literal[
    "VOLT", "RES", "FRES", "TEMP", "CURR", "VOLT:AC", "CURR:AC", "FREQ", "PER", "TOT", "DIG"
]
_NODES = {"VOLT": "VOLT:DC", "CURR": "CURR:DC", "DIG": "DIG:BYTE"}


@dataclass(frozen=True)
class ChannelSetting:
    function: Name
    range: float | None = None  # None for autorange
    nplc: float = 1.0
    compensated: bool = False
    high_impedance: bool = False
    thermocouple: str = "K"
    junction_c: float | None = None  # None for the internal junction
    open_check: bool = False
    filter_hz: float = USUAL_FILTER_HZ
    delay_s: float | None = None  # None for the automatic one

    @property
    def node(self) -> str:
        return _NODES.get(self.function, self.function)

    @property
    def needs_dmm(self) -> bool:
        return self.function not in ("TOT", "DIG")

    @property
    def integrates(self) -> bool:
        return self.function in ("VOLT", "RES", "FRES", "TEMP", "CURR")

    @property
    def is_ohms(self) -> bool:
        return self.function in ("RES", "FRES")

    @property
    def is_gated(self) -> bool:
        return self.function in ("FREQ", "PER")

    @property
    def settling_s(self) -> float:
        """Of an AC or frequency channel. A filter that does not exist is objected to elsewhere."""
        automatic_s = COUNTER_DELAYS_S if self.is_gated else AC_DELAYS_S
        return self.delay_s or automatic_s.get(self.filter_hz, 0.0)

    @property
    def range_header(self) -> str:
        return f"{self.node}:VOLT:RANG" if self.is_gated else f"{self.node}:RANG"

    @property
    def filter_header(self) -> str:
        return "FREQ:RANG:LOW" if self.is_gated else f"{self.node}:BAND"

    @property
    def conf(self) -> str:
        if self.function == "TEMP":
            return f"CONF:TEMP TC,{self.thermocouple},"
        if self.function == "TOT":
            return "CONF:TOT READ,"  # never RRES: a lost reply would lose its counts
        if self.function == "DIG" or self.is_gated:
            return f"CONF:{self.node} "
        return f"CONF:{self.node} {f'{self.range:g}' if self.range else 'AUTO'},"

    @property
    def details(self) -> list[str]:
        """What CONF leaves wrong or in doubt."""
        details = [f"{self.node}:NPLC {self.nplc:g},"] if self.nplc != 1 else []
        if self.is_gated:
            details.append(f"{self.node}:APER {GATE_S:g},")
        if self.is_gated and self.range:
            details.append(f"{self.range_header} {self.range:g},")
        if self.filter_hz != USUAL_FILTER_HZ:
            details.append(f"{self.filter_header} {self.filter_hz:g},")
        if self.delay_s is not None:
            details.append(f"ROUT:CHAN:DEL {self.delay_s:g},")
        if self.compensated:
            details.append(f"{self.function}:OCOM ON,")
        if self.high_impedance:
            details.append("INP:IMP:AUTO ON,")
        if self.open_check:
            details.append("TEMP:TRAN:TC:CHEC ON,")
        if self.function == "TEMP" and self.junction_c is None:
            details.append("TEMP:TRAN:TC:RJUN:TYPE INT,")
        elif self.function == "TEMP":
            details += [f"TEMP:TRAN:TC:RJUN {self.junction_c:g},", "TEMP:TRAN:TC:RJUN:TYPE FIX,"]
        return details


LOOP = ChannelSetting("RES", 1e3, compensated=True)
# With compensation, the thermocouple's own EMF does not count as resistance.
CONTINUITY = ChannelSetting("RES", HIGHEST_COMPENSATED_OHMS, compensated=True)
Sweep = Mapping[int, ChannelSetting]


def short_lists(channels: Iterable[int]) -> list[list[int]]:
    """The channels in ascending order, in groups whose lists fit one message."""
    groups: list[list[int]] = []
    for channel in sorted(channels):
        if groups and len(channel_list([*groups[-1], channel])) <= _LONGEST_LIST:
            groups[-1].append(channel)
        else:
            groups.append([channel])
    return groups


def messages_of(commands: Sequence[str], spare: int = 0) -> list[list[str]]:
    """`spare` characters are left for something else."""
    messages: list[list[str]] = []
    for command in commands:
        if messages and len(chain([*messages[-1], command])) <= _LONGEST_MESSAGE - spare:
            messages[-1].append(command)
        else:
            messages.append([command])
    return messages


@dataclass(frozen=True)
class Change:
    commands: list[str]
    configured: int  # channels whose function is set anew


class SetUp:
    """What the instrument has been told, so that nothing is said twice."""

    def __init__(self) -> None:
        self._settings: dict[int, ChannelSetting] = {}
        self._scan_list: list[int] = []
        self._labelled = False
        self._in_celsius: set[int] = set()

    def change_to(self, sweep: Sweep, labelled: bool = True) -> Change:
        """Makes these channels the scan list; if `labelled`, readings name their channel."""
        changed = {n: setting for n, setting in sweep.items() if self._settings.get(n) != setting}
        confs: dict[str, list[int]] = defaultdict(list)
        details: dict[str, list[int]] = defaultdict(list)
        for channel, setting in changed.items():
            confs[setting.conf].append(channel)
            for detail in setting.details:
                details[detail].append(channel)
            if setting.function == "TEMP" and channel not in self._in_celsius:
                details["UNIT:TEMP C,"].append(channel)
                self._in_celsius.add(channel)
        self._settings.update(changed)

        commands = []
        for conf, channels in confs.items():
            for group in short_lists(channels):
                commands.append(conf + channel_list(group))
                self._scan_list, self._labelled = group, False  # side effects of every CONF
        for detail, channels in details.items():
            if sorted(channels) == self._scan_list and not detail.startswith(_NOT_SENSE):
                commands.append(detail.removesuffix(","))  # with no list it means the scan list
            else:
                commands += [detail + channel_list(group) for group in short_lists(channels)]
        if self._scan_list != sorted(sweep):
            self._scan_list = sorted(sweep)
            commands.append(f"ROUT:SCAN {channel_list(sweep)}")
        if labelled and not self._labelled:
            self._labelled = True
            commands.append("FORM:READ:CHAN ON")
        return Change(commands, len(changed))

    def of(self, channels: Iterable[int]) -> Sweep:
        return {n: self._settings[n] for n in channels if n in self._settings}

    @property
    def labelled(self) -> bool:
        return self._labelled
