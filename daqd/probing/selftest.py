"""The report of `daqd selftest`."""

import contextlib
import platform
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version

from daqd.config.model import Config, InstrumentConfig
from daqd.config.plain_host import PlainHost
from daqd.core.wording import printable
from daqd.processing.junction import thermocouple_volts
from daqd_drivers.errors import Cancelled, InstrumentError
from daqd_drivers.interface import Finding

_VERDICTS = {True: "holds", False: "DIFFERS", None: "not tried"}
_FAILED, _INTERRUPTED = "instrument failed", "interrupted"
_LIBRARIES = ("daqd", "pyvisa", "pyvisa-py", "pyserial", "numpy")
_LONGEST_MESSAGE_BYTES = 2000  # only blocks of readings are longer


class Report:
    """Says each line as it is found, and keeps it, with the traffic, for a file.

    Of the config it shows only resources and scans, so it holds no secret.
    """

    def __init__(self, config: Config, say: Callable[[str], None]) -> None:
        self._config = config
        self._say = say
        self._lines: list[str] = []
        self._details: list[str] = []
        self._verdicts: Counter[str] = Counter()
        self.running = False
        self.stopping = False  # set by a signal: the driver then tidies up and lets go

    @property
    def passed(self) -> bool:
        """Whether every instrument answered and no assumption failed."""
        return not any(self._verdicts[bad] for bad in (_VERDICTS[False], _FAILED, _INTERRUPTED))

    def text(self) -> str:
        return "\n".join([*self._lines, *self._details]) + "\n"

    def run(self) -> None:
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        self._add(f"{libraries}, Python {platform.python_version()}, {platform.platform()}")
        self._add(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC")
        try:
            self.running = True
            for instrument in self._config.instruments.values():
                self._try(instrument)
        except (Cancelled, KeyboardInterrupt):
            self._verdicts[_INTERRUPTED] += 1
            self._add("", "  INTERRUPTED: the rest was not tried")
        finally:
            self.running = False
        counts = (f"{verdict.lower()}: {count}" for verdict, count in self._verdicts.items())
        self._add("", ", ".join(counts))

    def _try(self, instrument: InstrumentConfig) -> None:
        name, config = instrument.name, self._config
        self._add("", f"{name}: {instrument.options.resource}{' (simulated)' * config.simulated}")
        self._details += ["", *map(printable, self._scans(name)), f"Traffic of {name}, in seconds:"]
        host = _Host(self._details.append, self._note, lambda: self.stopping)
        try:
            with contextlib.closing(instrument.new_driver(host)) as driver:
                self._add(f"  {driver.connect().describe()}")
                for finding in driver.selftest([scan.plan for scan in config.scans_on(name)]):
                    self._add_finding(finding)
        except InstrumentError as error:
            self._fail(str(error))
        except Exception as error:  # a reply that no driver foresaw is what this report is for
            self._details.append(traceback.format_exc())
            self._fail(f"a fault in the driver: {error!r}")

    def _scans(self, instrument: str) -> Iterator[str]:
        for scan in self._config.scans_on(instrument):
            inputs = ", ".join(
                f"{channel.input} {channel.table.sensor}"
                for channel in scan.channels
                if channel.input is not None
            )
            kind = "buffered, " * scan.plan.buffered
            yield f"Scan {scan.name} of {instrument}, {kind}every {scan.period_s:g} s: {inputs}"

    def _add_finding(self, finding: Finding) -> None:
        verdict = _VERDICTS[finding.holds]
        self._verdicts[verdict] += 1
        self._add(
            "",
            f"  [{verdict}] {finding.topic}",
            f"    assumed: {finding.assumed}",
            f"    saw:     {finding.seen}",
        )

    def _fail(self, reason: str) -> None:
        self._verdicts[_FAILED] += 1
        self._add("", f"  FAILED: {reason}")

    def _note(self, message: str) -> None:
        self._add("", f"  note: {message}")

    def _add(self, *lines: str) -> None:
        self._lines.append(text := "\n".join(map(printable, lines)))
        self._say(text)


class _Host(PlainHost):
    thermocouple_volts = staticmethod(thermocouple_volts)  # so that scans go as in the daemon

    def __init__(
        self,
        keep: Callable[[str], None],
        note: Callable[[str], None],
        stopping: Callable[[], bool],
    ) -> None:
        super().__init__()
        self._keep, self._note, self._stopping = keep, note, stopping
        self._began_s = time.monotonic()

    def pause(self, seconds: float) -> None:
        if self._stopping():
            raise Cancelled
        super().pause(seconds)

    def report(self, kind: str, message: str) -> None:
        self._note(message)

    def trace(self, direction: str, data: bytes) -> None:
        text = repr(data[:_LONGEST_MESSAGE_BYTES])[2:-1]
        if len(data) > _LONGEST_MESSAGE_BYTES:
            text += f"… ({len(data)} bytes)"
        self._keep(f"{time.monotonic() - self._began_s:9.3f} {direction} {text}")
