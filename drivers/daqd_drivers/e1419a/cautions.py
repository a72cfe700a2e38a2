"""What would not run with the likeliest plug-ons, in positions that `plugons` does not name."""

from collections.abc import Iterator, Sequence

from daqd_drivers.e1419a import layout
from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.plugons import (
    DIGITAL_FUNCTIONS,
    FIRST_PROGRAMMABLE,
    PLUGONS,
    position_of,
)
from daqd_drivers.interface import Objection
from daqd_drivers.plan import Input, Plan

_IF_SURE = "If the module is fitted otherwise, say so in `plugons`"


def cautions(plans: Sequence[Plan], options: E1419AOptions) -> list[Objection]:
    sensed = layout.channels_of(plans, options)
    return [
        Objection(f"{text}. {_IF_SURE}", plan.name, each.number, key)
        for plan in plans
        for each in plan.inputs
        for key, text in (*_of_input(each, options), *_of_source(each, sensed, options))
    ]


def _of_input(each: Input, options: E1419AOptions) -> Iterator[tuple[str, str]]:
    first = position_of(each.number)
    if first in options.plugons or first >= FIRST_PROGRAMMABLE:
        return
    shipped = f"the module comes with an E1501A at input {each.number}"
    if each.function in DIGITAL_FUNCTIONS:
        yield "input", f"{shipped}, and digital plug-ons fit only from {FIRST_PROGRAMMABLE} up"
    elif each.amplifier_gain not in (None, 1):
        yield "amplifier_gain", f"{shipped}, which has a gain of 1"
    elif each.filter_hz:
        yield "filter_hz", f"{shipped}, which has no filter"


def _of_source(
    each: Input, sensed: Sequence[int], options: E1419AOptions
) -> Iterator[tuple[str, str]]:
    if each.source is None or (first := position_of(each.source)) in options.plugons:
        return
    both = PLUGONS["E1518A"]
    beside = [n for n in sensed if position_of(n) == first]
    if first < FIRST_PROGRAMMABLE:
        yield "source", f"plug-ons with current sources fit only from {FIRST_PROGRAMMABLE} up"
    elif beside and not (
        each.source - first in both.sources and min(beside) - first in both.inputs
    ):
        yield (
            "source",
            f"source {each.source} and input {min(beside)} are on one plug-on, but an E1505A has "
            f"no inputs, and an E1518A has sources at {first} to {first + 3} and inputs above them",
        )
