"""Splits a program message into commands and their parameters."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from daqd_sim.scpi.errors import ScpiError
from daqd_sim.scpi.params import Param

_SPACE = re.compile(r"[\x00-\x20]*")
_HEADER = re.compile(r"(\*[A-Z]+|:?[A-Z]\w*(?::[A-Z]\w*)*)(\??)", re.I | re.A)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)(?: *([A-Z]+))?", re.I | re.A)
_RADIX = re.compile(r"#(?:H([0-9A-F]{1,16})|Q([0-7]{1,22})|B([01]{1,64}))", re.I)
_WORD = re.compile(r"[A-Z]\w*", re.I | re.A)
_STRING = re.compile(r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+\"""")
_EXPRESSION = re.compile(r"\(([^()]*)\)")
_BLOCK = re.compile(r"#([0-9])")
_LONGEST_MNEMONIC = 12


class Command(NamedTuple):
    nodes: tuple[str, ...]  # from the root, in upper case
    query: bool
    params: tuple[Param, ...]


def parse(message: bytes) -> Iterator[Command]:
    """Yields the commands one by one, so that those before a syntax error are still executed."""
    reader = _Reader(message.decode("latin-1"))
    path: tuple[str, ...] = ()
    while reader.peek():
        if reader.take(";"):
            continue
        header, query = reader.header()
        nodes = tuple(header.removeprefix(":").split(":"))
        if any(len(node) > _LONGEST_MNEMONIC for node in nodes):
            raise ScpiError(-112)
        if not header.startswith("*"):
            nodes = nodes if header.startswith(":") else path + nodes
            path = nodes[:-1]
        yield Command(nodes, query, reader.params())


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0

    def peek(self) -> str:
        """The next character that is not white space; none at the end."""
        self._match(_SPACE)
        return self._text[self._at : self._at + 1]

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    def header(self) -> tuple[str, bool]:
        match = self._match(_HEADER)
        following = self._text[self._at : self._at + 1]
        if not match or (following > " " and following not in ";("):
            raise ScpiError({",": -103, ":": -102}.get(following, -101))
        return match[1].upper(), bool(match[2])

    def params(self) -> tuple[Param, ...]:
        if self.peek() in ("", ";"):
            return ()
        params = [self._param()]
        while self.take(","):
            params.append(self._param())
        if self.peek() not in ("", ";"):
            raise ScpiError(-103)
        return tuple(params)

    def _param(self) -> Param:
        first = self.peek()
        if match := self._match(_NUMBER):
            if not math.isfinite(value := float(match[1])):
                raise ScpiError(-123)
            return Param("number", match[0], value, (match[2] or "").upper())
        if match := self._match(_WORD):
            return Param("word", match[0])
        if match := self._match(_EXPRESSION):
            return Param("expression", match[1])
        if match := self._match(_STRING):
            return Param("string", match[0][1:-1].replace(first * 2, first))
        if match := self._match(_RADIX):
            base = {"H": 16, "Q": 8, "B": 2}[match[0][1].upper()]
            return Param("number", match[0], float(int(match[0][2:], base)))
        if match := self._match(_BLOCK):
            return Param("block", self._block(int(match[1])))
        raise ScpiError(-151 if first in ("'", '"') else -102 if first in ",;:(" else -101)

    def _block(self, digits: int) -> str:
        start = self._at + digits
        end = len(self._text)
        if digits:
            length = self._text[self._at : start]
            if not re.fullmatch("[0-9]+", length) or start + int(length) > end:
                raise ScpiError(-161)
            end = start + int(length)
        self._at = end
        return self._text[start:end]

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self._text, self._at)
        if match:
            self._at = match.end()
        return match
