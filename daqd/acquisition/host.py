"""What a worker lends its driver: time, a way to be stopped, and the record."""

import threading
import time

import structlog

from daqd.acquisition.context import Context
from daqd.config.model import InstrumentConfig
from daqd.core.times import iso
from daqd.processing.junction import thermocouple_volts
from daqd.state.keys import DRIVER_MEMORY
from daqd_drivers.errors import Cancelled
from daqd_drivers.interface import LASTING

_SLICE_S = 0.5  # a suspend or a step of the clock is noticed within this
_TRACED_BYTES = 400

log = structlog.get_logger()


class WorkerHost:
    thermocouple_volts = staticmethod(thermocouple_volts)

    def __init__(
        self, instrument: InstrumentConfig, memory: dict[str, float], context: Context
    ) -> None:
        self._name = instrument.name
        self._key = DRIVER_MEMORY.of(instrument.id)
        self._context = context
        self._cancelled = threading.Event()
        self.woken = threading.Event()
        self.memory = memory
        self._saved = self._lasting()
        self.progress_s = time.monotonic()
        self.monotonic = context.clock.steady_s

    def cancel(self) -> None:
        self._cancelled.set()
        self.woken.set()

    def allow_cleanup(self) -> None:
        """From here on the driver is not interrupted, so that it can make its outputs safe."""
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
        self._context.recorder.event(kind, self._name, message)
        self.save_memory()

    def doubt(self, seconds: float, message: str) -> None:
        since = iso(self._context.clock.now_us() - round(seconds * 1e6))
        message = f"the readings since {since} are in doubt: {message}"
        self._context.recorder.event("instrument", self._name, message, since=since)

    def save_memory(self) -> None:
        if (lasting := self._lasting()) != self._saved:
            self._saved = lasting
            self._context.store.memory.remember(self._key, lasting or None)

    def forget_lasting(self) -> list[str]:
        """Returns what the driver had noted."""
        keys = list(self._lasting())
        for key in keys:
            self.memory.pop(key, None)
        self.save_memory()
        return [key.removeprefix(LASTING) for key in keys]

    def _lasting(self) -> dict[str, float]:
        return {key: value for key, value in self.memory.copy().items() if key.startswith(LASTING)}

    def trace(self, direction: str, data: bytes) -> None:
        if self._context.trace:
            more = f" … {len(data)} bytes" if len(data) > _TRACED_BYTES else ""
            log.info(
                f"{direction} {repr(bytes(data[:_TRACED_BYTES]))[1:]}{more}", source=self._name
            )
