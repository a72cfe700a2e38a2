"""What is wrong with a set of plans: first on any module, then on the installed ones."""

from collections.abc import Iterator, Mapping, Sequence

from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS, SLOTS, slot_of
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.settings import NPLCS, VOLTS_RANGES
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan, ranges_of
from daqd_drivers.interface import Objection
from daqd_drivers.link import link_objections
from daqd_drivers.plan import Input, Plan

_MOST_CHANNELS = max(module.channels for module in MULTIPLEXERS.values())
_MOST_PAIRS = max(module.pairs for module in MULTIPLEXERS.values())
_NUMBERING = f"write the slot (1, 2 or 3), then the channel (01 to {_MOST_CHANNELS}), such as 101"
_LONGEST_TIMER_S = 359_999


def objections(options: Options34970A, plans: Sequence[Plan]) -> list[Objection]:
    found = link_objections(options)
    shorts = options.block_inputs
    for short in dict.fromkeys(shorts):
        if not _exists(short):
            found.append(Objection(f"there is no input {short}: {_NUMBERING}", key="block"))
        elif shorts.count(short) > 1:
            found.append(Objection(f"input {short} is listed twice", key="block"))
    used = _names(options, plans)
    for plan in plans:
        seen: dict[int, str] = dict.fromkeys(shorts, "the instrument's shorted `block` channel")
        for input in plan.inputs:
            problems = list(_input_problems(input, used))
            if input.number in seen:
                problems.append(("input", f"input {input.number} is also {seen[input.number]}"))
            seen[input.number] = f"used by {input.name}"
            found += [Objection(text, plan.name, input.number, key) for key, text in problems]
        if plan.buffered:
            found += _buffered_objections(SweepPlan(plan, options), len(plans))
    return found


def _exists(channel: int) -> bool:
    return slot_of(channel) in SLOTS and 1 <= channel % 100 <= _MOST_CHANNELS


def _names(options: Options34970A, plans: Sequence[Plan]) -> dict[int, str]:
    names = dict.fromkeys(options.block_inputs, "block")
    return names | {input.number: input.name for plan in plans for input in plan.inputs}


def _listed(choices: Sequence[float]) -> str:
    return ", ".join(f"{choice:.10g}" for choice in choices)


def _input_problems(input: Input, used: Mapping[int, str]) -> Iterator[tuple[str, str]]:
    if not _exists(input.number):
        yield "input", f"there is no input {input.number}: {_NUMBERING}"
    elif input.function == "ohms4" and (problem := _four_wire_problem(input.number, used)):
        yield "input", problem
    if input.nplc is not None and input.nplc not in NPLCS:
        yield "nplc", f"a 34970A cannot integrate over {input.nplc:g} cycles: use {_listed(NPLCS)}"
    if input.range is not None and input.range not in ranges_of(input):
        unit = "V" if input.function == "volts" else "Ω"
        yield "range", f"there is no {input.range:g} {unit} range: use {_listed(ranges_of(input))}"
    if input.source is not None:
        yield "source", "a 34970A has its own current source: remove `source`"
    if input.amplifier_gain is not None:
        yield "amplifier_gain", "a 34970A has no amplifier to set: use `range`"
    if input.filter_hz is not None:
        yield "filter_hz", "a 34970A has no filter to set: use `nplc`"


def _four_wire_problem(channel: int, used: Mapping[int, str]) -> str | None:
    """Only what holds on every module that has all the channels in use in that slot."""
    if channel % 100 > _MOST_PAIRS:
        return (
            f"four wires cannot start at input {channel}: use 01 to {_MOST_PAIRS} of a slot, "
            "with the sense pair 10 higher (8 on a 34902A), or state wires = 2"
        )
    highest = max(n % 100 for n in used if slot_of(n) == slot_of(channel))
    senses = {
        channel + module.pairs
        for module in MULTIPLEXERS.values()
        if channel % 100 <= module.pairs and highest <= module.channels
    }
    if senses and senses <= used.keys():
        taken = " or ".join(f"{sense} ({used[sense]})" for sense in sorted(senses))
        return f"four wires on input {channel} need input {taken} as their sense pair: move one"
    return None


def _buffered_objections(layout: SweepPlan, plan_count: int) -> Iterator[Objection]:
    plan = layout.plan
    if plan_count > 1:
        message = "a buffered scan needs the instrument to itself: merge its scans into one"
        yield Objection(message, plan.name, key="buffered")
    if plan.period_s > _LONGEST_TIMER_S or round(plan.period_s, 3) != round(plan.period_s, 7):
        message = f"the instrument's timer takes whole milliseconds, up to {_LONGEST_TIMER_S} s"
        yield Objection(message, plan.name, key="every")
    for input in plan.inputs:
        told = layout.thermocouples.get(input.number)
        if told and input.range not in (None, VOLTS_RANGES[0]):
            message = "a buffered thermocouple is always read on the 0.1 V range"
            yield Objection(message, plan.name, input.number, "range")
        if input.number in layout.by_junction and told != input.thermocouple:
            message = (
                f"a buffered type {input.thermocouple} is read as type {told}, which is only right "
                "with the block's temperature in every scan: short a spare channel of this "
                "module and name it in `block`"
            )
            yield Objection(message, plan.name, input.number, "sensor")


def misfits(options: Options34970A, plans: Sequence[Plan], modules: Mapping[int, str]) -> list[str]:
    """Each channel that the installed modules cannot read as planned, by name."""
    used = _names(options, plans)
    four_wire = {i.number for plan in plans for i in plan.inputs if i.function == "ohms4"}
    found = []
    for channel, name in used.items():
        slot, who = slot_of(channel), f"{name} (input {channel})"
        model = modules.get(slot)
        module = MULTIPLEXERS.get(model or "")
        if model is None:
            found.append(f"{who}: slot {slot} is empty")
        elif module is None:
            found.append(f"{who}: the {model} in slot {slot} is not a multiplexer")
        elif channel - slot > module.channels:
            last = slot + module.channels
            found.append(f"{who}: the {model} reads volts and ohms on {slot + 1} to {last} only")
        elif channel in four_wire and channel - slot > module.pairs:
            limit = f"on {slot + 1} to {slot + module.pairs} only" if module.pairs else "nowhere"
            found.append(f"{who}: the {model} takes four wires {limit}")
        elif module.pairs and (source := channel - module.pairs) in four_wire:
            found.append(f"{who} is the 4-wire sense pair of {used[source]} (input {source})")
    return found
