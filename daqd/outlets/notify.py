"""Notifications by mail, chat or webhook, through apprise.

Each recipient has a thread and a digest of its own, so one that hangs delays nothing else.
"""

import asyncio
import collections
import contextlib
import threading
import time
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from daqd.config.model import Config
from daqd.config.secrets import notify_urls
from daqd.config.tables import NotifyTable
from daqd.core.errors import UsageError
from daqd.core.records import Event, Reporter
from daqd.core.subscribers import Subscribers
from daqd.core.threads import in_thread
from daqd.core.times import to_datetime
from daqd.outlets.recipients import Recipient, recipients_of

_KIND = "notify"  # of the events about notifying, which are themselves never sent
_MOST_EVENTS = 50
_LONGEST_MESSAGE = 500
_LONGEST_TITLE = 80
_GATHER_S = 0.5  # one fault makes several events at once
_FIRST_RETRY_S = 60.0  # at the latest
_LONGEST_RETRY = 16  # times the first
_LAST_SEND_S = 0.5


@dataclass
class Digest:
    """The events that wait. It counts those that it has no room for."""

    events: list[Event] = field(default_factory=list)
    left_out: int = 0

    def __len__(self) -> int:
        return len(self.events) + self.left_out

    def add(self, event: Event) -> None:
        self.events.append(event)
        if len(self.events) > _MOST_EVENTS:
            self._thin()

    def extend(self, later: "Digest") -> None:
        self.left_out += later.left_out
        for event in later.events:
            self.add(event)

    def _thin(self) -> None:
        """The busiest source loses its oldest event, so that chatter cannot hide other news."""
        ((source, _),) = collections.Counter(e.source for e in self.events).most_common(1)
        self.events.remove(next(e for e in self.events if e.source == source))
        self.left_out += 1

    def body(self, most_characters: int) -> str:
        shown = replace(self, events=list(self.events))
        while len(text := shown._text()) > most_characters and len(shown.events) > 1:
            shown._thin()
        return _cut(text, most_characters)

    def _text(self) -> str:
        more = [f"{self.left_out} more: see daqd events"] * bool(self.left_out)
        return "\n".join(
            more
            + [
                f"{to_datetime(event.time_us):%Y-%m-%d %H:%M:%S} UTC {_one_line(event.message)}"
                for event in self.events
            ]
        )

    def title(self, config: Config) -> str:
        first = self.events[0].message
        what = _one_line(first, _LONGEST_TITLE) if len(self) == 1 else f"{len(self)} events"
        return f"{'SIMULATION, ' * config.simulated}daqd {config.site}: {what}"


def _one_line(text: str, most_characters: int = _LONGEST_MESSAGE) -> str:
    return _cut(" ".join(text.split()), most_characters)


def _cut(text: str, most_characters: int) -> str:
    return text if len(text) <= most_characters else f"{text[: most_characters - 1]}…"


