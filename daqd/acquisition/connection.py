"""A connection's life, as a table, and what is said of it. A standing fault is said once."""

from enum import Enum, auto

from daqd.acquisition.context import Context
from daqd.acquisition.ledger import Reason
from daqd_drivers.interface import Identity

_RETRY_S = (0.0, 0.5, 1.0, 2.0)  # after each failure in a row; the last repeats


class Stage(Enum):
    DOWN = auto()
    SET_UP = auto()  # online, though it has given no scan yet
    SCANNING = auto()
    FLAPPING = auto()  # down, and its last connection failed before any scan
    ON_TRIAL = auto()  # set up again, but not called online until it gives a scan


class Happening(Enum):
    SET_UP = auto()
    SCAN = auto()
    FAILURE = auto()


_NEXT = {
    (Stage.DOWN, Happening.SET_UP): Stage.SET_UP,
    (Stage.SET_UP, Happening.SCAN): Stage.SCANNING,
    (Stage.SET_UP, Happening.FAILURE): Stage.FLAPPING,
    (Stage.SCANNING, Happening.FAILURE): Stage.DOWN,
    (Stage.FLAPPING, Happening.SET_UP): Stage.ON_TRIAL,
    (Stage.ON_TRIAL, Happening.SCAN): Stage.SCANNING,
    (Stage.ON_TRIAL, Happening.FAILURE): Stage.FLAPPING,
}
_ONLINE = Stage.SET_UP, Stage.SCANNING


class Connection:
    def __init__(self, name: str, context: Context) -> None:
        self._name = name
        self._part = f"instrument/{name}"
        self._context = context
        self._stage = Stage.DOWN
        self._failures = 0  # in a row, with no scan between them
        self._fault: str | None = None  # as last reported
        self.identity: Identity | None = None  # while the instrument answers, fit or not

    @property
    def retry_s(self) -> float:
        return _RETRY_S[min(self._failures, len(_RETRY_S)) - 1]

    def begin(self) -> None:
        self._context.recorder.health(self._part, False, "connecting")

    def end(self) -> None:
        self._context.recorder.drop_health(self._part)
        self._context.state.set_identity(self._name, None)

    def set_up(self) -> None:
        self._move(Happening.SET_UP)

    def scanned(self) -> None:
        self._failures = 0
        self._move(Happening.SCAN)

    def failed(self, reason: Reason) -> bool:
        """Returns whether that is news."""
        self._failures += 1
        self._move(Happening.FAILURE)
        self._context.recorder.health(self._part, False, reason.message)
        # The wording of a link fault varies from try to try; a refusal's is news when it changes.
        fault = reason.message if reason.cause == "refused" else reason.cause
        if fault == self._fault:
            return False
        self._fault = fault
        self._context.recorder.event("disconnect", self._name, reason.message, cause=reason.cause)
        return True

    def _move(self, happening: Happening) -> None:
        was_online = self._stage in _ONLINE
        self._stage = _NEXT.get((self._stage, happening), self._stage)
        if self._stage in _ONLINE and not was_online:
            self._announce()

    def _announce(self) -> None:
        assert self.identity
        recorder, description = self._context.recorder, self.identity.describe()
        again, self._fault = self._fault is not None, None
        self._context.state.set_identity(self._name, self.identity)
        recorder.health(self._part, True, description)
        message = f"{self._name} {'is back' if again else 'connected'}: {description}"
        recorder.event("connect", self._name, message, recovered=again)
