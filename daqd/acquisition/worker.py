"""One instrument's thread: connect, scan, and on any fault begin again, until it is cancelled."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from daqd.acquisition.connection import Connection
from daqd.acquisition.context import Context
from daqd.acquisition.feed import ScanFeed
from daqd.acquisition.grid import GridPacer
from daqd.acquisition.host import WorkerHost
from daqd.acquisition.identity import IdentityGuard
from daqd.acquisition.ledger import GAP_EVENT_EVERY_S, Reason
from daqd.acquisition.outputs import OutputKeeper
from daqd.acquisition.spec import WorkerSpec
from daqd.acquisition.stream import StreamPacer
from daqd_drivers.errors import Cancelled, InstrumentError, RefusedError
from daqd_drivers.interface import Instrument, SelfPaced
from daqd_drivers.link import PortTakenError


class Worker:
    def __init__(
        self,
        spec: WorkerSpec,
        feeds: Sequence[ScanFeed],
        outputs: OutputKeeper,
        driver_memory: dict[str, float],
        context: Context,
    ) -> None:
        self.spec = spec
        self.name = spec.instrument.name
        self.feeds = feeds
        self.outputs = outputs
        self.host = WorkerHost(spec.instrument, driver_memory, context)
        self.guard = IdentityGuard(spec.instrument, self._wired, context.store.memory)
        self.connection = Connection(self.name, context)
        self.thread = threading.Thread(target=self._run, name=self.name, daemon=True)
        self._context = context
        self._started_s = self._written_off_s = self.host.monotonic()
        self._cancelled = False

    def start(self) -> None:
        self.connection.begin()
        self.thread.start()

    def cancel(self) -> None:
        """It makes the outputs that are owed safe, and ends."""
        self._cancelled = True
        self.host.cancel()

    def _wired(self) -> list[int]:
        inputs = [each.number for plan in self.spec.plans for each in plan.inputs]
        return sorted([*inputs, *(number for number, _ in self.outputs.outputs)])

    def _run(self) -> None:
        try:
            with contextlib.suppress(Cancelled):
                while not self._cancelled:
                    self._connect_and_scan()
                    self.host.pause(self.connection.retry_s)
            self._write_off()  # the next start would put these slots down to the stop
        except Exception as error:
            self._context.recorder.bug(self.name, error)
        if self.outputs.owed:  # it was between connections, or the last one failed at its end
            self.host.allow_cleanup()
            with self._last_words(), self._new_driver() as driver:
                self._connect(driver)
                self.outputs.secure(driver)

    def _new_driver(self) -> contextlib.closing[Instrument[Any]]:
        return contextlib.closing(self.spec.instrument.new_driver(self.host))

    def _connect_and_scan(self) -> None:
        try:
            with self._new_driver() as driver:
                try:
                    self._connect(driver)
                    self._scan(driver)
                except Exception as error:  # before closing, which may take a second
                    self._failed(error)
        except Exception as error:
            self._failed(error)

    def _connect(self, driver: Instrument[Any]) -> None:
        if twin := self.spec.twin:  # it would publish the other's inputs under its own names
            raise RefusedError(f"the config gives it the same address as {twin}")
        try:
            identity = driver.connect()
            self.guard.check(identity)
        except Exception:
            self.connection.identity = None
            raise
        self.connection.identity = identity
        self.outputs.connected()

    def _scan(self, driver: Instrument[Any]) -> None:
        """Ends only by raising."""
        assert self.connection.identity
        pacer: GridPacer | StreamPacer
        if self.spec.self_paced and isinstance(driver, SelfPaced):
            pacer = StreamPacer(driver, self.feeds, self.host, self._context)
        else:
            pacer = GridPacer(driver, self.feeds, self.host, self._context.clock)
        started = False
        try:
            self.outputs.follow(driver)  # first, so that they move even if the scans are refused
            driver.configure(self.spec.plans)
            self.guard.accept(self.connection.identity)
            pacer.start()
            started = True
            self.connection.set_up()
            while True:
                if pacer.step():
                    self.connection.scanned()
                    self.host.save_memory()
                self.outputs.follow(driver)
        except Cancelled:
            self.host.allow_cleanup()
            if self.outputs.owed:
                with self._last_words():
                    self.outputs.secure(driver)
            if started:
                with self._last_words():  # what is left shows as a gap at the next start
                    pacer.stop()
            raise

    @contextlib.contextmanager
    def _last_words(self) -> Iterator[None]:
        """One step of winding down, which must not keep the next from being tried."""
        try:
            yield
        except (InstrumentError, Cancelled):
            pass
        except Exception as error:
            self._context.recorder.bug(self.name, error)

    def _reason_for(self, error: Exception) -> Reason:
        if isinstance(error, RefusedError | PortTakenError):
            return Reason("refused", f"{self.name} is refused: {error}")
        if isinstance(error, InstrumentError):
            self.connection.identity = None
            return Reason("instrument", f"{self.name} did not answer properly: {error}")
        self._context.recorder.bug(self.name, error)
        return Reason("bug", f"{self.name} met a fault in daqd itself: {error!r}")

    def _failed(self, error: Exception) -> None:
        reason = self._reason_for(error)
        offset_us = self._context.clock.offset_us()
        now_us = offset_us + round(self.host.monotonic() * 1e6)
        for feed in self.feeds:
            feed.follow_clock(offset_us)
            feed.begin(offset_us + round(self._started_s * 1e6))
            # What a buffering instrument has lost is not known until it is back.
            feed.ledger.because(*reason, None if feed.plan.buffered else now_us)
        if self.connection.failed(reason):
            self._written_off_s = self.host.monotonic()
            for feed in self.feeds:
                feed.show_missing(now_us)
        elif self.host.monotonic() - self._written_off_s > GAP_EVENT_EVERY_S:
            self._written_off_s = self.host.monotonic()
            self._write_off()
        if self.connection.identity is None:
            self.outputs.lost()

    def _write_off(self) -> None:
        offset_us = self._context.clock.offset_us()
        for feed in self.feeds:
            feed.follow_clock(offset_us)
            feed.ledger.record_pause()
            if feed.ledger.reason and not feed.plan.buffered:
                feed.ledger.write_off(offset_us + round(self.host.monotonic() * 1e6))
