"""Messages to the module, with a refusal told from a dead link.

A refused query gets no answer, and an unknown header drops the rest of its message. Only the
error queue tells either from a broken cable.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from daqd_drivers import scpi
from daqd_drivers.errors import CommandRefusedError, LinkError
from daqd_drivers.link import Link

TIMEOUT_S = 3.0
_SECOND_LOOK_S = 1.0
_UNDEFINED_HEADER = -113
# Trigger too fast, overvoltage and FIFO overflow are queued whenever they happen.
_UNPROVOKED = (3012, 3020, 3021)

_DIGITAL_REMEDY = "check the digital plug-on's model, and that its switches make that line an input"
_REMEDIES = {
    "*CAL?": 'write calibrate = "never"',
    "CAL:ZERO?": 'write zero = "never"',
    "DIAG:OTD": 'write open_check = "never", or move the thermocouples to another plug-on',
    "SYST:CTYP?": 'name every plug-on, such as plugons = { 100 = "E1501A" }',
    "OUTP:CURR": "check that `source` is on an E1505A or E1518A, or leave the resistances out",
    **dict.fromkeys(("INP:GAIN", "INP:FILT"), "check that the plug-on there is an E1503A"),
    **dict.fromkeys(
        ("INP:POL", "INP:THR", "SENS:FUNC:COND", "SENS:FUNC:TOT", "SENS:FUNC:FREQ"), _DIGITAL_REMEDY
    ),
    **dict.fromkeys(("SENS:TOT", "SENS:FREQ"), _DIGITAL_REMEDY),
}


@dataclass(frozen=True)
class Errors:
    """What the error queue held, oldest first."""

    entries: tuple[tuple[int, str], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.entries)

    def __str__(self) -> str:
        return scpi.describe(list(self.entries))

    def has(self, *codes: int) -> bool:
        return any(code in codes for code, _ in self.entries)

    @property
    def of_syntax(self) -> bool:
        return any(-200 < code <= -100 for code, _ in self.entries)

    @property
    def of_commands(self) -> "Errors":
        """Without those of the scan, and those that come of reading when nothing is to be said."""
        return Errors(
            tuple(each for each in self.entries if each[0] > -300 and each[0] not in _UNPROVOKED)
        )


def refusal(command: str, errors: Errors) -> CommandRefusedError:
    remedy = next((v for k, v in _REMEDIES.items() if command.startswith(k)), scpi.GENERAL_REMEDY)
    shown = f"{command[:40]}…" if command.startswith("ALG:DEF") else command
    return scpi.refusal(shown, list(errors.entries), remedy)


def message_of(commands: Sequence[str]) -> str:
    return ";:".join(commands).replace(";:*", ";*")


class Session:
    """After a CommandRefusedError it still works, though `link` may be a new one."""

    def __init__(self, open_link: Callable[[], Link]) -> None:
        self._open_link = open_link
        self.link = open_link()
        self._unknown: dict[str, str] = {}  # by header, so that none costs a second time-out

    def identify(self) -> str:
        self.link.clear()  # frees a transfer that an earlier session left half read
        with self._explained("*IDN? or *STB?", witness=()):
            return self.link.identify()

    def reopen(self) -> None:
        self.link.close()
        self.link = self._open_link()
        self.link.clear()

    def ask(self, query: str, timeout_s: float = TIMEOUT_S) -> str:
        with self._explained(query):
            return self.link.query(query, timeout_s)

    def ask_block(self, query: str, timeout_s: float = TIMEOUT_S) -> bytes:
        with self._explained(query):
            return self.link.query_block(query, timeout_s)

    def integers(self, commands: Sequence[str], timeout_s: float = TIMEOUT_S) -> list[int]:
        """Sends one message, and returns the answers to the queries in it."""
        queries = [each for each in commands if "?" in each]
        with self._explained(message_of(commands[: commands.index(queries[0]) + 1])):
            reply = self.link.query(message_of(commands), timeout_s)
        answered = len(scpi.answers(reply))
        if answered < len(queries) and (errors := self.errors().of_commands):
            raise refusal(queries[answered], errors)
        return [scpi.integer(each) for each in scpi.split(reply, len(queries))]

    def integer(self, query: str, timeout_s: float = TIMEOUT_S) -> int:
        return scpi.integer(self.ask(query, timeout_s))

    def number(self, query: str) -> float:
        return scpi.number(self.ask(query))

    def errors(self, timeout_s: float = TIMEOUT_S) -> Errors:
        """Empties the error queue."""
        return self._errors_from(self.ask("SYST:ERR?", timeout_s))

    def _errors_from(self, reply: str, rest: bool = True) -> Errors:
        """Reading the rest of the queue takes *STB? too."""
        if not (first := scpi.error(reply))[0]:
            return Errors()
        return Errors((first, *(scpi.read_errors(self.link) if rest else ())))

    @contextmanager
    def _explained(self, query: str, witness: Sequence[str] = (scpi.STATUS,)) -> Iterator[None]:
        header = scpi.header(query)
        if header in self._unknown:
            raise CommandRefusedError(self._unknown[header])
        was_sound = self.link.idle
        try:
            yield
        except LinkError:
            if was_sound and (refused := self._second_look(query, witness)):
                raise refused from None
            raise

    def _second_look(self, query: str, witness: Sequence[str]) -> CommandRefusedError | None:
        """The witness answers even if SYST:ERR? is what the module does not take."""
        refused = None
        try:
            self.reopen()
            reply = self.link.query(message_of([*witness, "SYST:ERR?"]), _SECOND_LOOK_S)
            if not (answers := scpi.answers(reply)[len(witness) :]):
                self.link.identify()  # or else that was the late answer to the query itself
                if query == "SYST:ERR?":
                    refused = refusal(query, Errors())
                    self._unknown[query] = str(refused)
            elif errors := self._errors_from(answers[0], rest=bool(witness)).of_commands:
                refused = refusal(query, errors)
                if errors.has(_UNDEFINED_HEADER):
                    self._unknown[scpi.header(query)] = str(refused)
        except LinkError:
            pass
        finally:
            if refused is None:
                self.link.close()
        return refused
