"""Noticing another program's change of the set-up, which no status bit of a 34970A shows."""

from collections.abc import Iterable

from daqd_drivers.agilent_34970a.questions import FUNCTION, Question, questions
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import Sweep
from daqd_drivers.errors import CommandRefusedError
from daqd_drivers.interface import TakesDoubts
from daqd_drivers.options import format_duration

TURN_S = 5.0  # between two questions, of those that are asked in turn
SHARED_TURN_S = 1.0  # on a link that others can reach, where no question comes with every scan


class Watch:
    def __init__(self, session: Session, every_scan: bool) -> None:
        self._session = session
        self._every_scan = every_scan
        self._turn_s = TURN_S if every_scan or session.options.is_serial else SHARED_TURN_S
        self._began_s = self._turned_s = session.host.monotonic()
        self._agreed_s: dict[str, float] = {}  # by query
        self._refused: set[str] = set()  # headers

    def look(self, sweep: Sweep) -> None:
        """After these channels were read, and before their readings are used."""
        now_s = self._session.host.monotonic()
        askable = [each for each in questions(sweep) if each.header not in self._refused]
        always = [each for each in askable if each.vital and self._every_scan]
        in_turn = sorted((each for each in askable if each not in always), key=self._last_s)
        if turns := int((now_s - self._turned_s) / self._turn_s):
            self._turned_s = now_s
        for question in always + in_turn[:turns]:
            try:
                self._ask([question])
            except CommandRefusedError as error:
                if question.header != FUNCTION and FUNCTION not in self._refused:
                    self._ask(each for each in askable if each.header == FUNCTION)
                self._refused.add(question.header)
                self._session.report_once(
                    question.header,
                    f"daqd goes on, but cannot see if another program changes this: {error}",
                )

    def _last_s(self, question: Question) -> float:
        return self._agreed_s.get(question.query, self._began_s)

    def _ask(self, asked: Iterable[Question]) -> None:
        for question in asked:
            now_s = self._session.host.monotonic()
            if difference := self._session.read_back(question):
                host, unseen_s = self._session.host, now_s - self._last_s(question)
                since = format_duration(round(unseen_s, 1))
                error = self._session.changed_by_another(f" within the last {since}: {difference}")
                is_late = not ((question.vital and self._every_scan) or self._session.power_cycled)
                if is_late and isinstance(host, TakesDoubts):
                    host.doubt(host.monotonic() - self._last_s(question), str(error))
                raise error
            self._agreed_s[question.query] = now_s