class _Destination:
    def __init__(self, recipient: Recipient, config: Config, reporter: Reporter) -> None:
        assert config.notify
        self._recipient, self._config, self._reporter = recipient, config, reporter
        self._every_s = config.notify.every
        self._name = recipient.name
        self._someone_took_it = False
        if recipient.is_group:
            self._watch_deliveries(recipient.service)
        self._waiting, self._sending = Digest(), Digest()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._closed = False
        self.failing = False
        self.outcomes: Subscribers[[]] = Subscribers()
        self.thread = threading.Thread(target=self._run, name="notify", daemon=True)

    def _watch_deliveries(self, service: Any) -> None:
        """A service tells this method of each recipient that has taken a message."""
        usual = service.mark_delivered

        def mark_delivered(*arguments: Any, **keywords: Any) -> None:
            self._someone_took_it = True
            usual(*arguments, **keywords)

        service.mark_delivered = mark_delivered

    def add(self, event: Event) -> None:
        with self._changed:
            self._waiting.add(event)
            self._changed.notify()

    def hurry(self) -> None:
        """What waits is sent at once, and then the thread ends."""
        with self._changed:
            self._closing.set()
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed, unsent = True, len(self._waiting) + len(self._sending)
        if unsent:
            message = f"notifying ended before {self._name} had taken {unsent} of the events"
            self._reporter.event(_KIND, _KIND, message, unsent=unsent)

    def _run(self) -> None:
        first_retry_s = min(self._every_s, _FIRST_RETRY_S)
        retry_s = 0.0  # while something is left to send
        while True:
            with self._changed:  # news is tried at once, however long the retries have grown
                further_s = retry_s - first_retry_s if self._sending else None
                self._changed.wait_for(lambda: self._waiting or self._closing.is_set(), further_s)
            last = self._closing.wait(min(_GATHER_S, self._every_s))
            with self._changed:
                self._sending.extend(self._waiting)
                self._waiting = Digest()
            if self._sending:
                self._deliver()
            if last:
                return
            if self._sending:
                retry_s = min(2 * retry_s or first_retry_s, _LONGEST_RETRY * first_retry_s)
                self._closing.wait(first_retry_s)
            else:
                retry_s = 0.0
                self._closing.wait(self._every_s)

    def _deliver(self) -> None:
        self._someone_took_it = False
        sent = self._send()
        partly = not sent and self._someone_took_it
        with self._changed:
            count = len(self._sending)
            if sent or partly:  # another try would repeat it to those who have it
                self._sending = Digest()
            if self._closed:
                return
            changed = self.failing == sent
            self.failing = not sent
        self.outcomes.tell()
        if partly:
            message = f"notify: some recipients of {self._name} missed {count} of the events"
            self._reporter.event(_KIND, _KIND, message, unsent=count)
        elif changed:
            outcome = "works again" if sent else "took no message; daqd keeps trying"
            self._reporter.event(_KIND, _KIND, f"notify: {self._name} {outcome}", recovered=sent)

    def _send(self) -> bool:
        import apprise

        service = self._recipient.service
        title = self._sending.title(self._config)
        # Some services put the title into the body, and some formats escape characters.
        body = self._sending.body(max(service.body_maxlen // 2, 140))
        try:
            return bool(apprise.Apprise(service).notify(body, title, body_format="text"))
        except Exception:  # its text may hold the URL
            return False


def check_urls(table: NotifyTable) -> list[str]:
    """Raises what would keep notifying from starting, and sends nothing.

    Returns warnings, of the files that the service may be able to read though this user is not.
    """
    sources: dict[str, tuple[type[OSError], ...]] = {
        "urls": (),
        "urls_file": (PermissionError,),
        "urls_credential": (OSError,),
    }
    urls, warnings = [], []
    for key, excused in sources.items():
        alone = NotifyTable.model_construct(**{key: getattr(table, key)})
        try:
            urls += notify_urls(alone)
        except UsageError as error:
            if not isinstance(error.__context__, excused):
                raise
            warnings.append(f"{error}. Its URLs were not checked")
    recipients_of(urls)
    return warnings


def _is_news(event: Event, kinds: tuple[str, ...]) -> bool:
    routine = event.kind == "connect" and not event.details.get("recovered")
    return event.kind in kinds and event.kind != _KIND and not routine


@contextlib.asynccontextmanager
async def notifier(
    config: Config, reporter: Reporter, urls: Sequence[tuple[str, str]] = ()
) -> AsyncIterator[Callable[[Event], None]]:
    """Yields a listener for events, which any thread may call and which never waits.

    `urls` are those of the config, if they have been read already.
    """
    table = config.notify
    assert table
    kinds = table.kinds
    # The import is slow, and a disk can hang.
    recipients = await in_thread("notify", lambda: recipients_of(urls or notify_urls(table)))
    destinations = [_Destination(recipient, config, reporter) for recipient in recipients]
    lock = threading.Lock()

    def show_health() -> None:
        with lock:
            failing = sum(destination.failing for destination in destinations)
            text = f"{failing} of {len(destinations)} recipients take no messages"
            reporter.health(_KIND, not failing, text if failing else "ready")

    def on_event(event: Event) -> None:
        if _is_news(event, kinds):
            for destination in destinations:
                destination.add(event)

    show_health()
    for destination in destinations:
        destination.outcomes.add(show_health)
        destination.thread.start()
    try:
        yield on_event
    finally:
        for destination in destinations:
            destination.hurry()
        deadline_s = time.monotonic() + _LAST_SEND_S
        while any(d.thread.is_alive() for d in destinations) and time.monotonic() < deadline_s:
            await asyncio.sleep(0.01)
        for destination in destinations:
            destination.close()
        reporter.drop_health(_KIND)
