"""What a worker lends its driver: time, a way to be stopped, and the record."""

import threading
import time

import structlog

from daqd.acquisition.context import Context
from daqd_drivers.errors import Cancelled

_SLICE_S = 0.5  # a suspend or a step of the clock is noticed within this
_TRACED_BYTES = 400

log = structlog.get_logger()


class WorkerHost:
    def __init__(self, name: str, context: Context) -> None:
        self._name = name
        self._context = context
        self._cancelled = threading.Event()
        self.woken = threading.Event()
        self.memory: dict[str, float] = {}
        self.progress_s = time.monotonic()
        self.monotonic = context.clock.steady_s

    def cancel(self) -> None:
        self._cancelled.set()
        self.woken.set()

    def allow_cleanup(self) -> None:
        self._cancelled.clear()

    def pause(self, seconds: float) -> None:
        until_s = self.monotonic() + seconds
        while True:
            self.progress_s = time.monotonic()
            if self._cancelled.is_set():
                raise Cancelled
            if (left_s := until_s - self.monotonic()) <= 0:
                return
            self._cancelled.wait(min(left_s, _SLICE_S))

    def rest(self, seconds: float) -> None:
        """Like `pause`, but may end early: when woken, or to look at the clock again."""
        self.pause(0)
        if seconds > 0 and self.woken.wait(min(seconds, _SLICE_S)):
            self.woken.clear()
        self.pause(0)

    def report(self, kind: str, message: str) -> None:
        self._context.reporter.event(kind, self._name, message)

    def trace(self, direction: str, data: bytes) -> None:
        if self._context.trace:
            more = f" … {len(data)} bytes" if len(data) > _TRACED_BYTES else ""
            log.info(
                f"{direction} {repr(bytes(data[:_TRACED_BYTES]))[1:]}{more}", source=self._name
            )
