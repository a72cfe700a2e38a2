"""What is wrong with the broker. A standing fault is said once, and so is its end."""

import time

from daqd.config.values import BrokerUrl
from daqd.core.records import Reporter
from daqd.mqtt.broker import OutageError
from daqd.mqtt.reasons import Refusal

_PART = "broker"


class BrokerHealth:
    def __init__(self, url: BrokerUrl, reporter: Reporter) -> None:
        self._url, self._reporter = url, reporter
        self._said: set[str] = set()  # the causes, since all was last well
        reporter.health(_PART, False, f"connecting to {url}")

    def bad(self, cause: str, text: str) -> bool:
        """Returns whether that is news. An outage in the midst of another fault is not."""
        message = f"the broker {self._url}: {text}"
        self._reporter.health(_PART, False, message)
        if cause in self._said or (cause == OutageError.cause and self._said):
            return False
        self._said.add(cause)
        self._reporter.event("disconnect", _PART, message, cause=cause)
        return True

    def has_said(self, cause: str) -> bool:
        return cause in self._said

    def well(self, caveats: str) -> None:
        if self._reporter.health(_PART, True, f"connected to {self._url}{caveats}"):
            again = bool(self._said)
            self._said.clear()
            message = f"the broker {self._url} {'is back' if again else 'connected'}{caveats}"
            self._reporter.event("connect", _PART, message, recovered=again)


class DeniedTopics:
    """The topics or streams that the broker refuses on one connection, and why."""

    def __init__(self, rest_s: float) -> None:
        self._rest_s = rest_s
        self._until_s: dict[str, float] = {}
        self.reasons: dict[str, str] = {}
        self.on_trial = False  # a stream's first message has had no answer yet

    def note(self, name: str, refusal: Refusal | None) -> None:
        if refusal:
            self.reasons[name] = refusal.message
            self._until_s[name] = time.monotonic() + self._rest_s
        elif name in self.reasons:
            del self.reasons[name], self._until_s[name]

    def resting(self, name: str) -> bool:
        return name in self._until_s and time.monotonic() < self._until_s[name]
