"""Commands that read the FIFO and the current value table."""

import numpy as np

from daqd_sim.e1419a import errors
from daqd_sim.e1419a.engine import Values
from daqd_sim.e1419a.fifo import HALF, encode
from daqd_sim.e1419a.language import CVT_ELEMENTS
from daqd_sim.e1419a.module import Module
from daqd_sim.scpi import ChannelList, Param, ScpiError, block, boolean, integer
from daqd_sim.scpi.tree import Handler

_SIZES = {"ASC": (7,), "REAL": (32, 64), "PACK": (64,)}


class DataCommands:
    def __init__(self, module: Module) -> None:
        self._module = module
        self._scanner = module.scanner
        self.reset()

    def reset(self) -> None:
        self._form, self._size, self._ieee = "ASC", 7, True

    def handlers(self) -> dict[str, Handler]:
        scanner = self._scanner
        return {
            "FORMat[:DATA]": self._format,
            "FORMat[:DATA]?": lambda: f"{self._form}, {self._size:+d}",
            "DIAGnostic:IEEE": self._set_ieee,
            "DIAGnostic:IEEE?": lambda: boolean(self._ieee),
            "[SENSe:]DATA:FIFO[:ALL]?": self._all,
            "[SENSe:]DATA:FIFO:PART?": lambda count: self._part(count.integer(1, 2**31 - 1)),
            "[SENSe:]DATA:FIFO:HALF?": lambda: self._part(HALF),
            "[SENSe:]DATA:FIFO:COUNt?": lambda: integer(len(scanner.fifo)),
            "[SENSe:]DATA:FIFO:COUNt:HALF?": lambda: integer(len(scanner.fifo) >= HALF),
            "[SENSe:]DATA:FIFO:MODE": self._mode,
            "[SENSe:]DATA:FIFO:MODE?": lambda: "OVERWRITE" if scanner.fifo.overwrite else "BLOCK",
            "[SENSe:]DATA:FIFO:RESet": self._empty,
            "[SENSe:]DATA:CVTable?": self._current_values,
            "[SENSe:]DATA:CVTable:RESet": lambda: scanner.engine.cvt.fill(np.nan),
        }

    def _format(self, form: Param, size: Param | None = None) -> None:
        name = form.choice("ASCii", "REAL", "PACKed")
        bits = size.integer(0, 64) if size else _SIZES[name][0]
        if bits not in _SIZES[name]:
            raise ScpiError(-224)
        self._form, self._size = name, bits

    def _set_ieee(self, on: Param) -> None:
        self._ieee = on.boolean()

    def _mode(self, mode: Param) -> None:
        self._module.require_idle()
        self._scanner.fifo.overwrite = mode.choice("BLOCk", "OVERwrite") == "OVER"

    def _empty(self) -> None:
        self._module.require_idle()
        self._scanner.take()

    async def _part(self, count: int) -> bytes:
        pieces = []

        def gather() -> bool:
            nonlocal count
            pieces.append(self._scanner.take(count))
            count -= len(pieces[-1])
            return not count

        if not gather():
            await self._module.until(gather)
        return self._reply(np.concatenate(pieces))

    async def _all(self) -> bytes:
        pieces = []

        def gather() -> bool:
            pieces.append(self._scanner.take())
            return not self._scanner.running

        await self._module.until(gather)
        return self._reply(np.concatenate(pieces), definite=False)

    def _current_values(self, *, channels: ChannelList) -> bytes:
        if not all(CVT_ELEMENTS[0] <= a <= b <= CVT_ELEMENTS[-1] for a, b in channels.spans):
            raise ScpiError(errors.INVALID_CHANNEL)
        elements = [n for first, last in channels.spans for n in range(first, last + 1)]
        return self._reply(self._scanner.engine.cvt[elements])

    def _reply(self, values: Values, *, definite: bool = True) -> bytes:
        data = encode(values, self._form, self._size, ieee=self._ieee)
        if self._form == "ASC":
            return data
        return block(data) if definite else b"#0" + data
