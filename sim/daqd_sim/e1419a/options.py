"""The module's own bench keys, and the choice of its plug-ons."""

from collections.abc import Mapping
from dataclasses import dataclass

from daqd_sim.bench.inputs import Input
from daqd_sim.bench.table import Table, suggestion
from daqd_sim.e1419a.plugons import (
    FIRST_CHANNELS,
    FIRST_PROGRAMMABLE,
    PLUG_ONS,
    PROGRAMMABLE_FILTERS_HZ,
    PROGRAMMABLE_GAINS,
    first_channel,
)

ONE_SHOT_KEYS = ("miss_trigger", "drop_values")


@dataclass(frozen=True)
class Options:
    miss_trigger: int
    drop_values: int
    prompt_timer: bool
    calibration_fails: bool


def read_options(table: Table, slots: Mapping[int, str], inputs: Mapping[int, Input]) -> Options:
    for first, name in slots.items():
        if name not in PLUG_ONS:
            hint = suggestion(name, PLUG_ONS) or f"; use {', '.join(PLUG_ONS)}"
            table.problem(f"slots.{first}", f"unknown plug-on {name}{hint}")
        elif first < FIRST_PROGRAMMABLE and not PLUG_ONS[name].fits_anywhere:
            table.problem(f"slots.{first}", f"an {name} fits only from {FIRST_PROGRAMMABLE} up")
    fitted = {first: PLUG_ONS[name] for first, name in slots.items() if name in PLUG_ONS}
    senses = {first + i for first, plug_on in fitted.items() for i in plug_on.inputs}
    sources = {first + i for first, plug_on in fitted.items() for i in plug_on.sources}
    lines = {first + i for first, plug_on in fitted.items() for i in plug_on.digital}
    for number, wired in inputs.items():
        if number in lines:
            if wired.kind in ("sensor", "ohms", "block"):
                table.problem(f"inputs.{number}", "a digital plug-on takes byte, count or hertz")
        elif number not in senses:
            table.problem(f"inputs.{number}", "no plug-on has an input there; see slots")
        if wired.source is not None and wired.source not in sources:
            table.problem(
                f"inputs.{number}.source",
                f"no plug-on has a current source at {wired.source}; fit an E1505A in slots",
            )
    return Options(
        miss_trigger=table.integer("miss_trigger", 0),
        drop_values=table.integer("drop_values", 0),
        prompt_timer=table.flag("prompt_timer", False),
        calibration_fails=table.flag("calibration_fails", False),
    )


def fit_slots(inputs: Mapping[int, Input]) -> dict[int, str]:
    sources = {wired.source for wired in inputs.values() if wired.source is not None}
    slots = {}
    for first in FIRST_CHANNELS:
        here = {n: wired for n, wired in inputs.items() if first_channel(n) == first}
        driven = {n for n in sources if first_channel(n) == first}
        if driven:
            slots[first] = "E1518A" if here and max(driven) < first + 4 <= min(here) else "E1505A"
        elif any(_is_digital(number, wired) for number, wired in here.items()):
            ports = all(
                n - first in PLUG_ONS["E1533A"].digital
                and not (wired.is_counted or "hertz" in wired.stated)
                for n, wired in here.items()
            )
            slots[first] = "E1533A" if ports else "E1534A"
        else:
            gains = {wired.amplifier_gain for wired in here.values()} - {None}
            filters = {wired.filter_hz for wired in here.values()} - {None}
            slots[first] = _conditioner(first, gains, filters)
    return slots


def _is_digital(number: int, wired: Input) -> bool:
    """Where only analog plug-ons fit, a frequency that comes with AC volts is that of hum."""
    hums = "ac_volts" in wired.stated and (number < FIRST_PROGRAMMABLE or wired.sensor is not None)
    return wired.is_digital or wired.is_counted or ("hertz" in wired.stated and not hums)


def _conditioner(first: int, gains: set[float | None], filters_hz: set[float | None]) -> str:
    programmable = gains <= {*PROGRAMMABLE_GAINS} and filters_hz <= {0, *PROGRAMMABLE_FILTERS_HZ}
    if (gains or filters_hz) and programmable and first >= FIRST_PROGRAMMABLE:
        return "E1503A"
    for name, plug_on in PLUG_ONS.items():
        if plug_on.fits_anywhere and gains <= {plug_on.gain} and filters_hz <= {plug_on.filter_hz}:
            return name
    return "E1503A"
