"""The kinds of value that config keys take."""

import ipaddress
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from daqd.config.limits import MOST_CHANNELS

_NAME = re.compile(r"\w[\w.-]{0,63}")
_BYTES_PER = {"tb": 10**12, "gb": 10**9, "mb": 10**6, "kb": 10**3, "b": 1}
_BYTES_PER |= {"tib": 2**40, "gib": 2**30, "mib": 2**20, "kib": 2**10}
_MOST_INPUTS = 1000
_TEXT = WithJsonSchema({"type": "string"})


def check_name(name: str) -> str:
    """Names become topic levels, JSON keys and column titles."""
    if not _NAME.fullmatch(name):
        mended = re.sub(r"[^\w.-]+", "_", name).strip("_.-")[:64] or "name"
        raise ValueError(
            f'{name!r} cannot be a name: use up to 64 letters, digits, "_", "-" and ".", '
            f'such as "{mended}"'
        )
    return name


def _check_credential(name: str) -> str:
    if not _NAME.fullmatch(name):  # not shown: it may be the secret itself
        raise ValueError("must be the name that LoadCredential= gives, not what the file holds")
    return name


def _refuse_url(path: object) -> object:
    if "://" in str(path):
        raise ValueError("must name a file, and not be a URL itself")
    return path


def parse_size(text: object) -> int:
    found = isinstance(text, str) and re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]+)\s*", text.lower())
    if not found or found[2] not in _BYTES_PER:
        raise ValueError(f'{text!r} is not a size: write a number and a unit, such as "20 GB"')
    size_bytes = float(found[1]) * _BYTES_PER[found[2]]
    if math.isinf(size_bytes):
        raise ValueError("is too large a number for a size")
    return round(size_bytes)


def format_size(size_bytes: float) -> str:
    for unit in ("TB", "GB", "MB", "kB"):
        if size_bytes >= 0.9995 * _BYTES_PER[unit.lower()]:
            return f"{size_bytes / _BYTES_PER[unit.lower()]:.3g} {unit}"
    return f"{size_bytes:.0f} B"


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


@dataclass(frozen=True)
class BrokerUrl:
    address: Address
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"


def _parse_address(text: object) -> Address:
    found = re.fullmatch(r"(?:\[?([\w.:-]*?)\]?:)?(\d{1,5})", str(text).strip())
    if not found or not 0 < int(found[2]) < 65536:
        # The text is not repeated, as it may hold a password.
        raise ValueError('is not an address and a port, such as "127.0.0.1:1883"')
    return Address(found[1] or "127.0.0.1", int(found[2]))


def _parse_url(text: object) -> BrokerUrl:
    try:
        url = urlsplit(str(text).strip())
        tls = {"mqtt": False, "mqtts": True}[url.scheme]
        if not url.hostname or url.path.strip("/") or url.query or url.fragment:
            raise ValueError
        url.hostname.encode("idna")
        address = Address(url.hostname, url.port or (8883 if tls else 1883))
    except (KeyError, ValueError):
        # The text is not repeated, as it may hold a password.
        raise ValueError('must look like "mqtt://broker:1883" or "mqtts://broker:8883"') from None
    username, password = (part and unquote(part) for part in (url.username, url.password))
    return BrokerUrl(address, tls, username, password)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path) or not path.name:
        raise ValueError("must be the name of a file")
    return Path((info.context or {}).get("base_dir", "."), path.expanduser())


@dataclass(frozen=True)
class Inputs:
    numbers: tuple[int, ...]
    several: bool  # written as a range or a list, so each channel's name takes its number


def parse_inputs(value: object) -> Inputs:
    parts = value if isinstance(value, list) else str(value).split(",")
    numbers: list[int] = []
    for part in parts:
        if not (found := re.fullmatch(r"\s*(\d{1,6})\s*(?::\s*(\d{1,6})\s*)?", str(part))):
            raise ValueError(f'{value!r} is not an input: write 101, or "201:210" for a range')
        first, last = int(found[1]), int(found[2] or found[1])
        if not first <= last < first + _MOST_INPUTS:
            raise ValueError(f"{value!r} is not a range: it must rise, by less than {_MOST_INPUTS}")
        numbers += range(first, last + 1)
        if len(numbers) > MOST_CHANNELS:
            raise ValueError(f"is past the limit of {MOST_CHANNELS:,} channels in one config")
    if not numbers:
        raise ValueError("names no input")
    return Inputs(tuple(numbers), isinstance(value, list) or not str(value).strip().isdigit())


def _parse_reference(value: object) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError('must be "block", a temperature in °C, or the name of a channel')
    return value if isinstance(value, str) else float(value)


def one_or_many(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError('must be a name in quotes, or a list such as ["a", "b"]')
    return tuple(names)


Name = Annotated[str, AfterValidator(check_name)]
Names = Annotated[
    tuple[str, ...],
    PlainValidator(one_or_many),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
]
FormerNames = Annotated[Names, AfterValidator(lambda names: tuple(map(check_name, names)))]
Number = Annotated[float, Field(strict=True)]
Size = Annotated[int, PlainValidator(parse_size), _TEXT]
File = Annotated[Path, AfterValidator(_beside_config)]
SecretFile = Annotated[File, BeforeValidator(_refuse_url)]
Credential = Annotated[str, AfterValidator(_check_credential)]
Listen = Annotated[
    Address, PlainValidator(_parse_address), WithJsonSchema({"type": ["string", "integer"]})
]
Url = Annotated[BrokerUrl, PlainValidator(_parse_url), _TEXT]
InputList = Annotated[
    Inputs, PlainValidator(parse_inputs), WithJsonSchema({"type": ["integer", "string", "array"]})
]
Reference = Annotated[
    float | str, PlainValidator(_parse_reference), WithJsonSchema({"type": ["number", "string"]})
]
