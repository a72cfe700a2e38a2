"""Host-paced scans: a sweep for the values, then one that checks the thermocouples.

An open input reads as a believable value, so a reading counts only between two checks that
passed: the last scan's and its own. Whatever lacks the first is read again.

With `sweeps = 1` the firmware reads and checks each thermocouple in one step, as in a timer scan.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daqd_drivers.agilent_34970a.counters import Counters
from daqd_drivers.agilent_34970a.junctions import Junctions
from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import (
    CONTINUITY,
    LOOP,
    OHMS_RANGES,
    OPEN_LOOP_OHMS,
    ChannelSetting,
    Sweep,
    short_lists,
)
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.agilent_34970a.watch import Watch
from daqd_drivers.plan import Flag, Input, Quantity, RawBlock

_VERDICT_LASTS_S = 60.0  # on whether an overloaded resistance is open: it has no value either way
_OPEN_ABOVE_RANGE = 1000
# Of each type that the firmware is told, with a margin.
_STEEPEST_UV_PER_K = {"E": 85, "J": 68, "K": 45, "N": 42, "R": 15, "S": 13, "T": 65}
_JUMP_K = 2.0
_NOISE_VOLTS, _FAST_NOISE_VOLTS = 15e-6, 100e-6  # below one mains cycle, hum comes on top
_OPEN_INPUT_VOLTS = 300e-6  # at most: 30 pA of bias current in 10 MΩ
_JUNCTION_LASTS_S = 10.0  # where the firmware compensates, and the junction is only kept on record
_JUNCTION_JUMP_K = 5.0  # no terminals move so far from one scan to the next


class HostPacedScan:
    """The scans of one plan, and what they have shown about its sensors."""

    def __init__(self, session: Session, layout: SweepPlan) -> None:
        self._session = session
        self._layout = layout
        self._whole: set[int] = set()  # passed a check, and not read unchecked since
        self._open: set[int] = set()
        self._off_table: set[int] = set()  # whole, with an EMF that the firmware cannot convert
        self._firmware_c: dict[int, float] = {}
        self._junctions_c: dict[int, float] = {}
        self._last: dict[int, tuple[float, float]] = {}  # volts, and the firmware's °C
        self._overloads: dict[int, tuple[Flag, float]] = {}  # verdict and its time
        self._junctions = Junctions(session, layout)
        self._blocks_c: dict[int, float] = {}  # the junctions as they are stored
        self._blocks_s = -math.inf
        self._check_nplc = layout.check_nplc
        self._counters = Counters(session, layout)
        self._watch = Watch(session, layout.reads_back)

    def prepare(self) -> None:
        """Does the work that only the first scan would have, so that it is on time too."""
        layout = self._layout
        if layout.rebuilds_emf:
            self._blocks_c = self._junctions.find()
        for group in short_lists(layout.sweep):
            self._session.prepare({n: layout.sweep[n] for n in group})
        if not layout.rebuilds_emf:
            if layout.plan.open_check_s is not None:
                self._check(list(layout.thermocouples))
            unfit = self._open | self._off_table
            self._junctions.try_out([n for n in layout.by_junction if n not in unfit])

    def scan(self, open_check: bool) -> RawBlock:
        layout = self._layout
        open_check = open_check or bool(self._open)
        self._firmware_c = {}
        read = self._read_once if layout.rebuilds_emf else self._read_twice
        with self._session.measuring(changes_set_up=len(layout.sweeps(open_check)) > 1):
            before_c = self._blocks_c
            values, flags = read(open_check)
            self._watch.look(self._session.set_up.of(self._watched()))
            self._counters.read_status()
        flags |= self._counters.flags(values) | self._session.spoiled_flags(values)
        block = self._block(values, flags, open_check, self._unsure_blocks(before_c))
        self._last = {n: (values[n], celsius) for n, celsius in block.firmware_celsius.items()}
        return block

    def _watched(self) -> list[int]:
        """A thermocouple that is read twice is set up anew each time, and has a cross-check."""
        crossed = {} if self._junctions.worked_out else self._firmware_c
        return [n for n in self._layout.sweep if n not in crossed]

    def _read_once(self, open_check: bool) -> tuple[dict[int, float], dict[int, Flag]]:
        values = self._session.sweep(self._layout.only_sweep(open_check))
        if (now_s := self._session.host.monotonic()) > self._blocks_s + _JUNCTION_LASTS_S:
            asked_c = self._junctions.ask(self._layout.by_junction)
            self._blocks_c = self._blocks_c | {
                n: c for n, c in asked_c.items() if not is_overload(c)
            }
            self._blocks_s = now_s
        return values, self._overload_flags(values, self._layout.only_sweep(open_check))

    def _read_twice(self, open_check: bool) -> tuple[dict[int, float], dict[int, Flag]]:
        layout = self._layout
        # Worked out, a junction carries the noise of the firmware's temperature into the value.
        self._check_nplc = 1.0 if self._junctions.worked_out else layout.check_nplc
        if open_check:
            self._check([n for n in layout.thermocouples if n not in self._whole | self._open])
            values, doubted = self._read_checked(list(layout.sweep))
            if again := sorted((doubted | self._jumped(values)) - self._open):
                reread, doubted = self._read_checked(again)
                values |= reread
            flags = dict.fromkeys(doubted | self._open, Flag.OPEN)
        else:
            self._whole.clear()
            values, flags = self._session.sweep(layout.sweep), {}
            self._sweep_as_thermocouples(layout.by_junction, open_check=False)
        flags = self._overload_flags(values, layout.sweep) | flags
        volts = {n: values[n] for n in layout.by_junction if n not in flags}
        self._blocks_c = self._junctions.of_scan(self._junctions_c, volts, self._firmware_c)
        return values, flags

    def _unsure_blocks(self, before_c: dict[int, float]) -> set[int]:
        """Junctions that were worked out from a noisy reading, or from two that do not belong."""
        if self._layout.rebuilds_emf or not self._junctions.worked_out:
            return set()
        return {
            n
            for n, celsius in self._blocks_c.items()
            if self._check_nplc < 1 or abs(celsius - before_c.get(n, celsius)) > _JUNCTION_JUMP_K
        }

    def _jumped(self, values: dict[int, float]) -> set[int]:
        """Volts that moved while the firmware's temperature did not: open between two checks."""
        jumped = set()
        for n, (volts, celsius) in self._last.items():
            volts_per_k = _STEEPEST_UV_PER_K[self._layout.thermocouples[n]] * 1e-6
            margin_volts = _NOISE_VOLTS if self._layout.sweep[n].nplc >= 1 else _FAST_NOISE_VOLTS
            if abs(values[n]) > _OPEN_INPUT_VOLTS:
                margin_volts = max(margin_volts, volts_per_k * _JUMP_K)
            explained_volts = volts_per_k * abs(self._firmware_c[n] - celsius) + margin_volts
            if not is_overload(values[n]) and abs(values[n] - volts) > explained_volts:
                jumped.add(n)
        return jumped

    def _read_checked(self, channels: list[int]) -> tuple[dict[int, float], set[int]]:
        """The values, and the thermocouples among them that two checks do not vouch for."""
        # Ohms tell more than volts about an open one, and spare a third sweep.
        sweep = {n: CONTINUITY if n in self._open else self._layout.sweep[n] for n in channels}
        values = self._session.sweep(sweep)
        thermocouples = [n for n in channels if n in self._layout.thermocouples]
        whole, off_table = set(self._whole), set(self._off_table)
        self._check(thermocouples, {n for n in self._open & set(values) if _is_open(values[n])})
        # One that has only now overloaded may as well have been open, and just been mended.
        vouched = (whole & self._whole) - (self._off_table - off_table)
        return values, set(thermocouples) - vouched

    def _check(self, channels: list[int], seen_open: set[int] | None = None) -> None:
        overloaded = self._sweep_as_thermocouples(channels, open_check=True)
        opens = overloaded & (seen_open or set())
        # The firmware gives the same overload for an open loop and for an EMF beyond its table.
        ohms = self._session.sweep(dict.fromkeys(overloaded - opens, CONTINUITY))
        opens |= {n for n in ohms if _is_open(ohms[n])}
        checked = set(channels)
        self._open = self._open - checked | opens
        self._whole = (self._whole | checked) - opens
        self._off_table = self._off_table - checked | overloaded - opens

    def _sweep_as_thermocouples(self, channels: list[int], open_check: bool) -> set[int]:
        """Returns those that overloaded."""
        sweep = self._layout.as_thermocouples(channels, open_check)
        sweep = {n: replace(setting, nplc=self._check_nplc) for n, setting in sweep.items()}
        celsius = self._session.sweep(sweep, labelled=False)
        self._firmware_c |= celsius
        self._junctions_c |= self._junctions.ask(set(channels) & {*self._layout.by_junction})
        return {n for n in celsius if is_overload(celsius[n])}

    def _overload_flags(self, values: dict[int, float], settings: Sweep) -> dict[int, Flag]:
        now = self._session.host.monotonic()
        overloaded = {n for n in values if is_overload(values[n])}
        self._overloads = {
            n: verdict
            for n, verdict in self._overloads.items()
            if n in overloaded and now - verdict[1] < _VERDICT_LASTS_S
        }
        flags, wider = {}, {}
        for n in overloaded:
            if n in self._layout.shorts:
                flags[n] = Flag.OPEN
            elif not settings[n].is_ohms:
                flags[n] = self._layout.overload_flag(n, settings[n], values[n])
            elif n in self._overloads:
                flags[n] = self._overloads[n][0]
            elif settings[n].range is None:
                flags[n] = Flag.OPEN
            else:
                wider[n] = _wider(settings[n])
        for n, ohms in self._session.sweep(wider).items():
            flags[n] = Flag.OPEN if is_overload(ohms) else Flag.OVERLOAD
            self._overloads[n] = (flags[n], now)
        return flags

    def _block(
        self, values: dict[int, float], flags: dict[int, Flag], checked: bool, unsure: set[int]
    ) -> RawBlock:
        row: list[tuple[float, int]] = []
        for column in self._layout.columns:
            n = column.input
            if column.quantity != Quantity.BLOCK_CELSIUS or n in self._layout.shorts:
                flag = flags.get(n, Flag(0))
                row.append((math.nan if flag & (Flag.OPEN | Flag.OVERLOAD) else values[n], flag))
            elif n in self._blocks_c:
                row.append((self._blocks_c[n], Flag.DISTURBED if n in unsure else 0))
            else:
                row.append((math.nan, Flag.MISSING))
        return RawBlock(
            np.array([[value for value, _ in row]], np.float64),
            np.array([[flag for _, flag in row]], np.uint8),
            checked,
            {n: c for n, c in self._firmware_c.items() if n not in flags and not is_overload(c)},
            self._check_nplc,
        )


def _is_open(ohms: float) -> bool:
    return abs(ohms) > OPEN_LOOP_OHMS


def _wider(setting: ChannelSetting) -> ChannelSetting:
    range = min((setting.range or math.inf) * _OPEN_ABOVE_RANGE, OHMS_RANGES[-1])
    return replace(setting, range=range, nplc=1.0, compensated=False)


def loop_ohms(session: Session, inputs: Sequence[Input]) -> dict[int, float]:
    with session.measuring(changes_set_up=True):
        ohms = session.sweep({input.number: LOOP for input in inputs})
        ohms |= session.sweep({n: CONTINUITY for n in ohms if is_overload(ohms[n])})
    return {n: math.inf if _is_open(value) else value for n, value in ohms.items()}
