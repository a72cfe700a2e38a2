"""Logs go to standard error: readable on a terminal, and as fields under journald."""

import logging
import os
import sys
from collections.abc import MutableMapping
from typing import Any

import structlog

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


class _Stderr:
    def msg(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except (OSError, ValueError):  # a closed pipe or a full disk must not stop the logging
            pass

    debug = info = warning = error = msg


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
        logger_factory=lambda *names: _Stderr(),
    )
    # daqd reports each fault once, in its own words. Libraries would repeat it, secrets and all.
    logging.disable(logging.CRITICAL)
