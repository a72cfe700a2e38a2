"""The E1419A's own keys of `[instruments.NAME]`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from daqd_drivers.e1419a.plugons import CHANNELS, PLUGONS, POSITIONS, recognise
from daqd_drivers.options import LinkOptions, Period, Table, duration_schema, parse_duration

_SAMPLE_STEP_S = 2.5e-6


def _parse_policy(text: object) -> float | str:
    if text in ("never", "start"):
        return str(text)
    try:
        seconds = parse_duration(text)
    except ValueError:
        raise ValueError(f'{text!r} is not "never", "start" or a period such as "24 h"') from None
    if seconds < 60:
        raise ValueError(f'{text!r} leaves little time to measure: the shortest period is "1 min"')
    return seconds


Policy = Annotated[
    float | Literal["never", "start"],
    BeforeValidator(_parse_policy),
    duration_schema("never", "start"),
]


class BlockSensor(Table):
    input: int = Field(
        ge=CHANNELS[0], le=CHANNELS[-1], description="Where the thermistor's HTS and LTS are wired."
    )


class E1419AOptions(LinkOptions):
    block: BlockSensor | None = Field(None, description="The terminal module's 5 kΩ thermistor.")
    plugons: dict[int, str] = Field(
        default_factory=dict,
        description='Models by first channel, such as { 100 = "E1501A" }, where not recognised.',
    )
    calibrate: Policy = Field(
        "never", description='When to run *CAL?, which takes minutes: "never", "start" or a period.'
    )
    zero: Policy = Field(
        3600.0, description='When to zero the A/D, which takes seconds: "never", "start", a period.'
    )
    sample_interval: Period | None = Field(
        None,
        description="From one channel to the next. Default: 10 to 40 us, as the period allows.",
    )

    @field_validator("plugons", mode="before")
    @classmethod
    def _known_plugons(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        models = {}
        for first, text in table.items():
            if str(first) not in map(str, POSITIONS):
                places = ", ".join(map(str, POSITIONS))
                raise ValueError(f"{first} is not a plug-on's first channel: {places}")
            if (model := recognise(str(text).upper())) not in PLUGONS:
                raise ValueError(f"{text!r} is not one of {', '.join(PLUGONS)}")
            models[int(first)] = model
        return models

    @field_validator("sample_interval")
    @classmethod
    def _settable_interval(cls, seconds: float | None) -> float | None:
        if seconds is not None:
            steps = round(seconds / _SAMPLE_STEP_S, 6)
            if not (steps.is_integer() and 4 <= steps <= 6553):
                raise ValueError('must be a multiple of 2.5 us, from "10 us" to "16.3825 ms"')
        return seconds
