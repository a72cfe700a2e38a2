"""Relays, digital ports and DACs."""

from collections import Counter
from dataclasses import dataclass, field

from daqd_sim.agilent_34970a.cards import slot_of
from daqd_sim.clock import now_s
from daqd_sim.rig import Rig


@dataclass
class Levels:
    closed: set[int] = field(default_factory=set)
    ports: dict[int, int] = field(default_factory=dict)  # those that are outputs
    dac_volts: dict[int, float] = field(default_factory=dict)


class Outputs:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.levels = Levels()
        self.cycles: Counter[int] = Counter()

    def switch(self, number: int, closed: bool) -> None:
        if closed == (number in self.levels.closed) or number in self._rig.setup.options.stuck:
            return
        self.levels.closed ^= {number}
        self.cycles[number] += closed
        self._rig.wiring.drive(number, closed, now_s())

    def write(self, port: int, byte: int | None) -> None:
        """None makes the port an input."""
        if byte is None:
            self.levels.ports.pop(port, None)
        else:
            self.levels.ports[port] = byte
        self._rig.wiring.drive(port, byte or 0, now_s())

    def reset(self, slot: int, *, relays: bool = True) -> None:
        levels = self.levels
        for number in [n for n in levels.closed if relays and slot_of(n) == slot]:
            self.switch(number, False)
        for number in [n for n in levels.ports if slot_of(n) == slot]:
            self.write(number, None)
        levels.dac_volts = {n: v for n, v in levels.dac_volts.items() if slot_of(n) != slot}

    def restore(self, levels: Levels) -> None:
        for number in self.levels.closed | levels.closed:
            self.switch(number, number in levels.closed)
        for number in self.levels.ports | levels.ports:
            self.write(number, levels.ports.get(number))
        self.levels.dac_volts = dict(levels.dac_volts)
