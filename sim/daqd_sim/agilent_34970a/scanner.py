"""A scan: triggers, and the sweeps that they start."""

import asyncio
import math
from typing import ClassVar, Protocol

from daqd_sim.agilent_34970a import alarms
from daqd_sim.agilent_34970a.alarms import Alarms
from daqd_sim.agilent_34970a.calendar import Calendar
from daqd_sim.agilent_34970a.cards import Cage
from daqd_sim.agilent_34970a.dmm import Dmm
from daqd_sim.agilent_34970a.memory import Memory, Reading
from daqd_sim.agilent_34970a.outputs import Outputs
from daqd_sim.agilent_34970a.settings import Channel, Settings
from daqd_sim.clock import now_s, sleep_until
from daqd_sim.rig import Rig
from daqd_sim.scpi import Status

_SCANNING, _WAITING = 16, 32
_OVERLOAD_BITS = {"VOLT": 1, "CURR": 2, "RES": 512, "FRES": 512, "TEMP": 1024}
_UNITS = {"VOLT": "VDC", "VOLT:AC": "VAC", "CURR": "ADC", "CURR:AC": "AAC", "RES": "OHM"}
_UNITS |= {"FRES": "OHM", "FREQ": "HZ", "PER": "SEC"}
_DIGITAL_READ_S = 0.01
_MOST_LAG_S = 0.05
_MONITOR_PERIOD_S = 0.1


class MainframeParts(Protocol):
    """What a scan needs of the instrument around it."""

    rig: Rig
    status: Status
    cage: Cage
    settings: Settings
    calendar: Calendar
    dmm: Dmm
    memory: Memory
    alarms: Alarms
    outputs: Outputs
    reports_waiting: ClassVar[bool]

    @property
    def capacity(self) -> int: ...

    @property
    def watched(self) -> int | None: ...

    def channel(self, number: int) -> Channel: ...

    def notify(self) -> None: ...


