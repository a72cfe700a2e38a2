"""The module with its commands."""

from daqd_sim.e1419a.commands.algorithms import AlgorithmCommands
from daqd_sim.e1419a.commands.calibration import CalibrationCommands
from daqd_sim.e1419a.commands.data import DataCommands
from daqd_sim.e1419a.commands.digital import DigitalCommands
from daqd_sim.e1419a.commands.inputs import InputCommands
from daqd_sim.e1419a.commands.triggers import TriggerCommands
from daqd_sim.e1419a.module import Module


class E1419A(Module):
    def reset(self) -> None:
        super().reset()
        self._algorithms.reset()
        self._data.reset()

    def _build(self) -> None:
        super()._build()
        self._algorithms = AlgorithmCommands(self)
        self._data = DataCommands(self)
        calibration = CalibrationCommands(self)
        triggers = TriggerCommands(self, self._algorithms, calibration)
        inputs = InputCommands(self), DigitalCommands(self)
        for group in (*inputs, triggers, self._algorithms, calibration, self._data):
            self.commands.add(group.handlers())
