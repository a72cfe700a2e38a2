"""What is wrong with a set of plans: on any module, on the likeliest, or on those installed."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from daqd_drivers.agilent_34970a.functions import CURRENTS, MEASUREMENTS, WITHOUT_DMM
from daqd_drivers.agilent_34970a.modules import (
    CURRENT_CHANNELS,
    DIGITAL_PORTS,
    MULTIFUNCTIONS,
    MULTIPLEXERS,
    SLOTS,
    TOTALIZER,
    slot_of,
)
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.settings import FILTERS_HZ, NPLCS, VOLTS_RANGES, ChannelSetting
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan, ranges_of
from daqd_drivers.interface import Objection
from daqd_drivers.link import link_objections
from daqd_drivers.plan import Input, Plan

_MOST_CHANNELS = max(module.channels for module in MULTIPLEXERS.values())
_MOST_PAIRS = max(module.pairs for module in MULTIPLEXERS.values())
_NUMBERING = f"write the slot (1, 2 or 3), then the channel (01 to {_MOST_CHANNELS}), such as 101"
_LONGEST_TIMER_S = 359_999
_LIKELIEST = "34901A"
_CURRENT_ADVICE = "a 34901A reads current on 21 and 22 of its slot, such as 121"
# By function: the only channels that can have it, and how to say so.
_ONLY_ON = {
    **dict.fromkeys(CURRENTS, (CURRENT_CHANNELS, f"{_CURRENT_ADVICE}. Elsewhere it needs a shunt")),
    "count": ((TOTALIZER,), "a 34907A's totalizer is 03 of its slot, such as 303"),
    "digital": (
        tuple(range(1, DIGITAL_PORTS + 1)),
        "a 34907A's ports are 01 and 02 of its slot, such as 301",
    ),
}


def objections(options: Options34970A, plans: Sequence[Plan]) -> list[Objection]:
    found = link_objections(options)
    shorts = options.block_inputs
    for short in dict.fromkeys(shorts):
        if not _exists(short):
            found.append(Objection(f"there is no input {short}: {_NUMBERING}", key="block"))
        elif shorts.count(short) > 1:
            found.append(Objection(f"input {short} is listed twice", key="block"))
    used = _names(options, plans)
    inputs = [input for plan in plans for input in plan.inputs if _is_in_place(input)]
    currents = {input.number for input in inputs if input.function in CURRENTS}
    for plan in plans:
        seen: dict[int, str] = dict.fromkeys(shorts, "the instrument's shorted `block` channel")
        for input in plan.inputs:
            problems = list(_input_problems(input, used, currents))
            problems += [("input", text) for text in _clashes(input, inputs, shorts)][:1]
            if input.number in seen and input.function != "digital":  # channels share a port
                problems.append(("input", f"input {input.number} is also {seen[input.number]}"))
            seen[input.number] = f"used by {input.name}"
            found += [Objection(text, plan.name, input.number, key) for key, text in problems]
        if plan.buffered:
            found += _buffered_objections(plan, len(plans))
        if (layout := SweepPlan(plan, options)).rebuilds_emf:
            found += _rebuilding_objections(layout)
    return found


def _exists(channel: int) -> bool:
    return slot_of(channel) in SLOTS and 1 <= channel % 100 <= _MOST_CHANNELS


def _is_in_place(input: Input) -> bool:
    """Whether some module has its function on its channel."""
    channels, _ = _ONLY_ON.get(input.function, (None, ""))
    return _exists(input.number) and (channels is None or input.number % 100 in channels)


def _clashes(input: Input, inputs: Sequence[Input], shorts: Sequence[int]) -> Iterator[str]:
    """Why no one module can have both this input and another of its slot."""
    if input.function not in _ONLY_ON or not _is_in_place(input):
        return
    slot = slot_of(input.number)
    volts = dict.fromkeys(shorts, "block") | {
        other.number: other.name for other in inputs if other.function not in _ONLY_ON
    }
    currents = {other.number: other.name for other in inputs if other.function in CURRENTS}
    if input.function in WITHOUT_DMM:
        module, others = MULTIFUNCTIONS[0], volts | currents
    else:
        last = MULTIPLEXERS[_LIKELIEST].channels
        module, others = _LIKELIEST, {n: name for n, name in volts.items() if n % 100 > last}
    for number, name in others.items():
        if slot_of(number) == slot:
            yield (
                f"{MEASUREMENTS[input.function].words} needs a {module} in slot {slot}, "
                f"which cannot read {name} (input {number})"
            )


def _names(options: Options34970A, plans: Sequence[Plan]) -> dict[int, str]:
    names = dict.fromkeys(options.block_inputs, "block")
    return names | {input.number: input.name for plan in plans for input in plan.inputs}


def _listed(choices: Sequence[float]) -> str:
    return ", ".join(f"{choice:.10g}" for choice in choices)


def _input_problems(
    input: Input, used: Mapping[int, str], currents: Collection[int]
) -> Iterator[tuple[str, str]]:
    measurement = MEASUREMENTS[input.function]
    words, setting = measurement.words, ChannelSetting(measurement.name)
    if not _exists(input.number):
        yield "input", f"there is no input {input.number}: {_NUMBERING}"
    elif not _is_in_place(input):
        yield "input", f"input {input.number} cannot read {words}: {_ONLY_ON[input.function][1]}"
    elif input.function == "ohms4" and (
        problem := _four_wire_problem(input.number, used, currents)
    ):
        yield "input", problem
    # A scan's `nplc` comes with every input, so it is passed over where it means nothing.
    if setting.integrates and input.nplc is not None and input.nplc not in NPLCS:
        yield "nplc", f"a 34970A cannot integrate over {input.nplc:g} cycles: use {_listed(NPLCS)}"
    if input.range is not None and not ranges_of(input):
        yield "range", f"{words} has no range: remove `range`"
    elif input.range is not None and input.range not in ranges_of(input):
        unit, whose = measurement.range_unit, ", for the signal's voltage" * setting.is_gated
        choices = _listed(ranges_of(input))
        yield "range", f"there is no {input.range:g} {unit} range: use {choices}{whose}"
    if input.source is not None:
        yield "source", "a 34970A has its own current source: remove `source`"
    if input.amplifier_gain is not None:
        yield "amplifier_gain", "a 34970A has no amplifier to set: use `range`"
    if input.filter_hz is not None and (setting.integrates or not setting.needs_dmm):
        advice = "use `nplc`" if setting.integrates else "remove `filter_hz`"
        yield "filter_hz", f"a 34970A has no filter to set for {words}: {advice}"
    elif input.filter_hz is not None and input.filter_hz not in FILTERS_HZ:
        yield "filter_hz", f"give the lowest frequency expected, as one of {_listed(FILTERS_HZ)}"


def _four_wire_problem(
    channel: int, used: Mapping[int, str], currents: Collection[int]
) -> str | None:
    """Only what holds on every module that has all the channels in use in that slot."""
    if channel % 100 > _MOST_PAIRS:
        return (
            f"four wires cannot start at input {channel}: use 01 to {_MOST_PAIRS} of a slot, "
            "with the sense pair 10 higher (8 on a 34902A), or state wires = 2"
        )
    beside = {n for n in used if slot_of(n) == slot_of(channel)}
    highest = max((n % 100 for n in beside if n not in currents), default=0)
    senses = {
        channel + module.pairs
        for module in MULTIPLEXERS.values()
        if channel % 100 <= module.pairs
        and highest <= module.channels
        and (module.currents or beside.isdisjoint(currents))
    }
    if senses and senses <= used.keys():
        taken = " or ".join(f"{sense} ({used[sense]})" for sense in sorted(senses))
        return f"four wires on input {channel} need input {taken} as their sense pair: move one"
    return None


def _buffered_objections(plan: Plan, plan_count: int) -> Iterator[Objection]:
    if plan_count > 1:
        message = "a buffered scan needs the instrument to itself: merge its scans into one"
        yield Objection(message, plan.name, key="buffered")
    if plan.period_s > _LONGEST_TIMER_S or round(plan.period_s, 3) != round(plan.period_s, 7):
        message = f"the instrument's timer takes whole milliseconds, up to {_LONGEST_TIMER_S} s"
        yield Objection(message, plan.name, key="every")


def _rebuilding_objections(layout: SweepPlan) -> Iterator[Objection]:
    plan = layout.plan
    mode = "buffered" if plan.buffered else "one-sweep"
    for input in plan.inputs:
        told = layout.thermocouples.get(input.number)
        if told and input.range not in (None, VOLTS_RANGES[0]):
            message = f"a {mode} thermocouple is always read on the 0.1 V range"
            yield Objection(message, plan.name, input.number, "range")
        if input.number in layout.by_junction and told != input.thermocouple:
            message = (
                f"a {mode} type {input.thermocouple} is read as type {told}, which is only right "
                "with the block's temperature in every scan: short a spare channel of this "
                "module and name it in `block`"
            )
            yield Objection(message, plan.name, input.number, "sensor")


def misfits(options: Options34970A, plans: Sequence[Plan], modules: Mapping[int, str]) -> list[str]:
    """Each channel that the installed modules cannot read as planned, by name."""
    return list(dict.fromkeys(text for _, _, text in _misfits(options, plans, modules)))


def cautions(options: Options34970A, plans: Sequence[Plan]) -> list[Objection]:
    """What would not fit the likeliest modules, unless the inputs plainly ask for another."""
    modules = dict.fromkeys(SLOTS, _LIKELIEST)
    inputs = [input for plan in plans for input in plan.inputs]
    paired = {slot_of(input.number) for input in inputs if input.function == "ohms4"}
    for input in inputs:
        slot = slot_of(input.number)
        if input.function in WITHOUT_DMM:
            modules[slot] = MULTIFUNCTIONS[0]
        elif input.number % 100 > CURRENT_CHANNELS[-1] and slot not in paired:
            modules[slot] = "34908A"
    objected = {objection.input for objection in objections(options, plans)}
    return [
        Objection(
            f"if slot {slot_of(number)} holds a {modules[slot_of(number)]}, as is likeliest, "
            f"this cannot run. {text}",
            plan,
            number if plan else None,
            "input" if plan else "block",
        )
        for plan, number, text in _misfits(options, plans, modules)
        if _exists(number) and number not in objected
    ]


def _misfits(
    options: Options34970A, plans: Sequence[Plan], modules: Mapping[int, str]
) -> Iterator[tuple[str | None, int, str]]:
    """The plan, which is None for a shorted channel; the input; and what is wrong."""
    inputs: list[tuple[str | None, Input]] = [
        (None, Input(number, "block", "volts")) for number in options.block_inputs
    ]
    inputs += [(plan.name, input) for plan in plans for input in plan.inputs]
    four_wire = {input.number: input.name for _, input in inputs if input.function == "ohms4"}
    for plan, input in inputs:
        if problem := _misfit(input, modules.get(slot_of(input.number)), four_wire):
            yield plan, input.number, f"{input.name} (input {input.number}){problem}"


def _misfit(input: Input, model: str | None, four_wire: Mapping[int, str]) -> str | None:
    slot, channel = slot_of(input.number), input.number % 100
    if model is None:
        return f": slot {slot} is empty"
    if input.function in WITHOUT_DMM:
        if model in MULTIFUNCTIONS:
            return None
        words = MEASUREMENTS[input.function].words
        return f": {words} needs a {MULTIFUNCTIONS[0]}, and slot {slot} holds a {model}"
    if (module := MULTIPLEXERS.get(model)) is None:
        return f": the {model} in slot {slot} is not a multiplexer"
    if input.function in CURRENTS:
        if channel in module.currents:
            return None
        return f": the {model} has no such current channel. Only {_CURRENT_ADVICE}"
    if channel > module.channels:
        more = f", and {input.number} reads current" if channel in module.currents else ""
        last = slot + module.channels
        return f": the {model} reads volts and ohms on {slot + 1} to {last} only{more}"
    if input.function == "ohms4" and channel > module.pairs:
        limit = f"on {slot + 1} to {slot + module.pairs} only" if module.pairs else "nowhere"
        return f": the {model} takes four wires {limit}"
    if module.pairs and (source := input.number - module.pairs) in four_wire:
        return f" is the 4-wire sense pair of {four_wire[source]} (input {source})"
    return None