class Scanner:
    """Readings carry the times at which they were due, so a busy host does not disturb them."""

    def __init__(self, unit: MainframeParts) -> None:
        self._unit = unit
        self._task: asyncio.Task[None] | None = None
        self._triggered = asyncio.Event()
        self._closed: int | None = None
        self.storing = True
        self.sweeps_left = 0.0
        self.unfinished = 0  # readings of the sweep in progress
        self.started_s = unit.calendar.seconds(now_s())  # on the instrument's clock
        self.unstored: list[Reading] = []
        self.junctions_c: dict[int, float] = {}  # as each channel's last sweep found them
        self.totalizer_zero: dict[int, int] = {}

    @property
    def running(self) -> bool:
        return self._task is not None

    def start(self, sweeps: float, *, storing: bool = True, keep_start: bool = False) -> None:
        unit = self._unit
        time_s = now_s()
        if not keep_start:
            self.started_s = unit.calendar.seconds(time_s)
        self.sweeps_left, self.storing, self.unstored = sweeps, storing, []
        self._triggered.clear()
        unit.alarms.rearm()
        unit.status.operation.set(_SCANNING)
        self._task = asyncio.create_task(self._run(time_s))

    def abort(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = self._closed = None
        self.unfinished = 0
        self._unit.status.operation.set(_SCANNING | _WAITING, False)
        self._unit.notify()

    def trigger(self, source: str) -> bool:
        """Whether a scan was listening to that source."""
        if listening := self.running and self._unit.settings.source == source:
            self._triggered.set()
        return listening

    def unscaled(self, number: int, time_s: float) -> float:
        channel = self._unit.channel(number)
        if channel.function in ("DIG", "TOT"):
            return float(self.read_digital(number))
        return self._unit.dmm.read(number, channel, time_s, self._junction_c(number, time_s))

    def measure(self, number: int, time_s: float) -> Reading:
        unit = self._unit
        channel, value = unit.channel(number), self.unscaled(number, time_s)
        if math.isinf(value):
            unit.status.questionable.pulse(_OVERLOAD_BITS.get(channel.function.split(":")[0], 0))
        elif channel.scaled:
            value = channel.gain * value + channel.offset
        absolute_s = unit.calendar.seconds(time_s)
        level = alarms.level(channel, value)
        reading = Reading(
            value, unit_of(channel), absolute_s - self.started_s, absolute_s, number, level
        )
        unit.alarms.watch(reading, channel.alarm)
        return reading

    def read_digital(self, number: int) -> int:
        unit = self._unit
        if unit.cage.is_port(number):
            unit.outputs.write(number, None)
            return int(unit.rig.wiring.byte(number, now_s()))
        count = int(unit.rig.wiring.pulses(number, now_s()))
        since_zero = max(count - self.totalizer_zero.get(number, 0), 0)
        if unit.channel(number).reset_on_read:
            self.totalizer_zero[number] = count
        return since_zero

    def external_junction(self) -> int | None:
        """The first channel of the lowest multiplexer, if it is set up as a thermometer."""
        unit = self._unit
        number = next(filter(unit.cage.is_multiplexed, unit.cage.channels))
        return number if unit.channel(number).probe in ("RTD", "FRTD", "THER") else None

    def _junction_c(self, number: int, time_s: float) -> float:
        unit = self._unit
        channel = unit.channel(number)
        if channel.probe != "TC" or channel.junction == "FIX":
            return channel.fixed_junction_c
        if channel.junction == "INT":
            self.junctions_c[number] = unit.dmm.block_c(number, time_s)
            return self.junctions_c[number]
        if reference := self.external_junction():
            terminals = unit.rig.wiring.terminals(reference, time_s)
            return unit.dmm.celsius(terminals, unit.channel(reference))
        return math.nan

    async def _run(self, time_s: float) -> None:
        unit = self._unit
        me = asyncio.current_task()
        due_s = time_s
        while self.sweeps_left > 0:
            time_s = await self._await_trigger(time_s, due_s)
            due_s = time_s + unit.settings.interval_s / unit.calendar.rate
            time_s = await self._sweep(time_s)
            self.sweeps_left -= 1
            unit.rig.swept()
            if self._task is not me:  # a patch that waited for this sweep cut the power
                return
        self._task = None
        self.abort()

    async def _await_trigger(self, free_s: float, due_s: float) -> float:
        unit = self._unit
        await asyncio.sleep(0)  # at a high speed, nothing else here may yield
        if unit.settings.source == "IMM":
            return max(free_s, now_s() - _MOST_LAG_S)
        unit.status.operation.set(_WAITING, unit.reports_waiting)
        if unit.settings.source == "TIM":
            await sleep_until(start_s := max(free_s, due_s))
        elif unit.settings.source.startswith("ALAR"):
            await self._await_alarm(int(unit.settings.source[-1]))
            start_s = now_s()
        else:
            await self._triggered.wait()
            self._triggered.clear()
            start_s = now_s()
        unit.status.operation.set(_WAITING, False)
        return start_s

    async def _await_alarm(self, alarm: int) -> None:
        """Between sweeps only the monitor reads, so only its channel can cross a limit."""
        unit = self._unit
        while True:
            await asyncio.sleep(_MONITOR_PERIOD_S)
            if (number := unit.watched) and unit.channel(number).alarm == alarm:
                before = unit.alarms.levels.get(number, 0)
                if self.measure(number, now_s()).alarm not in (0, before):
                    return

    async def _sweep(self, time_s: float) -> float:
        unit = self._unit
        clock = unit.rig.clock
        for number in unit.settings.scan_list:
            settle_s, convert_s = self._durations_s(number)
            read_s = time_s + clock.charge(settle_s, "measuring")
            time_s = read_s + clock.charge(convert_s, "measuring")
            await sleep_until(time_s)
            reading = self.measure(number, read_s)
            unit.memory.note(reading)
            if self.storing:
                unit.memory.store(reading, unit.capacity, unit.settings.threshold)
            elif math.isfinite(self.sweeps_left):
                self.unstored.append(reading)
            self.unfinished += 1
        self.unfinished = 0
        return time_s

    def _durations_s(self, number: int) -> tuple[float, float]:
        unit = self._unit
        if not unit.cage.is_multiplexed(number):
            return 0.0, _DIGITAL_READ_S
        channel, card = unit.channel(number), unit.cage.card(number)
        switching, self._closed = number != self._closed, number
        unit.outputs.cycles[number] += switching
        if channel.four_wire:
            unit.outputs.cycles[number + card.pair_step] += switching
        return card.switch_s * switching + unit.dmm.settle_s(channel), unit.dmm.convert_s(channel)


def unit_of(channel: Channel) -> str:
    if channel.scaled and channel.label:
        return channel.label
    return channel.unit if channel.function == "TEMP" else _UNITS.get(channel.function, "")
