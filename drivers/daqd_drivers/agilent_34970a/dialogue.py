"""Messages and their answers. A refusal is traced to its command, and is no dead link.

A refused query is never answered, and an unknown header drops the rest of its message. So a message
with a command that is new on this connection begins with a query that is always answered, and a
refusal shows at once. A later one shows as silence, and the error queue is read on a fresh link.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.dialect import CLASSIC
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.remedies import remedy
from daqd_drivers.agilent_34970a.settings import messages_of
from daqd_drivers.agilent_34970a.timing import Timing
from daqd_drivers.errors import LinkError
from daqd_drivers.identifying import identity_refusal
from daqd_drivers.interface import Host
from daqd_drivers.link import open_link

POWER_ON = 128  # in *ESR?
SWITCHED_OFF = "the instrument was switched off and on"
_ERROR_BITS = 4 | 8 | 16 | 32
_MEMORY_LOST = (202, 203, 204)  # error codes: state, readings, clock
_QUERY_ERRORS = range(-499, -399)  # what giving up on an answer leaves in the queue
_NEVER_TWICE = ("INIT", "DATA:REM?", "R?")  # they erase readings
_OUTPUTS = ("ROUT:CLOS", "ROUT:OPEN", "SOUR:")  # an old one must not be sent again later
_TIMEOUT_S = 3.0
_SECOND_LOOK_S = 0.7


class Dialogue:
    """After a CommandRefusedError it can be used as before. After a LinkError, `reconnect`."""

    def __init__(self, options: Options34970A, host: Host) -> None:
        self.options = options
        self.host = host
        self.timing = Timing(options)
        self.dialect = CLASSIC
        self.power_cycled = False
        self.memory_lost = False  # in a power failure
        self._power_known = False  # until then, the power-on bit may be of any age
        self._timeout_s = _TIMEOUT_S
        self._accepted: set[str] = set()  # commands, without their channels
        self._unvouched: list[str] = []  # commands since the error bits were last seen clear
        self.link = open_link(options, host)

    def identify(self) -> str:
        began = time.monotonic()
        try:
            return self.link.identify()
        except LinkError:
            if time.monotonic() - began >= _TIMEOUT_S:
                self.link.close()
                if refusal := identity_refusal(self.options, self.host):
                    raise refusal from None
            raise

    def reconnect(self, timeout_s: float = _TIMEOUT_S) -> None:
        """Opens the link afresh. Unlike a device clear, that stops no scan."""
        self.link.close()
        self.link = open_link(self.options, self.host)
        self.link.identify(timeout_s)

    def ask(self, *commands: str, takes_s: float = 0.0) -> list[str]:
        """The answers to the queries among these. Each message is answered before the next."""
        commands = tuple(map(self.dialect.spell, commands))
        new = not self._accepted.issuperset(map(_kind, commands))
        answers = []
        for message in messages_of(commands, spare=len(scpi.STATUS) + 2 if new else 0):
            answers += self._exchange(message, takes_s, new)
            self._accepted.update(map(_kind, message))
        return answers

    def attempt(self, command: str, takes_s: float = 0.0) -> scpi.Attempt:
        """Tries a command that may well be refused, which is then no error."""
        self.read_errors()
        return scpi.attempt(self.link, self.dialect.spell(command), self._timeout_s + 2 * takes_s)

    def _exchange(self, message: list[str], takes_s: float, new: bool) -> list[str]:
        settings = [command for command in message if "?" not in command]
        only_sets = len(settings) == len(message)
        before = [scpi.STATUS] * new
        after = ["*ESR?"] if only_sets else before if settings else []
        sent = [*before, *message, *after]
        suspects = [*self._unvouched, *message, *after]
        timeout_s = self._timeout_s + 2 * (takes_s + self.timing.commands_s(sent))
        began = time.monotonic()
        try:
            reply = self.link.query(scpi.chain(sent), timeout_s)
        except LinkError:
            silent = time.monotonic() - began >= timeout_s
            if silent and self._timeout_s == _TIMEOUT_S and self._answers_again():
                self._blame(suspects, self.read_errors(), timeout_s)
            raise
        expected = sum("?" in command for command in sent)
        if len(scpi.answers(reply)) < expected and (errors := self.read_errors()):
            self._blame(suspects, errors, timeout_s)
            raise LinkError(
                f"`{scpi.chain(message)}` failed, but not twice: {scpi.describe(errors)}"
            )
        answers = scpi.split(reply, expected)
        self._unvouched += [c for c in settings if not c.startswith(_OUTPUTS)]
        if only_sets:
            self.note_events(answers[-1])
        elif after and scpi.integer(answers[-1]) & ~scpi.integer(answers[0]) & scpi.ERROR_QUEUED:
            self._blame(suspects, self.read_errors(), timeout_s)
        return answers[len(before) : len(answers) - len(after)]

    def _answers_again(self) -> bool:
        try:
            self.reconnect(_SECOND_LOOK_S)
        except LinkError:
            return False
        return True

    def _blame(self, suspects: Sequence[str], errors: scpi.Errors, timeout_s: float) -> None:
        """Raises for the first command that brings one of these errors again, when sent alone."""
        self._unvouched = []
        if any(code in _MEMORY_LOST for code, _ in errors):
            return
        errors = [entry for entry in errors if entry[0] not in _QUERY_ERRORS]
        if errors and self._power_known and self._was_switched_off():
            raise LinkError(SWITCHED_OFF) from None  # once reset, it refuses much
        if errors and any("?" not in command for command in suspects):
            self._settings_in_doubt()
        for command in suspects if errors else ():
            if scpi.header(command) in _NEVER_TWICE:
                again = errors
            else:
                tried = scpi.attempt(self.link, command, timeout_s)
                again = [entry for entry in tried.errors if entry in errors]
                if command == "*ESR?" and tried.answer:
                    self.note_power(tried.answer)
            if again:
                self._accepted.discard(_kind(command))
                raise scpi.refusal(command, again, remedy(command, again)) from None

    def _was_switched_off(self) -> bool:
        events = scpi.attempt(self.link, "*ESR?").answer or "0"
        self.note_power(events)
        return bool(scpi.integer(events) & POWER_ON)

    def _settings_in_doubt(self) -> None:
        """Some commands may have been dropped, and others are about to be sent again."""

    def read_errors(self) -> scpi.Errors:
        """Empties the error queue."""
        errors = scpi.read_errors(self.link)
        if lost := "; ".join(text for code, text in errors if code in _MEMORY_LOST):
            self.memory_lost = True
            self.host.report(
                "instrument",
                f"the instrument lost its memory in a power failure ({lost}): "
                "its backup battery is probably flat",
            )
        return errors

    def report_once(self, subject: str, message: str) -> None:
        """Not again after a reconnection."""
        if f"reported {subject}" not in self.host.memory:
            self.host.memory[f"reported {subject}"] = 1
            self.host.report("instrument", message)

    def note_power(self, reply: str) -> None:
        """Takes only the power-on bit from a reply to `*ESR?`."""
        self._power_known = True
        self.power_cycled |= bool(scpi.integer(reply) & POWER_ON)

    def note_events(self, reply: str) -> None:
        """Acts on a reply to `*ESR?`. An overload sets an error bit with nothing queued."""
        self.note_power(reply)
        events = scpi.integer(reply)
        suspects, self._unvouched = self._unvouched, []
        if events & _ERROR_BITS and (errors := self.read_errors()):
            said = scpi.describe(errors)
            if events & POWER_ON:
                raise LinkError(f"{SWITCHED_OFF}: {said}")
            self._blame(suspects, errors, self._timeout_s)
            raise LinkError(f"the instrument has an error from noise or another program: {said}")

    @contextmanager
    def hurried(self, timeout_s: float) -> Iterator[None]:
        """For last words: they cannot be cancelled, so they do not wait long for an answer."""
        self._timeout_s = timeout_s
        try:
            with self.link.shielded():
                yield
        finally:
            self._timeout_s = _TIMEOUT_S


def _kind(command: str) -> str:
    return command.partition("(@")[0]
