"""The forms that replies take."""

from typing import TypeAlias

Reply: TypeAlias = str | bytes | None


def real(value: float) -> str:
    return f"{value + 0.0:+.8E}"


def integer(value: int) -> str:
    return f"{value:+d}"


def boolean(value: object) -> str:
    return "1" if value else "0"


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def block(data: bytes) -> bytes:
    """A definite-length block."""
    length = str(len(data))
    return f"#{len(length)}{length}".encode() + data
