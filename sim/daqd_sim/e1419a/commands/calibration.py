"""Calibration, tare and self-test. They take their time, and nothing is answered meanwhile."""

import numpy as np

from daqd_sim.e1419a import errors
from daqd_sim.e1419a.frontend import OTD_RECOVERY_S
from daqd_sim.e1419a.module import Module
from daqd_sim.e1419a.plugons import first_channel
from daqd_sim.scpi import ChannelList, Param, boolean, integer
from daqd_sim.scpi.tree import Handler

_CALIBRATION_S = 180.0
_PER_FILTERED_PLUG_ON_S = 90.0
_ZERO_S = 3.0
_SELF_TEST_S = 20.0


class CalibrationCommands:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._front = module.front
        self._calibrated: list[float] | None = None  # the gains and currents at the time
        self._result = 0
        self._tare_keeps_detection = False

    def handlers(self) -> dict[str, Handler]:
        return {
            "*CAL?": self._calibrate_and_answer,
            "*TST?": self._self_test,
            "CALibration:SETup": self._calibrate,
            "CALibration:SETup?": lambda: integer(self._result),
            "CALibration:ZERO?": self._zero,
            "CALibration:TARE": self._tare,
            "CALibration:TARE?": lambda: integer(self._result),
            "CALibration:TARE:RESet": self._forget_tares,
            "CALibration:STORe": self._store,
            "DIAGnostic:CALibration:TARE[:OTDetect]:MODE": self._set_tare_mode,
            "DIAGnostic:CALibration:TARE[:OTDetect]:MODE?": lambda: boolean(
                self._tare_keeps_detection
            ),
        }

    @property
    def is_stale(self) -> bool:
        return self._calibrated not in (None, self._settings())

    def _settings(self) -> list[float]:
        gains = [channel.gain for channel in self._front.channels.values()]
        return gains + [source.amps for source in self._front.sources.values()]

    async def _calibrate(self) -> None:
        filtered = {first_channel(n) for n, c in self._front.channels.items() if c.filter_on}
        wait_s = OTD_RECOVERY_S if self._front.open_detection else 0.0
        await self._work(wait_s + _CALIBRATION_S + _PER_FILTERED_PLUG_ON_S * len(filtered))
        self._result = self._outcome()
        if self._result == 0:
            self._calibrated = self._settings()
            self._module.status.questionable.set(errors.QUES_SETUP_CHANGED, False)

    async def _calibrate_and_answer(self) -> str:
        await self._calibrate()
        return integer(self._result)

    async def _zero(self) -> str:
        await self._work(_ZERO_S)
        return integer(self._outcome())

    async def _tare(self, *, channels: ChannelList) -> None:
        numbers = self._module.numbers(channels, self._front.channels)
        await self._calibrate()
        now_s = self._module.now_s()
        paused = set() if self._tare_keeps_detection else set(self._front.open_detection)
        self._front.switch_open_detection(paused, False, now_s)
        settled_s = np.array([now_s + OTD_RECOVERY_S * bool(paused)])
        volts = self._front.sample(numbers, [0.0] * len(numbers), settled_s)[:, 0]
        self._front.switch_open_detection(paused, True, now_s)
        if np.isfinite(volts).all():
            self._module.scanner.tares_volts |= dict(zip(numbers, volts.tolist(), strict=True))
        else:
            self._result = -1
            self._module.status.error(errors.CALIBRATION_FAILED)

    def _forget_tares(self) -> None:
        self._module.require_idle()
        self._module.scanner.tares_volts.clear()

    def _store(self, kind: Param) -> None:
        self._module.require_idle()
        if kind.choice("ADC", "TARE") == "TARE":
            self._module.stored_tares_volts = dict(self._module.scanner.tares_volts)
        self._module.flash_writes += 1

    def _set_tare_mode(self, on: Param) -> None:
        self._tare_keeps_detection = on.boolean()

    async def _self_test(self) -> str:
        await self._work(_SELF_TEST_S)
        self._module.reset()
        return integer(0)

    async def _work(self, seconds: float) -> None:
        self._module.require_idle()
        operation = self._module.status.operation
        operation.set(errors.OPER_CALIBRATING)
        try:
            await self._module.rig.clock.spend(seconds)
        finally:
            operation.set(errors.OPER_CALIBRATING, False)

    def _outcome(self) -> int:
        if not self._module.rig.setup.options.calibration_fails:
            return 0
        self._module.status.error(errors.CALIBRATION_FAILED)
        return -1
