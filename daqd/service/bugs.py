"""Exceptions that nothing caught, in a thread, a task or a request of the page."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Iterator
from typing import Any

from daqd.core.records import Reporter

_PAGE_LOGGER = "daqd.web"


class _PageErrors(logging.Handler):
    """aiohttp logs what a handler raises."""

    def __init__(self, reporter: Reporter) -> None:
        super().__init__(logging.ERROR)
        self._reporter = reporter

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if error and not isinstance(error, ConnectionError):
            self._reporter.bug("page", error)


@contextlib.contextmanager
def reporting_bugs(reporter: Reporter) -> Iterator[None]:
    def in_thread(failure: threading.ExceptHookArgs) -> None:
        if failure.exc_value:
            reporter.bug(failure.thread.name if failure.thread else "thread", failure.exc_value)

    def in_loop(loop: asyncio.AbstractEventLoop, failure: dict[str, Any]) -> None:
        # A peer that hangs up is no bug.
        if isinstance(error := failure.get("exception"), Exception) and not isinstance(
            error, ConnectionError
        ):
            reporter.bug("event loop", error)

    handler, usual_hook = _PageErrors(reporter), threading.excepthook
    logging.getLogger(_PAGE_LOGGER).addHandler(handler)
    threading.excepthook = in_thread
    asyncio.get_running_loop().set_exception_handler(in_loop)
    try:
        yield
    finally:
        threading.excepthook = usual_hook
        logging.getLogger(_PAGE_LOGGER).removeHandler(handler)
