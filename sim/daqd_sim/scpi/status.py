"""The error queue and the status registers."""

from collections import deque
from collections.abc import Callable, Mapping

from daqd_sim.scpi.errors import STANDARD_TEXTS
from daqd_sim.scpi.params import Param
from daqd_sim.scpi.replies import integer
from daqd_sim.scpi.tree import Handler

OPERATION_COMPLETE = 1
DEVICE_ERROR = 8
POWER_ON = 128
_EVENT_BY_HUNDRED = {1: 32, 2: 16, 3: 8, 4: 4}  # command, execution, device and query errors
_ERROR_QUEUED, _MESSAGE_READY, _SERVICE_REQUEST = 4, 16, 64
_ALL = 0x7FFF


class Register:
    """A condition register, its transition filters, and the events that they latch."""

    def __init__(self) -> None:
        self.condition = 0
        self.event = 0
        self.enable = 0
        self.rising = _ALL
        self.falling = 0

    def set(self, bits: int, on: bool = True) -> None:
        new = self.condition | bits if on else self.condition & ~bits
        self.event |= new & ~self.condition & self.rising | ~new & self.condition & self.falling
        self.condition = new

    def pulse(self, bits: int) -> None:
        """An event that leaves no condition."""
        self.event |= bits

    def take_event(self) -> int:
        event, self.event = self.event, 0
        return event

    def commands(self, root: str, *, filters: bool = False) -> dict[str, Handler]:
        handlers: dict[str, Handler] = {
            f"{root}:CONDition?": lambda: integer(self.condition),
            f"{root}[:EVENt]?": lambda: integer(self.take_event()),
            **_mask(f"{root}:ENABle", self, "enable", 0xFFFF),
        }
        if filters:
            handlers |= _mask(f"{root}:PTRansition", self, "rising", _ALL)
            handlers |= _mask(f"{root}:NTRansition", self, "falling", _ALL)
        return handlers


class Status:
    def __init__(self, depth: int, texts: Mapping[int, str], record: Callable[[str], None]) -> None:
        self._depth = depth
        self._texts = {**STANDARD_TEXTS, **texts}
        self._record = record
        self.errors: deque[str] = deque()
        self.standard = Register()
        self.questionable = Register()
        self.operation = Register()
        self.summaries = {8: self.questionable, 32: self.standard, 128: self.operation}
        self.request_enable = 0
        self.clears_at_power_on = True  # the enable masks

    def error(self, number: int, text: str | None = None) -> None:
        entry = f'{number:+d},"{text or self._texts[number]}"'
        self._record(entry)
        self.standard.pulse(_EVENT_BY_HUNDRED.get(-number // 100, DEVICE_ERROR))
        if len(self.errors) < self._depth:
            self.errors.append(entry)
        else:
            self.errors[-1] = f'-350,"{self._texts[-350]}"'

    def byte(self, *, message_ready: bool = False) -> int:
        value = sum(bit for bit, part in self.summaries.items() if part.event & part.enable)
        value |= _ERROR_QUEUED * bool(self.errors) | _MESSAGE_READY * message_ready
        return value | _SERVICE_REQUEST * bool(value & self.request_enable)

    def clear(self) -> None:
        self.errors.clear()
        for register in self.summaries.values():
            register.event = 0

    def power_on(self) -> None:
        self.clear()
        self.request_enable *= not self.clears_at_power_on
        for register in self.summaries.values():
            register.enable *= not self.clears_at_power_on
            register.condition = register.falling = 0
            register.rising = _ALL
        self.standard.pulse(POWER_ON)

    def commands(self) -> dict[str, Handler]:
        return {
            "*CLS": self.clear,
            "*ESR?": lambda: integer(self.standard.take_event()),
            **_mask("*ESE", self.standard, "enable", 255),
            **_mask("*SRE", self, "request_enable", 255),
            **self.questionable.commands("STATus:QUEStionable"),
            **self.operation.commands("STATus:OPERation"),
            "STATus:PRESet": self._preset,
            "SYSTem:ERRor[:NEXT]?": self._next_error,
        }

    def _next_error(self) -> str:
        return self.errors.popleft() if self.errors else '+0,"No error"'

    def _preset(self) -> None:
        for register in self.summaries.values():
            if register is not self.standard:
                register.enable = register.falling = 0
                register.rising = _ALL


def _mask(pattern: str, owner: object, name: str, highest: int) -> dict[str, Handler]:
    def write(value: Param) -> None:
        setattr(owner, name, value.integer(0, highest))

    return {pattern: write, f"{pattern}?": lambda: integer(getattr(owner, name))}
