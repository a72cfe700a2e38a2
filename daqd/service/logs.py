"""Logs go to standard error: readable on a terminal, and as fields under journald."""

import collections
import logging
import os
import sys
import threading
from collections.abc import MutableMapping
from typing import Any

import structlog

_MOST_WAITING = 2000
_FLUSH_S = 0.3
_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3}
_FIELDS = structlog.processors.LogfmtRenderer(
    key_order=["kind", "source", "event"], drop_missing=True
)


def _for_journal(logger: Any, level: str, entry: MutableMapping[str, Any]) -> str:
    return f"<{_PRIORITIES.get(level, 3)}>{_FIELDS(logger, level, entry)}"


def _under_journald() -> bool:
    """The variable is inherited, so it counts only if it names our own standard error."""
    stderr = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"


class QueuedStream:
    """Lines for a descriptor, written by a thread: a terminal or a pipe can stall for ever."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: collections.deque[str] = collections.deque()
        self._changed = threading.Condition()
        self._dropped = 0
        self._thread: threading.Thread | None = None
        self.broken = False  # its reader has gone

    def write_line(self, line: str) -> None:
        with self._changed:
            if len(self._lines) >= _MOST_WAITING:
                self._dropped += 1
                return
            self._lines.append(line)
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="log", daemon=True)
                self._thread.start()
            self._changed.notify_all()

    debug = info = warning = error = write_line  # as structlog calls it

    def flush(self) -> None:
        """Gives up soon."""
        with self._changed:
            self._changed.wait_for(lambda: not self._lines, _FLUSH_S)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                line = self._lines[0]
            self._write(f"{line}\n".encode(errors="replace"))
            with self._changed:
                self._lines.popleft()
                if self._dropped and not self._lines:
                    self._lines.append(
                        f"{self._dropped} lines were left out while this stood still. "
                        "`daqd events` has every event"
                    )
                    self._dropped = 0
                self._changed.notify_all()

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:  # a closed pipe or a full disk must not stop the logging
            self.broken |= isinstance(error, BrokenPipeError)


STDOUT, STDERR = QueuedStream(1), QueuedStream(2)


def configure_logs(level: int = logging.INFO) -> None:
    processors: list[Any] = [structlog.processors.format_exc_info]
    if _under_journald():
        processors.append(_for_journal)
    else:
        processors += [
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="%Y-%m-%d %H:%M:%S", utc=False),
            structlog.dev.ConsoleRenderer(
                colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
            ),
        ]
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *names: STDERR,
    )
    # daqd reports each fault once, in its own words. Libraries would repeat it, secrets and all.
    # What they did not expect reaches the log through `bugs`.
    logging.getLogger().addHandler(logging.NullHandler())
    logging.captureWarnings(True)
