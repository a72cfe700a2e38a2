"""How plans share the module's one timer and one algorithm. Needs no instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.plan import Column, Input, Plan, Quantity

STEPS_PER_S = 10_000
LONGEST_TICK_STEPS = 65_536
# Slow scans are thinned from a tick of about 0.1 s, so that they can keep their rhythm across a
# restart, and so that the module's clock can be read often.
_EASY_TICK_STEPS = range(200, 1001)
_DEFAULT_OFFSET_CHECK_S = 600.0

# The counter ends each frame, so a frame lies between two proofs of alignment. It starts above
# any voltage, so that no reading can pass for it.
COUNTER_FIRST = 1000
COUNTER_MODULUS = 65_536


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
            Quantity.VOLTS if each.function == "volts" else Quantity.OHMS,
            each.number,
            block=len(plan.inputs) if block and each.needs_block else None,
        )
        for each in plan.inputs
    )
    return (*own, Column(Quantity.BLOCK_OHMS, block.input)) if block else own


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
    """A frame is these channels' volts and then the counter, once a tick."""

    channels: tuple[int, ...]
    tick_s: float
    sample_interval_s: float

    @property
    def width(self) -> int:
        return len(self.channels) + 1

    @property
    def sampling_s(self) -> float:
        """From a scan's first sample to its last."""
        return (len(self.channels) - 1) * self.sample_interval_s

    def algorithm(self) -> str:
        writes = " ".join(f"writefifo(I{channel});" for channel in self.channels)
        last = COUNTER_FIRST + COUNTER_MODULUS - 1
        return (
            f"static float n; if (First_loop) n = {COUNTER_FIRST}; {writes} "
            f"writefifo(n); n = n + 1; if (n > {last}) n = {COUNTER_FIRST};"
        )
