"""One connection: paced messages, sweeps, and proof that the set-up is still ours."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS, SLOTS, slot_of
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.readings import Parser
from daqd_drivers.agilent_34970a.settings import SetUp, Sweep, messages_of, short_lists
from daqd_drivers.agilent_34970a.timing import Timing
from daqd_drivers.errors import LinkError
from daqd_drivers.interface import Host, Identity
from daqd_drivers.link import Link

POWER_ON = 128  # in *ESR?
SCANNING = 16  # in STAT:OPER
_ERROR_BITS = 4 | 8 | 16 | 32
_CONFIGURATION_CHANGED = 256
_TIMEOUT_S = 3.0
_POLL_S = 0.1
# The longest sweep to sit out in one query. A raw socket has no device clear to end it.
_BLOCKING_S = 2.0
_BLOCKING_ON_SOCKET_S = 1.0


class CommandError(LinkError):
    """The instrument queued an error. The link itself is still in step."""


@dataclass(frozen=True)
class Activity:
    scanning: bool
    readings: int  # in memory

    def __bool__(self) -> bool:
        return self.scanning or self.readings > 0

    def __str__(self) -> str:
        stored = f"{self.readings} stored reading{'s' * (self.readings != 1)}"
        return f"a running scan with {stored}" if self.scanning else stored


class Session:
    def __init__(
        self, link: Link, options: Options34970A, host: Host, models: Iterable[str]
    ) -> None:
        self.link = link
        self.host = host
        self.parser = Parser()
        self.set_up = SetUp()
        self.power_cycled = False
        self._timeout_s = _TIMEOUT_S
        self._taken_over = False
        self._tampered = False
        self._unconfirmed = False  # commands of ours since the status was last read
        self._interrupted = False
        self.timing = Timing(options)
        reply = link.identify()
        model, serial = scpi.identity_fields(reply, models)
        cards = {slot: _card(link.query(f"SYST:CTYP? {slot}")) for slot in SLOTS}
        self.modules = {slot: card for slot, card in cards.items() if card != "0"}
        self.identity = Identity(model, serial, reply, self.modules)
        self.timing = Timing(options, self.modules)

    def ask(self, *commands: str, takes_s: float = 0.0) -> list[str]:
        """The answers to the queries among these. Each message is answered before the next."""
        answers = []
        for message in messages_of(commands):
            queries = sum("?" in command for command in message)
            sent = message if queries else [*message, "*ESR?"]
            timeout_s = self._timeout_s + 2 * (takes_s + self.timing.commands_s(sent))
            replies = scpi.split(self.link.query(scpi.chain(sent), timeout_s), queries or 1)
            if queries:
                answers += replies
            else:
                self.note_events(replies[0], f"`{scpi.chain(message)}`")
        return answers

    def note_events(self, reply: str, what: str = "a command") -> None:
        """Acts on a reply to `*ESR?`. An overload may set an error bit with nothing queued."""
        events = scpi.integer(reply)
        self.power_cycled |= bool(events & POWER_ON)
        if events & _ERROR_BITS and (errors := scpi.read_errors(self.link)):
            said = "; ".join(f"{text} ({code:+})" for code, text in errors)
            if events & POWER_ON:
                raise CommandError(f"the instrument was switched off and on: {said}")
            raise CommandError(f"the instrument refused {what}: {said}")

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
        release = [f"CONF:VOLT {scpi.channel_list(group)}" for group in short_lists(sources)]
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

    @contextmanager
    def hurried(self, timeout_s: float) -> Iterator[None]:
        """For last words: they cannot be cancelled, so they do not wait long for an answer."""
        self._timeout_s = timeout_s
        try:
            with self.link.shielded():
                yield
        finally:
            self._timeout_s = _TIMEOUT_S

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
