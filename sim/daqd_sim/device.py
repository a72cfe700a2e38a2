"""The base of every instrument model: IEEE 488.2, and the hooks that the bench calls."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

from daqd_sim.bench.inputs import Input
from daqd_sim.bench.table import Table
from daqd_sim.rig import Rig
from daqd_sim.scpi import CommandTree, Reply, ScpiError, Status, integer
from daqd_sim.scpi.response import Response
from daqd_sim.scpi.status import OPERATION_COMPLETE
from daqd_sim.scpi.syntax import parse

_DRAIN_POLL_S = 0.02


class Outlet(Protocol):
    """Where the first parts of a reply can go while the rest is still being measured."""

    @property
    def is_full(self) -> bool: ...

    def send(self, data: bytes, *, end: bool = True) -> None: ...


class Device(ABC):
    """A model adds its handlers to `commands` in `__init__`; `power_on` follows."""

    transports: ClassVar[tuple[str, ...]]  # the first is the default
    default_address: ClassVar[tuple[int, ...]]
    default_slots: ClassVar[Mapping[int, str]]
    slot_numbers: ClassVar[Sequence[int]]
    error_depth: ClassVar[int]
    error_texts: ClassVar[Mapping[int, str]] = {}
    input_overflow_error: ClassVar[int] = -363
    command_s: ClassVar[float]  # what every command takes, at the least
    keeps_unread_reply: ClassVar[bool] = False  # on GPIB, when a newer one interrupts it
    has_gpib: ClassVar[bool] = True  # without, it is its own VXI-11 server: inst0
    one_shot_keys: ClassVar[tuple[str, ...]] = ()  # bench keys that act once, and are forgotten

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.status = Status(self.error_depth, self.error_texts, rig.errors.append)
        self.link_kind = ""  # of the message being executed: "serial", "socket" or "gpib"
        self.blocked = False  # whether that message is in `until`
        self._changed = asyncio.Event()
        self._completion_wanted = False
        self.outlet: Outlet | None = None  # for that message; None holds its replies to the end
        self._response = Response()
        self.commands = CommandTree()
        self.commands.add(self.status.commands())
        self.commands.add(
            {
                "*CLS": self.clear_status,
                "*IDN?": self.identity,
                "*OPC": self._flag_completion,
                "*OPC?": self._answer_completion,
                "*STB?": lambda: integer(self.status.byte(message_ready=self._response.begun)),
                "*TRG": self.trigger,
                "*WAI": lambda: self.until(self.is_idle),
            }
        )

    @classmethod
    @abstractmethod
    def fit_slots(
        cls, inputs: Mapping[int, Input], outputs: Sequence[int], ports: Sequence[int]
    ) -> dict[int, str]:
        """The modules for `slots = "auto"`."""

    @classmethod
    @abstractmethod
    def read_options(
        cls, table: Table, slots: Mapping[int, str], inputs: Mapping[int, Input]
    ) -> Any:
        """Reads the model's own bench keys for `Setup.options`, and notes what does not fit."""

    @abstractmethod
    def block_position(self, number: int) -> float:
        """Where an input's terminals lie along their block, from -0.5 to 0.5."""

    @abstractmethod
    def identity(self) -> str: ...

    @abstractmethod
    def is_idle(self) -> bool:
        """Whether *OPC? would answer now."""

    @abstractmethod
    def power_on(self) -> None:
        """The status registers have just been set as at power-on. The modules may have changed."""

    @abstractmethod
    def power_off(self) -> None:
        """Ends all background work."""

    @abstractmethod
    def clear(self) -> None:
        """The model's part of a device clear; the buffers are already empty."""

    @abstractmethod
    def trigger(self) -> None:
        """*TRG, or the bus's trigger. May raise ScpiError."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The model's part of the side channel's state line."""

    def unknown_headers(self) -> tuple[str, ...]:
        """Those among `commands` that this unit lacks."""
        return self.rig.setup.refuses

    def catch_up(self) -> None:  # noqa: B027
        """For a model that works lazily: called before each command, poll, patch and state."""

    def follow_bench(self) -> None:  # noqa: B027
        """Called once a patch has replaced `rig.setup`, unless the power went off or came on."""

    def notify(self) -> None:
        """Says that something changed which `until` or *OPC may be waiting for."""
        self._changed.set()
        if self._completion_wanted and self.is_idle():
            self._completion_wanted = False
            self.status.standard.pulse(OPERATION_COMPLETE)

    async def until(self, condition: Callable[[], bool]) -> None:
        """Blocks a command, and all behind it. A device clear cancels the wait."""
        self.blocked = True
        try:
            while not condition():
                self._changed.clear()
                await self._changed.wait()
        finally:
            self.blocked = False

    async def execute(self, message: bytes, link_kind: str) -> bytes | None:
        """Runs a program message, and returns the replies not yet sent, with no terminator."""
        self.link_kind = link_kind
        self._response = response = Response()
        try:
            for command in parse(message):
                await self.rig.clock.spend(self.command_s)
                self.catch_up()
                reply: Reply = None
                try:
                    reply = await self.commands.run(command, self.unknown_headers())
                except ScpiError as error:
                    if error.ends_message:
                        raise
                    self.status.error(error.number, error.text)
                if reply is not None:
                    response.add(reply)
        except ScpiError as error:
            self.status.error(error.number, error.text)
        return response.take() if response.begun else None

    async def reply_in_part(self, text: str) -> None:
        """Sends the start of a query's reply, and waits while the host is not taking it."""
        self._response.add(text, ends_reply=False)
        if outlet := self.outlet:
            outlet.send(self._response.take(), end=False)
            self.blocked = True
            try:
                while outlet.is_full:
                    await asyncio.sleep(_DRAIN_POLL_S)
            finally:
                self.blocked = False

    def clear_status(self) -> None:
        self.status.clear()
        self._completion_wanted = False

    def _flag_completion(self) -> None:
        self._completion_wanted = True
        self.notify()

    async def _answer_completion(self) -> str:
        await self.until(self.is_idle)
        return "1"
