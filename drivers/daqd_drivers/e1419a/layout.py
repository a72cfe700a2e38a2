"""How plans share the module's one timer and one algorithm. Needs no instrument."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.plugons import COUNTER_BITS, PLUGONS, plugon_for, position_of
from daqd_drivers.plan import Column, Function, Input, Plan, Quantity

STEPS_PER_S = 10_000
LONGEST_TICK_STEPS = 65_536
# Slow scans are thinned from a tick of about 0.1 s, so that they can keep their rhythm across a
# restart, and so that the module's clock can be read often.
_EASY_TICK_STEPS = range(200, 1001)
_DEFAULT_OFFSET_CHECK_S = 600.0

QUANTITIES: dict[Function, Quantity] = {
    "volts": Quantity.VOLTS,
    "ohms2": Quantity.OHMS,
    "ohms4": Quantity.OHMS,
    "digital": Quantity.DIGITAL,
    "count": Quantity.COUNT,
    "hertz": Quantity.HERTZ,
}
# A counter may wrap more than once between rows that are further apart than any two ticks. The
# driver sees every tick, so it gives such a scan a wider counter.
_WIDE_COUNTER_BITS = 48
FIRST_TABLE_ELEMENT = 10

# The scan counter ends each frame, so a frame lies between two proofs of alignment. It counts down
# from below any voltage, and no count, level or frequency is negative, so none can pass for it.
_COUNTER_HIGHEST = -1000
COUNTER_MODULUS = 65_536
_COUNTER_BANDS = 250  # as many as float32 holds exactly


def steps_of(seconds: float) -> float:
    return round(seconds * STEPS_PER_S, 5)


def cycle_s(channels: int, sample_interval_s: float) -> float:
    """A stand-in for ALG:TIME?, fitted to 56,000 readings a second."""
    return max(channels, 8) * sample_interval_s + (channels + 1) * 7e-6 + 50e-6


def shortest_steps(channels: int, options: E1419AOptions) -> int:
    return math.ceil(steps_of(cycle_s(channels, options.sample_interval or 10e-6)))


def offset_check_s(plan: Plan) -> float | None:
    """None: once, before the first row."""
    return plan.offset_check_s if "offset_check" in plan.stated else _DEFAULT_OFFSET_CHECK_S


def columns(plan: Plan, options: E1419AOptions) -> tuple[Column, ...]:
    block = options.block if any(each.needs_block for each in plan.inputs) else None
    own = tuple(
        Column(
            QUANTITIES[each.function],
            each.number,
            block=len(plan.inputs) if block and each.needs_block else None,
            bits=_bits(each, plan, options),
        )
        for each in plan.inputs
    )
    return (*own, Column(Quantity.BLOCK_OHMS, block.input)) if block else own


def _bits(each: Input, plan: Plan, options: E1419AOptions) -> int | None:
    if each.function == "count":
        return COUNTER_BITS if steps_of(plan.period_s) <= LONGEST_TICK_STEPS else _WIDE_COUNTER_BITS
    if each.function != "digital":
        return None
    first, ports = position_of(each.number), PLUGONS["E1533A"]
    if first in options.plugons:
        return plugon_for(options.plugons[first]).bits
    return ports.bits if each.number - first in ports.digital else 1


def channels_of(plans: Sequence[Plan], options: E1419AOptions) -> tuple[int, ...]:
    return tuple(dict.fromkeys(each.input for plan in plans for each in columns(plan, options)))


def inputs_of(plans: Sequence[Plan]) -> list[Input]:
    return [each for plan in plans for each in plan.inputs]


def tick_steps(plans: Sequence[Plan], options: E1419AOptions) -> int | None:
    """A timer period that divides every plan's and has room for all channels, if there is one."""
    common = math.gcd(*(round(steps_of(plan.period_s)) for plan in plans))
    shortest = shortest_steps(len(channels_of(plans, options)), options)
    fitting = [n for n in range(shortest, min(common, LONGEST_TICK_STEPS) + 1) if common % n == 0]
    easy = [n for n in fitting if n in _EASY_TICK_STEPS]
    slow = [n for n in fitting if n >= _EASY_TICK_STEPS.stop]
    return min(slow) if slow and not easy else max(easy or fitting, default=None)


def sample_interval_s(channels: int, tick_s: float, options: E1419AOptions) -> float:
    """Spare time goes to settling, for a small signal that follows a large one."""
    roomy = (each for each in (40e-6, 20e-6) if cycle_s(channels, each) <= tick_s / 2)
    return options.sample_interval or next(roomy, 10e-6)


@dataclass(frozen=True)
class FrameFormat:
    """A frame is these channels' values and then the scan counter, once a tick."""

    channels: tuple[int, ...]
    tick_s: float
    sample_interval_s: float
    digital: int = 0  # how many of the channels the A/D has no part in

    @property
    def width(self) -> int:
        return len(self.channels) + 1

    @property
    def sampling_s(self) -> float:
        """From a scan's first sample to its last."""
        return max(len(self.channels) - self.digital - 1, 0) * self.sample_interval_s

    @property
    def first_counter(self) -> int:
        """It depends on the channels, so that another daqd's frames do not pass for ours."""
        band = zlib.crc32(bytes(self.channels)) % _COUNTER_BANDS
        return _COUNTER_HIGHEST - band * (COUNTER_MODULUS + 1)

    def counters(self, first: int, count: int) -> NDArray[np.int64]:
        """Of these frames. The first frame's never comes again, so a new INIT always shows."""
        indices = np.arange(first, first + count)
        return self.first_counter - np.where(indices, (indices - 1) % COUNTER_MODULUS + 1, 0)

    def algorithm(self, counted: Sequence[int] = ()) -> str:
        """Counts go to the value table too, where they outlast an overflow of the FIFO."""
        writes = " ".join(
            f"writeboth(I{channel},{FIRST_TABLE_ELEMENT + counted.index(channel)});"
            if channel in counted
            else f"writefifo(I{channel});"
            for channel in self.channels
        )
        first = self.first_counter
        return (
            f"static float n; if (First_loop) n = {first}; {writes} "
            f"writefifo(n); n = n - 1; if (n < {first - COUNTER_MODULUS}) n = {first - 1};"
        )
