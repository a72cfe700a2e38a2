"""One connection: sweeps, and proof that the set-up is still ours."""

import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a import blocking
from daqd_drivers.agilent_34970a.dialect import dialect_of
from daqd_drivers.agilent_34970a.dialogue import POWER_ON, SWITCHED_OFF, Dialogue
from daqd_drivers.agilent_34970a.functions import COUNTER_BITS, PORT_BITS
from daqd_drivers.agilent_34970a.modules import (
    DIGITAL_PORTS,
    MULTIFUNCTIONS,
    MULTIPLEXERS,
    SLOTS,
    TOTALIZER,
    slot_of,
)
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.questions import Question
from daqd_drivers.agilent_34970a.readings import Parser
from daqd_drivers.agilent_34970a.settings import SetUp, Sweep, short_lists
from daqd_drivers.agilent_34970a.timing import Timing
from daqd_drivers.errors import CommandRefusedError, LinkError
from daqd_drivers.interface import Host, Identity
from daqd_drivers.plan import Flag

SCANNING = 16  # in STAT:OPER
COUNTER_OVERFLOW, _MEMORY_OVERFLOW = 2048, 4096  # in STAT:QUES
_SCAN_LIST = re.compile(r"#[1-9][0-9]+\(@([0-9,]*)\)")
_TAMPERED = "the instrument's set-up was changed by someone else"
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
        self.totalizers: list[int] = []
        self.trusts_junction_query = True
        self.memory_overflowed = False
        self.spoiled: dict[
            int, int
        ] = {}  # AC inputs, as last read, and whose DC level spoiled them
        self._blocking = blocking.BlockingStage()
        self._junction_parser = Parser()  # its numbers need not look like readings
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
        self.dialect = dialect_of(model)
        slots = [slot for slot, card in self.modules.items() if card in MULTIFUNCTIONS]
        self.totalizers = [slot + TOTALIZER for slot in slots]
        ports = [slot + 1 + at for slot in slots for at in range(DIGITAL_PORTS)]
        self.parser = Parser(
            dict.fromkeys(ports, PORT_BITS) | dict.fromkeys(self.totalizers, COUNTER_BITS)
        )
        return self.identity

    def _settings_in_doubt(self) -> None:
        self.set_up, self._unconfirmed = SetUp(), True

    def note_operations(self, reply: str) -> None:
        """Acts on a reply to `STAT:OPER:EVEN?`, which also shows our own changes."""
        changed = scpi.integer(reply) & self.dialect.changed_bits
        self._tampered |= bool(changed) and not self._unconfirmed

    def note_power(self, reply: str) -> None:
        super().note_power(reply)
        if scpi.integer(reply) & POWER_ON:
            for channel in self.totalizers:
                self.host.memory[f"zeroed {channel}"] = 1

    def note_questionable(self, reply: str) -> None:
        """Acts on a reply to `STAT:QUES:EVEN?`."""
        events = scpi.integer(reply)
        self.memory_overflowed |= bool(events & _MEMORY_OVERFLOW)
        if events & COUNTER_OVERFLOW:
            for channel in self.totalizers:
                self.host.memory[f"wrapped {channel}"] = 1

    def read_back(self, question: Question) -> str | None:
        """How the set-up differs from what the question expects, if it does."""
        takes_s = self.timing.values_s(len(question.expected))
        return question.difference(self.ask(question.query, takes_s=takes_s)[0])

    def changed_by_another(self, how: str) -> LinkError:
        """The error for a set-up that is not ours, unless a power cut explains it."""
        self.note_power(self.ask("*ESR?")[0])
        if self.power_cycled:
            return LinkError(SWITCHED_OFF)
        self._tampered = True
        self._taken_over = False  # whatever runs there now is not ours to stop
        return LinkError(_TAMPERED + how)

    def activity(self) -> Activity:
        condition, readings = map(scpi.integer, self.ask("STAT:OPER:COND?", "DATA:POIN?"))
        return Activity(bool(condition & SCANNING), readings)

    def take_over(self, channels: Iterable[int]) -> None:
        """Stops any scan and erases memory. Unlike *RST, it leaves relays and outputs alone."""
        channels = list(channels)
        if any(channel in self.totalizers for channel in channels):  # *CLS would lose these
            events, questionable = self.ask("*ESR?", "STAT:QUES:EVEN?")
            self.note_power(events)
            self.note_questionable(questionable)
        remote = ["SYST:REM"] if self.link.kind == "serial" else []
        self._taken_over = self._unconfirmed = True
        self.power_cycled = self._tampered = False
        self.set_up = SetUp()
        # An earlier user's 4-wire channel would still claim its sense pair.
        sources = {
            channel - module.pairs
            for channel in channels
            if (module := MULTIPLEXERS.get(self.modules[slot_of(channel)]))
            and module.pairs < channel % 100 <= 2 * module.pairs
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
            raise LinkError(SWITCHED_OFF)
        if self._tampered:
            raise LinkError(_TAMPERED)

    @contextmanager
    def measuring(self, changes_set_up: bool = False) -> Iterator[None]:
        """Readings taken inside may be used once it is left without an error.

        A change of set-up has to be confirmed at the end, so the power is asked about only then.
        """
        self.recover()
        self._confirm(power_too=not changes_set_up)
        self._interrupted = True
        yield
        if self._unconfirmed or changes_set_up or self.power_cycled:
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
            try:
                readings |= self.parser.sweep(reply, channels, self.set_up.labelled)
            except LinkError:
                if self._lists_others(channels):
                    raise self.changed_by_another(": it has another scan list or format") from None
                raise
        self.note_levels(sweep, readings)
        return readings

    def note_levels(self, sweep: Sweep, readings: Mapping[int, float]) -> None:
        """Takes every sweep in its turn, to keep `spoiled`."""
        earlier = {n: source for n, source in self.spoiled.items() if n not in readings}
        self.spoiled = earlier | self._blocking.spoiled(sweep, readings)

    def spoiled_flags(self, channels: Iterable[int]) -> dict[int, Flag]:
        """For the latest readings of these. The first of each channel is reported."""
        spoiled = [n for n in channels if n in self.spoiled]
        for n in spoiled:
            self.report_once(
                f"spoiled {n}",
                f"input {n} is suspect whenever its AC is small beside what is left of the DC "
                f"level of input {self.spoiled[n]}, which is read before it. {blocking.REMEDY}",
            )
        return dict.fromkeys(spoiled, Flag.DISTURBED)

    def scan_list(self) -> list[int]:
        (reply,) = self.ask("ROUT:SCAN?", takes_s=self.timing.values_s(20))
        if not (found := _SCAN_LIST.fullmatch(reply)):
            raise scpi.garbled(reply, "a scan list")
        return [scpi.integer(channel) for channel in found[1].split(",") if channel]

    def _lists_others(self, channels: list[int]) -> bool:
        """Another program's CONF replaces the scan list, and turns the labels off."""
        labelled = bool(scpi.integer(self.ask("FORM:READ:CHAN?")[0]))
        return labelled != self.set_up.labelled or self.scan_list() != channels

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
            # A garbled reply does not come twice alike.
            if reply.count(",") + 1 != len(group) and self.ask(query) == [reply]:
                why = f"it gives {reply.count(',') + 1} values for {len(group)} channels"
                raise CommandRefusedError(f"the instrument does not take `{query}`: {why}")
            junctions |= self._junction_parser.sweep(reply, group, labelled=False)
        return junctions

    def hand_back(self) -> None:
        """Frees the front panel, and leaves no sweep of ours in memory."""
        if self._taken_over:
            local = ["SYST:LOC"] if self.link.kind == "serial" else []
            with suppress(CommandRefusedError):  # the memory may be emptied all the same
                self.recover()
            self.ask("TRIG:COUN 1", *local)
            self._taken_over = False


def _card(reply: str) -> str:
    if len(fields := reply.split(",")) != 4 or not fields[1].strip().isalnum():
        raise scpi.garbled(reply, "a module's identity")
    return fields[1].strip()
