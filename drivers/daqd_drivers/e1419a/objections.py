"""What is wrong with a set of plans, as far as can be told without the instrument."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from daqd_drivers.e1419a import layout
from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.plugons import CHANNELS, DIGITAL_FUNCTIONS, RESISTANCES, position_of
from daqd_drivers.e1419a.settings import misfits
from daqd_drivers.interface import Objection
from daqd_drivers.plan import Input, Plan

_SHORTEST_CHECK_S = 1.0


def objections(plans: Sequence[Plan], options: E1419AOptions) -> list[Objection]:
    sensed = set(layout.channels_of(plans, options))
    seen: dict[int, Input] = {}
    digital = {
        each.number for each in layout.inputs_of(plans) if each.function in DIGITAL_FUNCTIONS
    }
    sources = {each.source for each in layout.inputs_of(plans) if each.function in RESISTANCES}
    analog = {position_of(n): n for n in (sensed - digital) | sources if n is not None}
    found = []
    for plan in plans:
        found += [Objection(text, plan.name, key=key) for key, text in _of_plan(plan, options)]
        for each in plan.inputs:
            faults = list(_of_input(each, sensed, options))
            first = position_of(each.number)
            if each.function in DIGITAL_FUNCTIONS and first in analog:
                text = f"channels {first} to {first + 7} are one plug-on, and {analog[first]} needs"
                faults.append(("input", f"{text} an analog one: give {each.name} another"))
            if _set_up(seen.setdefault(each.number, each)) != _set_up(each):
                other = seen[each.number].name
                faults.append(("input", f"input {each.number} is also {other}'s, set up otherwise"))
            found += [Objection(text, plan.name, each.number, key) for key, text in faults]
    if found:
        return found
    return [*_of_timer(plans, options), *misfits(plans, options, options.plugons, complete=False)]


def _set_up(each: Input) -> Input:
    """Channels may take different bits of one port."""
    return replace(each, name="", largest=None if each.function == "digital" else each.largest)


def _every(steps: float) -> str:
    """Exact, where `format_duration` would round to four digits."""
    if steps < layout.STEPS_PER_S:
        return f'"{steps * 1000 / layout.STEPS_PER_S:.12g} ms"'
    return f'"{steps / layout.STEPS_PER_S:.12g} s"'


def _of_plan(plan: Plan, options: E1419AOptions) -> Iterator[tuple[str | None, str]]:
    if not (steps := layout.steps_of(plan.period_s)).is_integer():
        near = " or ".join(_every(n) for n in (math.floor(steps), math.ceil(steps)) if n)
        yield "every", f"the E1419A's timer runs in steps of 100 us: write {near}"
    if plan.buffered:
        yield "buffered", "an E1419A cannot keep readings while the PC is away: remove buffered"
    needy = [each.name for each in plan.inputs if each.needs_block]
    if needy and not options.block:
        yield (
            None,
            f"{needy[0]} needs the terminal block's temperature: wire the terminal module's "
            "thermistor to a spare input and write, say, block = { input = 107 } in the "
            "instrument's table, or give the thermocouples a reference of their own",
        )
    if plan.open_check_s and plan.open_check_s < _SHORTEST_CHECK_S:
        yield "open_check", 'each check stops the scan twice: write "always", or "1 s" or more'
    period_s = layout.offset_check_s(plan)
    has_ohms = any(each.function in RESISTANCES for each in plan.inputs)
    if has_ohms and period_s is not None and period_s < _SHORTEST_CHECK_S:
        yield (
            "offset_check",
            "an E1419A must stop scanning to switch its current sources, so it cannot compensate "
            'every scan: write a period such as "10 min" (at least "1 s"), or "never"',
        )


def _of_input(each: Input, sensed: set[int], options: E1419AOptions) -> Iterator[tuple[str, str]]:
    if each.number not in CHANNELS:
        yield "input", f"an E1419A has inputs 100 to 163, not {each.number}"
    if options.block and each.number == options.block.input:
        yield "input", f"input {each.number} is the block's thermistor"
    if each.nplc is not None:
        yield "nplc", "an E1419A samples and does not integrate: remove nplc, or use a filter"
    if each.range is not None and each.range <= 0:
        yield "range", "a range must be above zero: leave it out to have one chosen"
    if each.function in DIGITAL_FUNCTIONS:
        for key in ("range", "amplifier_gain", "filter_hz"):
            if getattr(each, key) is not None:
                yield key, f"a digital plug-on has no such setting: remove {key}"
    if each.function not in RESISTANCES:
        if each.source is not None:
            yield "source", "only a resistance needs a current source: remove source"
        return
    if each.source is None:
        yield "source", "a resistance needs a current source's channel, such as source = 132"
    elif each.source not in CHANNELS:
        yield "source", f"an E1419A has channels 100 to 163, not {each.source}"
    elif each.source in sensed:
        yield (
            "source",
            f"channel {each.source} cannot be both a current source and an input: a source's own "
            "channel reads 300 Ω high, so sense on another",
        )


def _of_timer(plans: Sequence[Plan], options: E1419AOptions) -> Iterator[Objection]:
    if not plans or layout.tick_steps(plans, options):
        return
    count = len(layout.channels_of(plans, options))
    shortest = layout.shortest_steps(count, options)
    periods = [round(layout.steps_of(plan.period_s)) for plan in plans]
    if len(plans) > 1:
        yield Objection(
            f"scans on one E1419A share a timer, and each tick reads all {count} channels in "
            f"{_every(shortest)}: make every period a multiple of one tick at least that long "
            f"(they now have {_every(math.gcd(*periods))} in common)",
            plans[periods.index(min(periods))].name,
            key="every",
        )
    elif periods[0] >= shortest:  # one that is simply too short is judged by its estimate
        yield Objection(
            "a period beyond 6.5536 s must be a whole number of timer ticks: "
            f"write {_every(round(periods[0], -3))}",
            plans[0].name,
            key="every",
        )
