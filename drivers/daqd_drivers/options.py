"""The keys of an `[instruments.NAME]` table that go to its driver."""

import re
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

_SECONDS_PER = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {"µs": "us", "μs": "us", "sec": "s", "hr": "h", "day": "d", "days": "d"}
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*([^\d\s.,]+)")
_LONGEST_S = 100 * 366 * 86400.0


def parse_duration(text: object) -> float:
    """Seconds from text such as "10 s" or "1.2ms"."""
    found = _DURATION.fullmatch(text.strip()) if isinstance(text, str) else None
    unit = found and _SPELLINGS.get(found[2].lower(), found[2].lower())
    if not found or unit not in _SECONDS_PER:
        raise ValueError(
            f'{text!r} is not a duration: write a number and a unit, such as "10 s" '
            f"({', '.join(_SECONDS_PER)})"
        )
    seconds = round(float(found[1]) * _SECONDS_PER[unit], 9)
    if seconds > _LONGEST_S:
        raise ValueError(f"{text!r} is more than 100 years")
    return seconds


def format_duration(seconds: float) -> str:
    for unit in ("d", "h", "min", "s", "ms"):
        count = seconds / _SECONDS_PER[unit]
        if count >= (1 if unit in ("s", "ms") else 2) or count == 1:
            return f"{count:.4g} {unit}"
    return f"{seconds * 1e6:.4g} us" if seconds else "0 s"


def _parse_period(text: object) -> float:
    if (seconds := parse_duration(text)) < 1e-6:
        raise ValueError('must be longer than zero, such as "10 s"')
    return seconds


def _parse_recurrence(text: object) -> float | None:
    if text in ("always", "never"):
        return 0.0 if text == "always" else None
    try:
        return _parse_period(text)
    except ValueError:
        raise ValueError(
            f'{text!r} is not "always", "never" or a period such as "10 min"'
        ) from None


# Editors match by JavaScript's rules, which have no flag for case, and narrower \d and \s.
_DIGIT, _BLANKS = r"[^\x00-/:-\u065f]", r"[\s\x1c-\x1f\x85]*"
_UNIT = r"[uUmM\u00b5\u03bc\u039c]?[sS]|[sS][eE][cC]|[mM][iI][nN]|[hH][rR]?|[dD]([aA][yY][sS]?)?"
_DURATION_IN_SCHEMA = rf"{_BLANKS}({_DIGIT}+\.?{_DIGIT}*|\.{_DIGIT}+){_BLANKS}({_UNIT}){_BLANKS}"


def duration_schema(*words: str) -> WithJsonSchema:
    """For `daqd schema`: a duration, or one of these words."""
    pattern = f"^({'|'.join([*words, _DURATION_IN_SCHEMA])})$"
    return WithJsonSchema({"type": "string", "pattern": pattern})


Duration = Annotated[float, BeforeValidator(parse_duration), duration_schema()]
Period = Annotated[float, BeforeValidator(_parse_period), duration_schema()]
# Seconds between repeats: 0 for "always", None for "never".
Recurrence = Annotated[
    float | None, BeforeValidator(_parse_recurrence), duration_schema("always", "never")
]


class Table(BaseModel):
    """A table of the config: an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LinkOptions(Table):
    """How to reach an instrument. A driver's options extend these."""

    resource: str = Field(min_length=1, description="Any VISA resource string.")
    visa: str = Field("@py", description='The VISA library: "@py", "@ivi" or a path.')
    address: int | str | None = Field(
        None, description='Behind a Prologix adapter: the GPIB address, such as 9 or "9,26".'
    )
    baud: int = Field(57600, gt=0, description="RS-232 only.")
    flow_control: Literal["xon/xoff", "rts/cts", "dtr/dsr", "none"] = "xon/xoff"
    framing: Literal["8N1", "7E1", "7O1"] = "8N1"
