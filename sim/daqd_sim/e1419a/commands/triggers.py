"""Commands that arm, trigger, start and stop a run."""

import numpy as np

from daqd_sim.e1419a.commands.algorithms import AlgorithmCommands
from daqd_sim.e1419a.commands.calibration import CalibrationCommands
from daqd_sim.e1419a.module import Module
from daqd_sim.e1419a.scanner import Settings
from daqd_sim.scpi import Param, ScpiError, block, integer, real
from daqd_sim.scpi.tree import Handler

_SOURCES = ("BUS", "EXTernal", "HOLD", "IMMediate", "SCP", *(f"TTLTrg{n}" for n in range(8)))
_TIMER_STEP_S = 100e-6
_SPACING_STEP_S = 2.5e-6


class TriggerCommands:
    def __init__(
        self, module: Module, algorithms: AlgorithmCommands, calibration: CalibrationCommands
    ) -> None:
        self._algorithms = algorithms
        self._calibration = calibration
        self._module = module
        self._scanner = module.scanner

    def handlers(self) -> dict[str, Handler]:
        scanner = self._scanner
        return {
            "INITiate[:IMMediate]": self._initiate,
            "ABORt": self._abort,
            "ARM[:IMMediate]": self._arm,
            "ARM:SOURce": self._arm_source,
            "ARM:SOURce?": lambda: scanner.settings.arm_source,
            "TRIGger[:IMMediate]": self._trigger,
            "TRIGger:SOURce": self._source,
            "TRIGger:SOURce?": lambda: scanner.settings.source,
            "TRIGger:TIMer[:PERiod]": self._period,
            "TRIGger:TIMer[:PERiod]?": lambda: real(scanner.settings.period_s),
            "TRIGger:COUNt": self._count,
            "TRIGger:COUNt?": lambda: integer(scanner.settings.count),
            "SAMPle:TIMer": self._spacing,
            "SAMPle:TIMer?": lambda: real(scanner.settings.spacing_s),
            "ROUTe:SEQuence:DEFine?": self._sequence,
            "ROUTe:SEQuence:POINts?": lambda kind: integer(len(self._entries(kind))),
        }

    def _initiate(self) -> None:
        if self._scanner.running:
            raise ScpiError(-213)
        self._algorithms.update()
        self._scanner.initiate(self._module.now_s())
        self._module.tick_after()
        if self._calibration.is_stale:
            raise ScpiError(-221, "Settings conflict; gain or current changed since *CAL?")

    def _abort(self) -> None:
        now_s = self._module.now_s()
        self._module.catch_up(now_s)  # so that at most one scan is unfinished
        self._scanner.abort(now_s)
        self._module.notify()

    def _arm(self) -> None:
        if self._scanner.settings.arm_source not in ("BUS", "HOLD"):
            raise ScpiError(-212, "Arm ignored")
        self._scanner.arm(self._module.now_s())

    def _trigger(self) -> None:
        if self._scanner.settings.source not in ("BUS", "HOLD"):
            raise ScpiError(-211)
        self._scanner.trigger(self._module.now_s())

    def _arm_source(self, source: Param) -> None:
        self._settings().arm_source = source.choice(*_SOURCES)

    def _source(self, source: Param) -> None:
        self._settings().source = source.choice("TIMer", *_SOURCES)

    def _period(self, seconds: Param) -> None:
        period_s = seconds.number(_TIMER_STEP_S, 6.5536, default=0.01, unit="S")
        self._settings().period_s = _in_steps(period_s, _TIMER_STEP_S)

    def _spacing(self, seconds: Param) -> None:
        spacing_s = seconds.number(10e-6, 16.3825e-3, default=10e-6, unit="S")
        self._settings().spacing_s = _in_steps(spacing_s, _SPACING_STEP_S)

    def _count(self, count: Param) -> None:
        self._settings().count = 0 if count.is_word("INFinite") else count.integer(0, 65_535)

    def _sequence(self, kind: Param) -> bytes:
        return block((np.array(self._entries(kind)) - 100).astype(">i2").tobytes())

    def _entries(self, kind: Param) -> list[int]:
        kind.choice("AIN")
        return self._scanner.scan_list().entries

    def _settings(self) -> Settings:
        self._module.require_idle()
        return self._scanner.settings


def _in_steps(seconds: float, step_s: float) -> float:
    return round(round(seconds / step_s) * step_s, 9)
