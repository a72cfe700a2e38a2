"""The plug-in modules, and which channels they have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from daqd_sim.agilent_34970a import errors
from daqd_sim.bench.inputs import Input
from daqd_sim.scpi import ChannelList, ScpiError

SLOTS = (100, 200, 300)
PORTS, TOTALIZER, DACS = (1, 2), 3, (4, 5)


@dataclass(frozen=True)
class Card:
    kind: Literal["multiplexer", "switch", "rf", "multifunction", "inert"]
    channels: tuple[int, ...] = ()
    switch_s: float = 0.0
    pair_step: int = 0  # channel n senses on n + this; 0 if there are no 4-wire pairs
    current_channels: tuple[int, ...] = ()


def _first(count: int) -> tuple[int, ...]:
    return tuple(range(1, count + 1))


_MATRIX = tuple(10 * row + column for row in _first(4) for column in _first(8))
_RF = Card("rf", (11, 12, 13, 14, 21, 22, 23, 24), 1 / 60)
_INERT = Card("inert")
CARDS_34970A = {
    "34901A": Card("multiplexer", _first(22), 0.016, 10, (21, 22)),
    "34902A": Card("multiplexer", _first(16), 0.0035, 8),
    "34908A": Card("multiplexer", _first(40), 0.016),
    "34903A": Card("switch", _first(20), 1 / 120),
    "34907A": Card("multifunction", _first(5)),
    "34904A": Card("switch", _MATRIX, 1 / 120),
    "34905A": _RF,
    "34906A": _RF,
}
CARDS_DAQ970A = {
    **{f"DAQM{name[2:]}": card for name, card in CARDS_34970A.items() if name != "34906A"},
    "DAQM901A": replace(CARDS_34970A["34901A"], switch_s=0.011),
    "DAQM900A": Card("multiplexer", _first(20), 0.0012, 10),
}


def slot_of(number: int) -> int:
    return number // 100 * 100


class Cage:
    """The modules that are fitted."""

    def __init__(self, slots: Mapping[int, str], known: Mapping[str, Card]) -> None:
        self.names = slots
        self._cards = {slot: known.get(name, _INERT) for slot, name in slots.items()}
        self.channels = sorted(
            slot + channel for slot, card in self._cards.items() for channel in card.channels
        )

    def card(self, number: int) -> Card:
        return self._cards.get(slot_of(number), _INERT)

    def is_multiplexed(self, number: int) -> bool:
        return self.card(number).kind == "multiplexer"

    def is_port(self, number: int) -> bool:
        return self.card(number).kind == "multifunction" and number % 100 in PORTS

    def is_totalizer(self, number: int) -> bool:
        return self.card(number).kind == "multifunction" and number % 100 == TOTALIZER

    def is_dac(self, number: int) -> bool:
        return self.card(number).kind == "multifunction" and number % 100 in DACS

    def is_relay(self, number: int) -> bool:
        return self.card(number).kind in ("multiplexer", "switch", "rf")

    def is_readable(self, number: int) -> bool:
        return self.is_multiplexed(number) or self.is_port(number) or self.is_totalizer(number)

    def span(self, first: int, last: int) -> list[int]:
        """The channels between two ends, which must both exist."""
        for end in (first, last):
            if slot_of(end) not in SLOTS:
                raise ScpiError(errors.NO_SUCH_SLOT)
            if end not in self.channels:
                raise ScpiError(errors.NO_SUCH_CHANNEL)
        return [n for n in self.channels if min(first, last) <= n <= max(first, last)]

    def expand(self, channels: ChannelList) -> list[int]:
        return [number for span in channels.spans for number in self.span(*span)]

    def position(self, number: int) -> float:
        card = self.card(number)
        count = len(card.channels) - len(card.current_channels)
        return (number % 100 - 1) / (count - 1) - 0.5 if count > 1 else 0.0


def fit(
    known: Mapping[str, Card],
    inputs: Mapping[int, Input],
    outputs: Sequence[int],
    ports: Sequence[int],
) -> dict[int, str]:
    """For each slot in use, the first module that has what is asked of it, or else comes near."""
    slots = {}
    multifunction = next(name for name, card in known.items() if card.kind == "multifunction")
    for slot in SLOTS:
        wired = {n - slot: each for n, each in inputs.items() if slot_of(n) == slot}
        if any(each.is_digital or each.is_counted for each in wired.values()):
            slots[slot] = multifunction
        elif wired:
            names = [name for name, card in known.items() if card.kind == "multiplexer"]
            slots[slot] = max(names, key=lambda name: _suitability(known[name], wired))
        elif slot in map(slot_of, ports):
            slots[slot] = multifunction
        elif relays := {n - slot for n in outputs if slot_of(n) == slot}:
            names = [name for name, card in known.items() if card.kind == "switch"]
            slots[slot] = max(names, key=lambda name: relays <= set(known[name].channels))
    return slots


def _suitability(card: Card, wired: Mapping[int, Input]) -> tuple[bool, bool]:
    measurable = set(card.channels) - set(card.current_channels)
    present = all(
        n in (card.current_channels if i.is_current else measurable) for n, i in wired.items()
    )
    sources = [n for n, each in wired.items() if each.wires == 4]
    return present, all(n <= card.pair_step and n + card.pair_step not in wired for n in sources)
