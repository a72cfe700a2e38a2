"""A command's parameters, and their conversion to what the command expects."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from daqd_sim.scpi.errors import ScpiError

Kind = Literal["number", "word", "string", "block", "expression"]

_NOT_ALLOWED: dict[Kind, int] = {
    "number": -104,
    "word": -148,
    "string": -158,
    "block": -168,
    "expression": -178,
}
_MULTIPLIERS = {"": 0, "G": 9, "MA": 6, "K": 3, "M": -3, "U": -6, "N": -9, "P": -12}
_SPAN = re.compile(r"\s*([0-9]{1,9})\s*(?::\s*([0-9]{1,9})\s*)?")


def short_form(mnemonic: str) -> str:
    """Of a mnemonic as manuals write it: ALARm1 gives ALAR1."""
    return "".join(letter for letter in mnemonic if not letter.islower())


@dataclass(frozen=True)
class ChannelList:
    """`(@101:110,205)` as its spans, ((101, 110), (205, 205)). The model says which are valid."""

    spans: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Param:
    kind: Kind
    text: str  # a block's bytes are its Latin-1 characters
    value: float = math.nan
    suffix: str = ""

    def is_word(self, mnemonic: str) -> bool:
        return self.kind == "word" and self.text.upper() in (mnemonic.upper(), short_form(mnemonic))

    def number(
        self, low: float, high: float, *, default: float | None = None, unit: str = ""
    ) -> float:
        """A number within limits, or MIN, MAX or DEF; `unit` is the suffix that it may carry."""
        if self.is_word("MINimum"):
            return low
        if self.is_word("MAXimum"):
            return high
        if default is not None and self.is_word("DEFault"):
            return default
        if self.kind == "word":
            raise ScpiError(-224)
        self._expect("number")
        value = float(f"{self.value * 10.0 ** self._exponent(unit):.15g}")
        if not low <= value <= high:
            raise ScpiError(-222)
        return value

    def integer(self, low: int, high: int, *, default: int | None = None) -> int:
        return math.floor(self.number(low, high, default=default) + 0.5)

    def boolean(self) -> bool:
        if self.kind == "number":
            return abs(self.number(-math.inf, math.inf)) >= 0.5
        return self.choice("ON", "OFF") == "ON"

    def choice(self, *mnemonics: str) -> str:
        """The short form of whichever mnemonic this is."""
        if self.kind != "number":
            self._expect("word")
        for mnemonic in mnemonics:
            if self.is_word(mnemonic):
                return short_form(mnemonic)
        raise ScpiError(-224)

    def string(self) -> str:
        self._expect("string")
        return self.text

    def block(self) -> bytes:
        self._expect("block")
        return self.text.encode("latin-1")

    @property
    def is_channel_list(self) -> bool:
        return self.kind == "expression" and self.text.lstrip().startswith("@")

    def channels(self) -> ChannelList:
        self._expect("expression")
        if not self.is_channel_list:
            raise ScpiError(-102)
        body = self.text.strip()[1:]
        body = re.sub(r"(?<=[0-9])\s*,$", "", body)  # programs for real units leave a last comma
        spans = []
        for part in body.split(",") if body else ():
            match = _SPAN.fullmatch(part)
            if not match:
                raise ScpiError(-102)
            spans.append((int(match[1]), int(match[2] or match[1])))
        return ChannelList(tuple(spans))

    def _expect(self, kind: Kind) -> None:
        if self.kind != kind:
            raise ScpiError(_NOT_ALLOWED[self.kind])

    def _exponent(self, unit: str) -> int:
        if not self.suffix:
            return 0
        if not unit:
            raise ScpiError(-138)
        if self.suffix in ("MOHM", "MHZ") and self.suffix[1:] == unit:
            return 6  # the standard's two exceptions to M for milli
        multiplier = self.suffix.removesuffix(unit)
        if multiplier not in _MULTIPLIERS:
            raise ScpiError(-131)
        return _MULTIPLIERS[multiplier]
