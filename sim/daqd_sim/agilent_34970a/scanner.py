"""A scan: triggers, and the sweeps that they start."""

import asyncio
import math
from collections import deque
from typing import ClassVar, Protocol

from daqd_sim.agilent_34970a import alarms
from daqd_sim.agilent_34970a.alarms import Alarms
from daqd_sim.agilent_34970a.calendar import Calendar
from daqd_sim.agilent_34970a.cards import Cage
from daqd_sim.agilent_34970a.dmm import Dmm
from daqd_sim.agilent_34970a.memory import Memory, Reading
from daqd_sim.agilent_34970a.options import Options
from daqd_sim.agilent_34970a.outputs import Outputs
from daqd_sim.agilent_34970a.settings import Channel, Settings
from daqd_sim.agilent_34970a.timer import Timer
from daqd_sim.agilent_34970a.totalizer import Totalizer
from daqd_sim.clock import now_s, sleep_until
from daqd_sim.rig import Rig
from daqd_sim.scpi import Status
from daqd_sim.scpi.status import DEVICE_ERROR

_SCANNING, _WAITING = 16, 32
_OVERLOAD_BITS = {"VOLT": 1, "CURR": 2, "RES": 512, "FRES": 512, "TEMP": 1024}
_OVERLOAD_BITS |= {"FREQ": 1, "PER": 1}  # it is their voltage that is too great
_UNITS = {"VOLT": "VDC", "VOLT:AC": "VAC", "CURR": "ADC", "CURR:AC": "AAC", "RES": "OHM"}
_UNITS |= {"FRES": "OHM", "FREQ": "HZ", "PER": "SEC"}
_DIGITAL_READ_S = 0.01
_MOST_LAG_S = 0.05
_MONITOR_PERIOD_S = 0.1
_OUTPUT_BUFFER_READINGS = 1000
_STALL_POLL_S = 0.02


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
    totalizers: dict[int, Totalizer]
    reports_waiting: ClassVar[bool]

    @property
    def options(self) -> Options: ...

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
        self.unsent: deque[Reading] = deque(maxlen=0)  # for READ? to take
        self.junctions_c: dict[int, float] = {}  # as each channel's last sweep found them

    @property
    def running(self) -> bool:
        return self._task is not None

    def start(
        self,
        sweeps: float,
        *,
        storing: bool = True,
        sending: bool = False,
        keep_start: bool = False,
    ) -> None:
        unit = self._unit
        time_s = now_s()
        if not keep_start:
            self.started_s = unit.calendar.seconds(time_s)
        self.sweeps_left, self.storing = sweeps, storing
        self.unsent = deque(maxlen=max(unit.capacity, _OUTPUT_BUFFER_READINGS) if sending else 0)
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

    def unscaled(self, number: int, time_s: float, *, monitoring: bool = False) -> float:
        unit = self._unit
        channel = unit.channel(number)
        if channel.function == "DIG":
            unit.outputs.write(number, None)
            return float(unit.rig.wiring.byte(number, time_s))
        if channel.function == "TOT":
            then_zero = channel.reset_on_read and not monitoring
            return float(unit.totalizers[number].read(time_s, then_zero=then_zero))
        return unit.dmm.read(number, channel, time_s, self._junction_c(number, time_s))

    def measure(self, number: int, time_s: float, *, monitoring: bool = False) -> Reading:
        unit = self._unit
        channel, value = unit.channel(number), self.unscaled(number, time_s, monitoring=monitoring)
        if math.isinf(value):
            unit.status.questionable.pulse(_OVERLOAD_BITS[channel.function.split(":")[0]])
            unit.status.standard.pulse(DEVICE_ERROR)  # though no error is queued
        elif channel.scaled:
            value = channel.gain * value + channel.offset
        reading = self.reading(number, value, time_s)
        unit.alarms.watch(reading, channel.alarm)
        return reading

    def reading(self, number: int, value: float, time_s: float) -> Reading:
        channel, absolute_s = self._unit.channel(number), self._unit.calendar.seconds(time_s)
        level = alarms.level(channel, value)
        return Reading(
            value, unit_of(channel), absolute_s - self.started_s, absolute_s, number, level
        )

    def convert_s(self, number: int, time_s: float) -> float:
        unit = self._unit
        if not unit.cage.is_multiplexed(number):
            return _DIGITAL_READ_S
        return unit.dmm.convert_s(number, unit.channel(number), time_s)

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
            return unit.dmm.celsius(reference, unit.channel(reference), time_s)
        return math.nan

    async def _run(self, time_s: float) -> None:
        unit = self._unit
        me = asyncio.current_task()
        jitter = unit.rig.noise if unit.options.jitter is None else unit.options.jitter
        timer = Timer(time_s, unit.rig.random if jitter else None)
        while self.sweeps_left > 0:
            time_s = await self._await_trigger(time_s, timer)
            time_s = await self._sweep(time_s)
            self.sweeps_left -= 1
            unit.rig.swept()
            if self._task is not me:  # a patch that waited for this sweep cut the power
                return
        self._task = None
        self.abort()

    async def _await_trigger(self, free_s: float, timer: Timer) -> float:
        unit = self._unit
        await asyncio.sleep(0)  # at a high speed, nothing else here may yield
        if unit.settings.source == "IMM":
            return max(free_s, now_s() - _MOST_LAG_S)
        unit.status.operation.set(_WAITING, unit.reports_waiting)
        if unit.settings.source == "TIM":
            start_s = timer.next_s(free_s, unit.settings.interval_s / unit.calendar.rate)
            await sleep_until(start_s)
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
                if self.measure(number, now_s(), monitoring=True).alarm not in (0, before):
                    return

    async def _sweep(self, time_s: float) -> float:
        unit = self._unit
        clock = unit.rig.clock
        read_s = time_s
        for number in unit.settings.scan_list:
            while not self.storing and len(self.unsent) >= _OUTPUT_BUFFER_READINGS:
                await asyncio.sleep(_STALL_POLL_S)
                time_s = max(time_s, now_s())
            if not self._is_second_port(number):
                read_s = time_s + clock.charge(self._switch_to(number), "measuring")
                time_s = read_s + clock.charge(self.convert_s(number, read_s), "measuring")
                await sleep_until(time_s)
            reading = self.measure(number, read_s)
            unit.memory.note(reading)
            if self.storing:
                unit.memory.store(reading, unit.capacity, unit.settings.threshold)
            self.unsent.append(reading)
            unit.notify()
            self.unfinished += 1
        self.unfinished = 0
        return time_s

    def _is_second_port(self, number: int) -> bool:
        """A module's two ports are read at one instant."""
        unit = self._unit
        return unit.cage.is_port(number) and number - 1 in unit.settings.scan_list

    def _switch_to(self, number: int) -> float:
        """Returns the time until the conversion can start."""
        unit = self._unit
        if not unit.cage.is_multiplexed(number):
            return 0.0
        channel, card = unit.channel(number), unit.cage.card(number)
        switching, self._closed = number != self._closed, number
        unit.outputs.cycles[number] += switching
        if channel.four_wire:
            unit.outputs.cycles[number + card.pair_step] += switching
        return card.switch_s * switching + unit.dmm.settle_s(channel)


def unit_of(channel: Channel) -> str:
    if channel.scaled and channel.label:
        return channel.label
    return channel.unit if channel.function == "TEMP" else _UNITS.get(channel.function, "")
