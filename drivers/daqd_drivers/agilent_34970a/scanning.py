"""Host-paced scans: a sweep for the values, then one that checks the thermocouples.

An open input reads as a believable value, so a reading counts only between two checks that
passed: the last scan's and its own. Whatever lacks the first is read again.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daqd_drivers.agilent_34970a.readings import is_overload
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import (
    CONTINUITY,
    LOOP,
    OHMS_RANGES,
    OPEN_LOOP_OHMS,
    ChannelSetting,
    short_lists,
)
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.plan import Flag, Input, Quantity, RawBlock

_VERDICT_LASTS_S = 60.0  # on whether an overloaded resistance is open: it has no value either way
_OPEN_ABOVE_RANGE = 1000
# Of each type that the firmware is told, with a margin.
_STEEPEST_UV_PER_K = {"E": 85, "J": 68, "K": 45, "N": 42, "R": 15, "S": 13, "T": 65}
_JUMP_K = 2.0
_NOISE_VOLTS, _FAST_NOISE_VOLTS = 15e-6, 100e-6  # below one mains cycle, hum comes on top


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

    def prepare(self) -> None:
        """Does the work that only the first scan would have, so that it is on time too."""
        for group in short_lists(self._layout.sweep):
            self._session.prepare({n: self._layout.sweep[n] for n in group})
        if self._layout.plan.open_check_s is not None:
            self._check(list(self._layout.thermocouples))

    def scan(self, open_check: bool) -> RawBlock:
        layout, thermocouples = self._layout, list(self._layout.thermocouples)
        open_check = open_check or bool(self._open)
        self._firmware_c = {}
        with self._session.measuring(bool(thermocouples if open_check else layout.by_junction)):
            if open_check:
                self._check([n for n in thermocouples if n not in self._whole | self._open])
                values, doubted = self._read_checked(list(layout.sweep))
                if again := sorted((doubted | self._jumped(values)) - self._open):
                    reread, doubted = self._read_checked(again)
                    values |= reread
                flags = dict.fromkeys(doubted | self._open, Flag.OPEN)
            else:
                self._whole.clear()
                values, flags = self._session.sweep(layout.sweep), {}
                self._sweep_as_thermocouples(layout.by_junction, open_check=False)
            flags = self._overload_flags(values) | flags
        block = self._block(values, flags, open_check)
        self._last = {n: (values[n], celsius) for n, celsius in block.firmware_celsius.items()}
        return block

    def _jumped(self, values: dict[int, float]) -> set[int]:
        """Volts that moved while the firmware's temperature did not: open between two checks."""
        jumped = set()
        for n, (volts, celsius) in self._last.items():
            volts_per_k = _STEEPEST_UV_PER_K[self._layout.thermocouples[n]] * 1e-6
            margin_volts = _NOISE_VOLTS if self._layout.sweep[n].nplc >= 1 else _FAST_NOISE_VOLTS
            if abs(values[n]) > margin_volts:  # about zero is what an open input gives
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
        celsius = self._session.sweep(sweep, labelled=False)
        self._firmware_c |= celsius
        self._junctions_c |= self._session.junctions_c(set(channels) & {*self._layout.by_junction})
        return {n for n in celsius if is_overload(celsius[n])}

    def _overload_flags(self, values: dict[int, float]) -> dict[int, Flag]:
        settings, now = self._layout.sweep, self._session.host.monotonic()
        overloaded = {n for n in values if is_overload(values[n])}
        self._overloads = {
            n: verdict
            for n, verdict in self._overloads.items()
            if n in overloaded and now - verdict[1] < _VERDICT_LASTS_S
        }
        flags, wider = {}, {}
        for n in overloaded:
            if settings[n].function == "VOLT":
                flags[n] = Flag.OVERLOAD
            elif n in self._overloads:
                flags[n] = self._overloads[n][0]
            elif n in self._layout.shorts or settings[n].range is None:
                flags[n] = Flag.OPEN
            else:
                wider[n] = _wider(settings[n])
        for n, ohms in self._session.sweep(wider).items():
            flags[n] = Flag.OPEN if is_overload(ohms) else Flag.OVERLOAD
            self._overloads[n] = (flags[n], now)
        return flags

    def _block(self, values: dict[int, float], flags: dict[int, Flag], checked: bool) -> RawBlock:
        row: list[tuple[float, int]] = []
        for column in self._layout.columns:
            n = column.input
            if column.quantity == Quantity.BLOCK_CELSIUS and n not in self._layout.shorts:
                celsius = self._junctions_c[n]
                row.append((math.nan, Flag.MISSING) if is_overload(celsius) else (celsius, 0))
            else:
                row.append((math.nan, flags[n]) if n in flags else (values[n], 0))
        return RawBlock(
            np.array([[value for value, _ in row]], np.float64),
            np.array([[flag for _, flag in row]], np.uint8),
            checked,
            {n: c for n, c in self._firmware_c.items() if n not in flags and not is_overload(c)},
            self._layout.check_nplc,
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
