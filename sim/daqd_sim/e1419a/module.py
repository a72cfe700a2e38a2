"""The module without its commands: its parts, its power and reset, and its place on the bench."""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar

from daqd_sim import clock
from daqd_sim.bench.inputs import Input
from daqd_sim.bench.table import Table
from daqd_sim.device import Device
from daqd_sim.e1419a import errors, options
from daqd_sim.e1419a.frontend import FrontEnd
from daqd_sim.e1419a.plugons import FIRST_CHANNELS
from daqd_sim.e1419a.scanner import Scanner
from daqd_sim.rig import Rig
from daqd_sim.scpi import ChannelList, ScpiError

CHANNELS = range(100, 164)
_TICK_S = 0.25  # how long a running module is left alone when nobody asks it anything
_BLOCKED_TICK_S = 0.005


class Module(Device):
    transports = ("vxi11", "prologix", "socket")
    default_address = (9, 26)
    default_slots: ClassVar[Mapping[int, str]] = dict.fromkeys(FIRST_CHANNELS, "E1501A")
    slot_numbers = FIRST_CHANNELS
    error_depth = 30
    error_texts = errors.TEXTS
    command_s = 0.002
    one_shot_keys = options.ONE_SHOT_KEYS

    def __init__(self, rig: Rig, now_s: Callable[[], float] = clock.now_s) -> None:
        super().__init__(rig)
        self.now_s = now_s
        self.stored_tares_volts: dict[int, float] = {}  # in flash
        self.flash_writes = 0
        self._tick: asyncio.TimerHandle | None = None
        self._build()
        for register, root in (
            (self.status.questionable, "STATus:QUEStionable"),
            (self.status.operation, "STATus:OPERation"),
        ):
            self.commands.add(register.commands(root, filters=True))
        self.commands.add({"*RST": self.reset})

    @classmethod
    def fit_slots(
        cls, inputs: Mapping[int, Input], outputs: Sequence[int], ports: Sequence[int]
    ) -> dict[int, str]:
        return options.fit_slots(inputs)

    @classmethod
    def read_options(
        cls, table: Table, slots: Mapping[int, str], inputs: Mapping[int, Input]
    ) -> options.Options:
        return options.read_options(table, slots, inputs)

    def block_position(self, number: int) -> float:
        return (number - CHANNELS[0]) / (len(CHANNELS) - 1) - 0.5

    def identity(self) -> str:
        return f"HEWLETT-PACKARD,E1419A,{self.rig.setup.serial or 0},A.01.02"

    def is_idle(self) -> bool:
        return not self.scanner.running

    def power_on(self) -> None:
        overflows = self.scanner.overflows
        self._build()
        self.scanner.overflows = overflows
        self.scanner.tares_volts |= self.stored_tares_volts
        self._take_faults()
        self.reset()

    def power_off(self) -> None:
        self.scanner.stop()

    def clear(self) -> None:
        """A scan runs on. Values already taken for a reply are lost with it."""

    def reset(self) -> None:
        self.scanner.reset()
        self.front.reset(self.now_s())
        self.status.errors.clear()
        self.status.questionable.set(errors.QUES_OVERVOLTAGE, False)
        self.status.questionable.set(errors.QUES_SETUP_CHANGED)
        self.notify()

    def trigger(self) -> None:
        settings = self.scanner.settings
        if settings.source == "BUS":
            self.scanner.trigger(self.now_s())
        elif settings.arm_source == "BUS":
            self.scanner.arm(self.now_s())
        else:
            raise ScpiError(-211)

    def state(self) -> dict[str, Any]:
        return {
            "running": self.scanner.running,
            "overflows": self.scanner.overflows,
            "first_trigger": self.scanner.first_trigger_epoch_s,
            "true_period_s": self.scanner.true_period_s,
            "flash_writes": self.flash_writes,
        }

    def catch_up(self, until_s: float | None = None) -> None:
        if made := self.scanner.advance(self.now_s() if until_s is None else until_s):
            self.notify()
            self.rig.swept(made)

    def follow_bench(self) -> None:
        self.front.follow(self.rig.setup, self.now_s())
        self.scanner.discard_look_ahead()
        self._take_faults()

    async def until(self, condition: Callable[[], bool]) -> None:
        self.tick_after(_BLOCKED_TICK_S)
        await super().until(condition)

    def tick_after(self, delay_s: float = _TICK_S) -> None:
        """Keeps a run going between commands."""
        if self._tick:
            self._tick.cancel()
        self._tick = asyncio.get_running_loop().call_later(delay_s, self._on_tick)

    def require_idle(self) -> None:
        if self.scanner.running:
            raise ScpiError(errors.WHILE_INITIATED)

    def numbers(self, channels: ChannelList, able: Collection[int] = CHANNELS) -> list[int]:
        """The listed channels, each of which must be among those `able` to do what is asked."""
        if not channels.spans:
            raise ScpiError(errors.INVALID_CHANNEL)
        for first, last in channels.spans:
            if not CHANNELS[0] <= first <= last <= CHANNELS[-1]:
                raise ScpiError(errors.INVALID_CHANNEL)
        numbers = [n for first, last in channels.spans for n in range(first, last + 1)]
        if any(number not in able for number in numbers):
            raise ScpiError(errors.WRONG_PLUG_ON)
        return numbers

    def number(self, channels: ChannelList, able: Collection[int] = CHANNELS) -> int:
        number, *more = self.numbers(channels, able)
        if more:
            raise ScpiError(-223)
        return number

    def _build(self) -> None:
        """Everything that a power cut wipes."""
        self.front = FrontEnd(self.rig.setup, self.block_position)
        self.scanner = Scanner(self.rig, self.status, self.front)

    def _take_faults(self) -> None:
        faults: options.Options = self.rig.setup.options
        self.scanner.triggers_to_miss += faults.miss_trigger
        self.scanner.values_to_drop += faults.drop_values

    def _on_tick(self) -> None:
        if self.scanner.running:
            self.catch_up()
            self.tick_after(_BLOCKED_TICK_S if self.blocked else _TICK_S)
