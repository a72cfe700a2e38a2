"""Commands that define algorithms and change them while they run."""

from collections.abc import Callable

import numpy as np

from daqd_sim.e1419a import errors
from daqd_sim.e1419a.engine import Algorithm
from daqd_sim.e1419a.language import CompileError, Program, parse
from daqd_sim.e1419a.module import Module
from daqd_sim.e1419a.scanlist import WRITE_S
from daqd_sim.scpi import Param, ScpiError, boolean, integer, real
from daqd_sim.scpi.tree import Handler

_NAMES = {"GLOBALS", *(f"ALG{n}" for n in range(1, 33))}
_MEMORY_WORDS = 46 * 1024
_LARGEST = float(np.finfo(np.float32).max)


class AlgorithmCommands:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._scanner = module.scanner
        self.reset()

    def reset(self) -> None:
        self._queue: list[Callable[[], None]] = []
        self._window = 20
        self._output_delay_s = 0.0

    def handlers(self) -> dict[str, Handler]:
        root = "ALGorithm[:EXPLicit]"
        return {
            f"{root}:DEFine": self._define,
            f"{root}:SCALar": self._set_scalar,
            f"{root}:SCALar?": self._scalar,
            f"{root}[:STATe]": self._set_state,
            f"{root}[:STATe]?": lambda name: boolean(self._find(name).enabled),
            f"{root}:SCAN:RATio": self._set_ratio,
            f"{root}:SCAN:RATio?": lambda name: integer(self._find(name).scan_ratio),
            f"{root}:SIZE?": lambda name: integer(self._find(name).program.words),
            f"{root}:TIME?": self._time,
            "ALGorithm:UPDate[:IMMediate]": self.update,
            "ALGorithm:UPDate:WINDow": self._set_window,
            "ALGorithm:UPDate:WINDow?": lambda: integer(self._window),
            "ALGorithm:OUTPut:DELay": self._set_output_delay,
            "ALGorithm:OUTPut:DELay?": lambda: real(self._output_delay_s),
        }

    def update(self) -> None:
        for change in self._queue:
            change()
        self._queue.clear()

    def _define(self, label: Param, second: Param, third: Param | None = None) -> None:
        name, engine = label.string().upper(), self._scanner.engine
        if name not in _NAMES:
            raise ScpiError(-224)
        swap_words = second.integer(1, _MEMORY_WORDS // 2) if third else None
        old = engine.algorithms.get(name)
        if old is None and self._scanner.running:
            raise ScpiError(errors.WHILE_INITIATED, "Can't define new algorithm while running")
        if old and old.swap_words is None:
            raise ScpiError(-221, "Algorithm already defined")
        program = self._compile(name, third or second)
        new = Algorithm(program, old.swap_words if old else swap_words)
        others = [each for each in engine.algorithms.values() if each is not old]
        used_words = sum(2 * (a.swap_words or 0) or a.program.words for a in (*others, new))
        if used_words > _MEMORY_WORDS or program.words > (new.swap_words or _MEMORY_WORDS):
            raise ScpiError(errors.ALGORITHM_TOO_BIG)
        if old is None:
            engine.define(name, new)
            return

        def swap() -> None:
            old.program = program
            engine.define(name, old)

        self._enqueue(swap)

    def _compile(self, name: str, source: Param) -> Program:
        if source.kind == "block" and not source.text.endswith("\0"):
            raise ScpiError(-161, "Algorithm Block must contain termination '\\0'")
        text = source.text[:-1] if source.kind == "block" else source.string()
        front, known = self._module.front, self._scanner.engine.variables
        inputs = front.channels.keys() | front.digital_inputs
        try:
            return parse(name, text, inputs=inputs, outputs=front.outputs, known=known)
        except CompileError as error:
            cause = str(error).replace('"', '""')[:200]
            raise ScpiError(-285, f"Program syntax error; {cause}") from None

    def _set_scalar(self, name: Param, variable: Param, value: Param) -> None:
        key, number = self._key(name, variable), np.float32(value.number(-_LARGEST, _LARGEST))
        self._enqueue(lambda: self._scanner.engine.variables.update({key: number}))

    def _scalar(self, name: Param, variable: Param) -> str:
        return real(float(self._scanner.engine.variables[self._key(name, variable)]))

    def _set_state(self, name: Param, on: Param) -> None:
        algorithm, enabled = self._find(name), on.boolean()
        self._enqueue(lambda: setattr(algorithm, "enabled", enabled))

    def _set_ratio(self, name: Param, count: Param) -> None:
        algorithm, ratio = self._find(name), count.integer(1, 32_767)
        self._enqueue(lambda: setattr(algorithm, "scan_ratio", ratio))

    def _time(self, name: Param) -> str:
        if name.string().upper() == "MAIN":
            return real(self._scanner.scan_list().cycle_s)
        return real(self._find(name).program.writes * WRITE_S)

    def _set_window(self, size: Param) -> None:
        self._module.require_idle()
        self._window = size.integer(1, 512)

    def _set_output_delay(self, delay: Param) -> None:
        self._module.require_idle()
        self._output_delay_s = 0.0 if delay.is_word("AUTO") else delay.number(0, 0.081, unit="S")

    def _enqueue(self, change: Callable[[], None]) -> None:
        if len(self._queue) >= self._window:
            raise ScpiError(-223, "Too much data; the update queue is full")
        self._queue.append(change)

    def _find(self, name: Param) -> Algorithm:
        algorithm = self._scanner.engine.algorithms.get(name.string().upper())
        if algorithm is None:
            raise ScpiError(-224, "Illegal parameter value; no such algorithm")
        return algorithm

    def _key(self, name: Param, variable: Param) -> str:
        key = f"{name.string().upper()}.{variable.string()}"
        if key not in self._find(name).program.initial:
            raise ScpiError(-224, "Illegal parameter value; no such variable")
        return key
