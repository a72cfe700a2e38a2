"""One connection: sweeps, and proof that the set-up is still ours."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.dialogue import Dialogue
from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS, SLOTS, slot_of
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.readings import Parser
from daqd_drivers.agilent_34970a.settings import SetUp, Sweep, short_lists
from daqd_drivers.agilent_34970a.timing import Timing
from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host, Identity

SCANNING = 16  # in STAT:OPER
_CONFIGURATION_CHANGED = 256
_POLL_S = 0.1
# The longest sweep to sit out in one query. A raw socket has no device clear to end it.
_BLOCKING_S = 2.0
_BLOCKING_ON_SOCKET_S = 1.0


@dataclass(frozen=True)
class Activity:
    scanning: bool
    readings: int  # in memory

    def __bool__(self) -> bool:
        return self.scanning or self.readings > 0

    def __str__(self) -> str:
        stored = f"{self.readings} stored reading{'s' * (self.readings != 1)}"
        return f"a running scan with {stored}" if self.scanning else stored


class Session(Dialogue):
    def __init__(self, options: Options34970A, host: Host) -> None:
        """Opens the link. `connect` comes next."""
        super().__init__(options, host)
        self.parser = Parser()
        self.set_up = SetUp()
        self.modules: dict[int, str] = {}
        self._taken_over = False
        self._tampered = False
        self._unconfirmed = False  # commands of ours since the status was last read
        self._interrupted = False

    def connect(self, models: Iterable[str]) -> Identity:
        reply = self.identify()
        model, serial = scpi.identity_fields(reply, models)
        cards = {slot: _card(self.ask(f"SYST:CTYP? {slot}")[0]) for slot in SLOTS}
        self.modules = {slot: card for slot, card in cards.items() if card != "0"}
        self.identity = Identity(model, serial, reply, self.modules)
        self.timing = Timing(self.options, self.modules)
        return self.identity

    def _settings_in_doubt(self) -> None:
        self.set_up, self._unconfirmed = SetUp(), True

    def note_operations(self, reply: str) -> None:
        """Acts on a reply to `STAT:OPER:EVEN?`, which also shows our own changes."""
        changed = scpi.integer(reply) & _CONFIGURATION_CHANGED
        self._tampered |= bool(changed) and not self._unconfirmed

    def activity(self) -> Activity:
        condition, readings = map(scpi.integer, self.ask("STAT:OPER:COND?", "DATA:POIN?"))
        return Activity(bool(condition & SCANNING), readings)

    def take_over(self, channels: Iterable[int]) -> None:
        """Stops any scan and erases memory. Unlike *RST, it leaves relays and outputs alone."""
        remote = ["SYST:REM"] if self.link.kind == "serial" else []
        self._taken_over = self._unconfirmed = True
        self.power_cycled = self._tampered = False
        self.set_up = SetUp()
        # An earlier user's 4-wire channel would still claim its sense pair.
        sources = {
            channel - module.pairs
            for channel in channels
            if (module := MULTIPLEXERS[self.modules[slot_of(channel)]]).pairs
            and channel % 100 > module.pairs
        }
        release = [f"CONF:VOLT:DC {scpi.channel_list(group)}" for group in short_lists(sources)]
        self.ask(
            "*CLS", "ABOR", *remote, "ROUT:MON:STAT OFF", *release, "ROUT:SCAN (@)", takes_s=0.5
        )

    def _confirm(self, power_too: bool = True) -> None:
        operations, *events = self.ask("STAT:OPER:EVEN?", *["*ESR?"] * power_too)
        self.note_operations(operations)
        self._unconfirmed = False
        if self._tampered:
            self._taken_over = False  # whatever runs there now is not ours to stop
        if events:
            self.note_events(events[0])
        if self.power_cycled:
            raise LinkError("the instrument was switched off and on")
        if self._tampered:
            raise LinkError("the instrument's set-up was changed by someone else")

    @contextmanager
    def measuring(self, changes_set_up: bool = False) -> Iterator[None]:
        """Readings taken inside may be used once it is left without an error.

        A change of set-up has to be confirmed at the end, so the power is asked about only then.
        """
        self.recover()
        self._confirm(power_too=not changes_set_up)
        self._interrupted = True
        yield
        if self._unconfirmed or changes_set_up:
            self._confirm()
        self._interrupted = False

    def recover(self) -> None:
        """Ends a sweep that was cancelled."""
        if self._taken_over and (self._interrupted or not self.link.idle):
            if not self.link.idle:
                self.link.clear(self._timeout_s)
                self.link.identify(self._timeout_s)
            self.set_up, self._unconfirmed = SetUp(), True
            self.ask("ABOR")
            self._interrupted = False

    def prepare(self, sweep: Sweep, labelled: bool = True) -> None:
        change = self.set_up.change_to(sweep, labelled)
        self._unconfirmed |= bool(change.commands)
        self.ask(*change.commands, takes_s=self.timing.change_s(change))

    def sweep(self, sweep: Sweep, labelled: bool = True) -> dict[int, float]:
        readings: dict[int, float] = {}
        for channels in short_lists(sweep):
            part = {channel: sweep[channel] for channel in channels}
            reply = self._read(part, labelled)
            readings |= self.parser.sweep(reply, channels, self.set_up.labelled)
        return readings

    def _read(self, sweep: Sweep, labelled: bool) -> str:
        change = self.set_up.change_to(sweep, labelled)
        self._unconfirmed |= bool(change.commands)
        measuring_s = self.timing.measuring_s(sweep)
        changing_s = self.timing.change_s(change)
        sending_s = self.timing.values_s(len(sweep), labelled)
        blocking_s = _BLOCKING_ON_SOCKET_S if self.link.kind == "socket" else _BLOCKING_S
        if measuring_s <= blocking_s:
            takes_s = changing_s + measuring_s + sending_s
            return self.ask(*change.commands, "READ?", takes_s=takes_s)[0]
        self.ask(*change.commands, "INIT", takes_s=changing_s)
        nearly_done = time.monotonic() + measuring_s - blocking_s / 2
        while time.monotonic() < nearly_done and self.activity().scanning:
            self.host.pause(_POLL_S)
        return self.ask("FETC?", takes_s=blocking_s + measuring_s / 4 + sending_s)[0]

    def junctions_c(self, channels: Iterable[int]) -> dict[int, float]:
        """Only just after a sweep of these channels as thermocouples on the internal junction."""
        junctions: dict[int, float] = {}
        for group in short_lists(channels):
            query = f"TEMP:RJUN? {scpi.channel_list(group)}"
            (reply,) = self.ask(query, takes_s=self.timing.values_s(len(group)))
            junctions |= self.parser.sweep(reply, group, labelled=False)
        return junctions

    def hand_back(self) -> None:
        """Frees the front panel, and leaves no sweep of ours in memory."""
        if self._taken_over:
            local = ["SYST:LOC"] if self.link.kind == "serial" else []
            self.recover()
            self.ask("TRIG:COUN 1", *local)
            self._taken_over = False


def _card(reply: str) -> str:
    if len(fields := reply.split(",")) != 4 or not fields[1].strip().isalnum():
        raise scpi.garbled(reply, "a module's identity")
    return fields[1].strip()
