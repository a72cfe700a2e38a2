"""When to run *CAL? and CAL:ZERO?. The clocks are in the host's memory: a reconnect resets none."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from daqd_drivers.e1419a.module import Module
from daqd_drivers.e1419a.options import Policy
from daqd_drivers.e1419a.settings import InputSetting
from daqd_drivers.interface import LASTING, Host
from daqd_drivers.options import format_duration

WARM_UP_S = 3600.0
_CALIBRATED = "calibrated input "
_REPORTED = "reported/uncalibrated"


@dataclass(frozen=True)
class Procedure:
    name: str
    query: str
    usual_s: float
    timeout_s: float


CALIBRATION = Procedure("calibration", "*CAL?", 900.0, 1800.0)
ZEROING = Procedure("zeroing", "CAL:ZERO?", 5.0, 60.0)


class CalibrationRecord:
    """Whether a *CAL? of daqd's covers the inputs as they are now set.

    The module's own word, "setup changed", is of no use: every reset raises it.
    """

    def __init__(self, settings: Mapping[int, InputSetting], host: Host) -> None:
        self._host = host
        self._wanted = {
            f"{_CALIBRATED}{channel}": zlib.crc32(
                repr((each.gain, each.filter_hz, each.range_volts, each.amps, each.source)).encode()
            )
            for channel, each in settings.items()
            if not each.digital
        }

    def _keys(self) -> list[str]:
        return [key for key in list(self._host.memory) if key.startswith(_CALIBRATED)]

    def forget(self) -> None:
        for key in self._keys():
            del self._host.memory[key]

    def note_pass(self) -> None:
        self.forget()
        self._host.memory.update(self._wanted)
        self._host.memory.pop(_REPORTED, None)

    def report_lack(self, policy: Policy) -> None:
        """Once, until a calibration has passed."""
        memory = self._host.memory
        if _REPORTED in memory or all(memory.get(k) == v for k, v in self._wanted.items()):
            return
        memory[_REPORTED] = 1.0
        since = (
            "an input was added, or its gain, filter, range or current changed"
            if self._keys()
            else "it or the module was started"
        )
        remedies = {
            "never": 'Write calibrate = "start", or a period such as "24 h"',
            "start": "Restart daqd to calibrate it",
        }
        remedy = remedies.get(str(policy), "That lasts until the next *CAL? falls due")
        self._host.report(
            "calibration",
            f"the E1419A is uncalibrated: daqd has run no *CAL? since {since}, so readings may be "
            f"outside the stated accuracy. {remedy}",
        )


class CalibrationSchedule:
    def __init__(self, procedure: Procedure, policy: Policy, host: Host) -> None:
        self.procedure = procedure
        self._policy = policy
        self._host = host
        self._since_s = host.memory.setdefault("first connected", host.monotonic())
        self._last_key = f"{procedure.name} began"
        self._failed_key = f"{LASTING}{procedure.name} failed"

    @property
    def failed(self) -> bool:
        return self._failed_key in self._host.memory

    @property
    def wanted_at_start(self) -> bool:
        return self._policy == "start" and self._last_key not in self._host.memory

    @property
    def due_s(self) -> float:
        if isinstance(self._policy, str):
            return math.inf
        if (last_s := self._host.memory.get(self._last_key)) is None:
            return self._since_s + min(self._policy, WARM_UP_S)
        return last_s + self._policy

    def run(self, module: Module) -> None:
        host, name, query = self._host, self.procedure.name, self.procedure.query
        # Noted first: one that is cut short must not be tried again at every reconnect.
        began_s = host.memory[self._last_key] = host.monotonic()
        if self.procedure is CALIBRATION:
            host.report("calibration", f"{name} ({query}) began: no readings for some minutes")
        result = module.integer(query, self.procedure.timeout_s)
        errors = module.errors()
        host.memory[self._last_key] = host.monotonic()
        if result:
            host.memory[self._failed_key] = host.memory[f"reported/{name} failed"] = 1.0
            cause = errors or f"result {result}"
            outcome = f"failed ({cause}): readings are suspect until one passes"
        else:
            host.memory.pop(self._failed_key, None)
            outcome = f"passed in {format_duration(round(host.monotonic() - began_s, 1))}"
        host.report("calibration", f"{name} ({query}) {outcome}")
