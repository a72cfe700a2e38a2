"""One instrument's thread: connect, scan, and on any fault begin again, for ever."""

import contextlib
import threading
from typing import Any

import structlog

from daqd.acquisition.context import Context
from daqd.acquisition.grid import GridPacer
from daqd.acquisition.host import WorkerHost
from daqd.acquisition.identity import IdentityGuard
from daqd.acquisition.outputs import OutputKeeper
from daqd.acquisition.stream import StreamPacer
from daqd.acquisition.track import Track
from daqd.config.model import Config, InstrumentConfig
from daqd.meta import publish_meta
from daqd.processing.alarms.board import safe_outputs
from daqd_drivers.errors import Cancelled, InstrumentError, RefusedError
from daqd_drivers.interface import HostPaced, Identity, Instrument, SelfPaced
from daqd_drivers.link import PortTakenError

_RETRY_S = (0.0, 0.5, 1.0, 2.0)  # the last repeats
_WRITE_OFF_S = 3600.0  # a long outage gets a gap event this often

log = structlog.get_logger()


class Worker:
    def __init__(self, config: Config, instrument: InstrumentConfig, context: Context) -> None:
        self.name = instrument.name
        self.host = WorkerHost(instrument.name, context)
        self._instrument, self._context = instrument, context
        self._part = f"instrument/{instrument.name}"
        scans = config.scans_on(instrument.name)
        self._self_paced = bool(scans) and issubclass(instrument.driver, SelfPaced)
        if issubclass(instrument.driver, HostPaced):
            self._self_paced &= any(scan.plan.buffered for scan in scans)
        self.tracks = [Track(config, scan, context, not self._self_paced) for scan in scans]
        self.safe = safe_outputs(config, instrument.name)
        wired = [i.number for scan in scans for i in scan.plan.inputs] + [o for o, _ in self.safe]
        self.guard = IdentityGuard(instrument, wired, context.store)
        self._failures = 0  # in a row, with no scan between them
        self._fault: str | None = None  # as last reported
        self._unproven = False  # it has connected before, and then failed without a scan
        self._written_off_s = self.host.monotonic()
        self._leave_outputs = self._cancelled = self._made_safe = False
        self.thread = threading.Thread(target=self._run, name=instrument.name, daemon=True)

    def start(self) -> None:
        self._context.reporter.health(self._part, False, "connecting")
        self.thread.start()

    def cancel(self, leave_outputs: bool = False) -> None:
        self._leave_outputs, self._cancelled = leave_outputs, True
        self.host.cancel()

    def report_unsafe(self) -> None:
        """After it has been cancelled, and has ended or been given up on."""
        if self.safe and not (self._made_safe or self._leave_outputs):
            outputs = ", ".join(dict.fromkeys(str(output) for output, _ in self.safe))
            message = f"{self.name} did not answer, so {outputs} may not be on the safe side"
            self.host.report("fault", message)

    def _run(self) -> None:
        started_s = self.host.monotonic()
        with contextlib.suppress(Cancelled):
            while not self._cancelled:
                try:
                    with contextlib.closing(self._instrument.new_driver(self.host)) as driver:
                        try:
                            self._session(driver)
                        except Exception as error:  # before closing, which may take a second
                            self._failed(error, started_s)
                except Exception as error:
                    self._failed(error, started_s)
                self.host.pause(_RETRY_S[min(self._failures, len(_RETRY_S)) - 1])
        self._write_off()  # the next start would put these slots down to the stop

    def _session(self, driver: Instrument[Any]) -> None:
        context = self._context
        identity = driver.connect()
        self.guard.check(identity)
        outputs = OutputKeeper(
            driver, self.safe, lambda: context.alarms.outputs(self.name), self.host.monotonic
        )
        pacer: GridPacer | StreamPacer
        if self._self_paced and isinstance(driver, SelfPaced):
            pacer = StreamPacer(driver, self.tracks, self.host, context)
        else:
            pacer = GridPacer(driver, self.tracks, self.host, context.clock)
        started = False
        try:
            outputs.follow()
            driver.configure([track.scan.plan for track in self.tracks])
            self.guard.accept(identity)
            pacer.start()
            started = True
            if announced := not self._unproven:
                self._connected(identity)
            self._unproven = True
            while True:
                if pacer.step():
                    self._failures, self._unproven = 0, False
                    if not announced:
                        announced = True
                        self._connected(identity)
                outputs.follow()
        except Cancelled:
            self.host.allow_cleanup()
            self._finish(outputs, pacer if started else None)
            raise

    def _finish(self, outputs: OutputKeeper, pacer: GridPacer | StreamPacer | None) -> None:
        with contextlib.suppress(InstrumentError):  # `report_unsafe` tells of it
            if not self._leave_outputs:
                outputs.make_safe()
                self._made_safe = True
        with contextlib.suppress(InstrumentError):  # what is left shows as a gap at the next start
            if pacer:
                pacer.stop()

    def _connected(self, identity: Identity) -> None:
        context, again = self._context, self._fault is not None
        self._fault = None
        context.live.identities[self.name] = identity
        publish_meta(context.live)
        context.reporter.health(self._part, True, identity.describe())
        message = f"{self.name} {'is back' if again else 'connected'}: {identity.describe()}"
        context.reporter.event("connect", self.name, message, recovered=again)

    def _failed(self, error: Exception, started_s: float) -> None:
        context, self._failures = self._context, self._failures + 1
        if isinstance(error, RefusedError | PortTakenError):
            cause, message = "refused", f"{self.name} is refused: {error}"
        elif isinstance(error, InstrumentError):
            cause, message = "instrument", f"{self.name} did not answer properly: {error}"
        else:
            cause, message = "bug", f"{self.name} met a fault in daqd itself: {error!r}"
        offset_us = context.clock.offset_us()
        now_us = offset_us + round(self.host.monotonic() * 1e6)
        for track in self.tracks:
            track.follow_clock(offset_us)
            track.begin(offset_us + round(started_s * 1e6))
            # What a buffering instrument has lost is not known until it is back.
            track.ledger.because(cause, message, None if track.scan.plan.buffered else now_us)
        context.reporter.health(self._part, False, message)
        # The wording of a link fault varies from try to try; a refusal's is news when it changes.
        if (fault := message if cause == "refused" else cause) != self._fault:
            if cause == "bug":
                log.error("unexpected error", source=self.name, exc_info=error)
            self._fault, self._written_off_s = fault, self.host.monotonic()
            context.reporter.event("disconnect", self.name, message, cause=cause)
            for track in self.tracks:
                track.show_missing(now_us)
        elif self.host.monotonic() - self._written_off_s > _WRITE_OFF_S:
            self._written_off_s = self.host.monotonic()
            self._write_off()

    def _write_off(self) -> None:
        offset_us = self._context.clock.offset_us()
        for track in self.tracks:
            track.follow_clock(offset_us)
            if track.ledger.reason and not track.scan.plan.buffered:
                track.ledger.write_off(offset_us + round(self.host.monotonic() * 1e6))
