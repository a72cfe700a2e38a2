"""The instrument's parts, and what reset, device clear and power do to them."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any, ClassVar, NamedTuple

from daqd_sim.agilent_34970a import cards, errors, totalizer
from daqd_sim.agilent_34970a.alarms import Alarms
from daqd_sim.agilent_34970a.calendar import Calendar
from daqd_sim.agilent_34970a.cards import Cage, Card
from daqd_sim.agilent_34970a.dmm import Dmm
from daqd_sim.agilent_34970a.memory import Memory
from daqd_sim.agilent_34970a.options import Options, PanelChange, read_options
from daqd_sim.agilent_34970a.outputs import Levels, Outputs
from daqd_sim.agilent_34970a.scanner import Scanner
from daqd_sim.agilent_34970a.settings import (
    OHMS_RANGES,
    RESOLUTION_PPM,
    Channel,
    Format,
    Settings,
)
from daqd_sim.agilent_34970a.totalizer import Totalizer
from daqd_sim.bench.inputs import Input
from daqd_sim.bench.table import Table
from daqd_sim.clock import now_s
from daqd_sim.device import Device
from daqd_sim.rig import Rig
from daqd_sim.scpi import ChannelList, ScpiError

_CHANGED_AT_PANEL = 256


class Snapshot(NamedTuple):
    slots: Mapping[int, str]
    settings: Settings
    levels: Levels


class Mainframe(Device):
    default_address = (9,)
    slot_numbers = cards.SLOTS
    error_texts = errors.TEXTS
    input_overflow_error = errors.INPUT_OVERFLOW
    command_s = 0.02
    keeps_unread_reply = True
    one_shot_keys = ("trigger", "panel")

    known_cards: ClassVar[Mapping[str, Card]] = cards.CARDS_34970A
    memory_size: ClassVar[int] = 50_000
    nplc_steps: ClassVar[tuple[float, ...]] = tuple(RESOLUTION_PPM)
    ohms_ranges: ClassVar[tuple[float, ...]] = OHMS_RANGES
    read_stores: ClassVar[bool] = True
    reports_waiting: ClassVar[bool] = True
    resumes_scans: ClassVar[bool] = True
    monitor_waits: ClassVar[bool] = True
    takes_slot_digits: ClassVar[bool] = False  # 1 as well as 100
    any_change_bit: ClassVar[int] = 0  # in the operation registers: by the panel or by a command
    gates_s: ClassVar[tuple[float, ...]] = (0.01, 0.1, 1.0)
    gate_ppm_s: ClassVar[float] = 1.0  # the counter's resolution, times its gate

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.cage = Cage(rig.setup.slots, self.known_cards)
        self.settings = Settings()
        self.calendar = Calendar(rig)
        self.dmm = Dmm(rig, self.ohms_ranges, self.gate_ppm_s)
        self.memory = Memory(self.status)
        self.alarms = Alarms()
        self.outputs = Outputs(rig)
        self.totalizers: dict[int, Totalizer] = {}
        self.scanner = Scanner(self)
        self.status.summaries[2] = self.alarms.register
        self.dmm_enabled = True
        self.recall_at_power_on = False
        self.saved: dict[int, Snapshot] = {}  # 0 is the state at the last power-off
        self._sweeps_owed = 0.0
        self._battery_failed = False

    @classmethod
    def fit_slots(
        cls, inputs: Mapping[int, Input], outputs: Sequence[int], ports: Sequence[int]
    ) -> dict[int, str]:
        return cards.fit(cls.known_cards, inputs, outputs, ports) or dict(cls.default_slots)

    @classmethod
    def read_options(
        cls, table: Table, slots: Mapping[int, str], inputs: Mapping[int, Input]
    ) -> Options:
        return read_options(table, cls.known_cards, slots, inputs)

    @property
    def options(self) -> Options:
        options: Options = self.rig.setup.options
        return options

    @property
    def capacity(self) -> int:
        return self.options.memory or self.memory_size

    @property
    def has_dmm(self) -> bool:
        return self.options.dmm and self.dmm_enabled

    @property
    def watched(self) -> int | None:
        """The channel that the monitor reads, if it is on."""
        settings = self.settings
        number = settings.monitored or next(iter(settings.scan_list), None)
        return number if settings.monitoring and number in settings.scan_list else None

    @property
    def configured_gate_s(self) -> float:
        """The counter's gate after a CONFigure that names no resolution."""
        return 0.1 if self.options.unsure.short_gate_by_default else 1.0

    def readout_s(self, form: Format) -> float:
        """The time to get one reading out of memory, beyond that on the wire."""
        return 0.0

    def channel(self, number: int) -> Channel:
        if number not in self.settings.channels:
            function = "VOLT"
            if self.cage.card(number).kind == "multifunction":
                function = "DIG" if self.cage.is_port(number) else "TOT"
            elif number % 100 in self.cage.card(number).current_channels:
                function = "CURR"
            self.settings.channels[number] = self.fresh_channel(function)
        return self.settings.channels[number]

    def fresh_channel(self, function: str) -> Channel:
        ranges = self.dmm.ranges(function)
        internal = self.options.unsure.internal_junction_by_default
        return Channel(
            function,
            range=10.0 if 10.0 in ranges else ranges[1],
            junction="INT" if internal else "FIX",
        )

    def select(self, channels: ChannelList | None, able: Callable[[int], bool]) -> list[int]:
        """The channels that a command is for: by default the scan list.

        Those that cannot do what is asked are skipped inside a range, and refused at its ends.
        """
        if channels is None:
            channels = ChannelList(tuple((n, n) for n in self.settings.scan_list))
        if not channels.spans:
            raise ScpiError(errors.EMPTY_SCAN_LIST)
        numbers = []
        for ends in channels.spans:
            for number in self.cage.span(*ends):
                if not self._is_sense(number) and able(number):
                    numbers.append(number)
                elif number in ends:
                    paired = self._is_sense(number)
                    raise ScpiError(errors.FOUR_WIRE_PAIR if paired else errors.CHANNEL_CANNOT)
        return numbers

    def refuse_while_scanning(self, unless: bool = False) -> None:
        if self.scanner.running and not unless:
            raise ScpiError(errors.SCANNING)

    def reconfigured(self) -> None:
        self.memory.erase()
        flagged = self.options.unsure.remote_changes_flagged
        self.status.operation.set(self.any_change_bit | _CHANGED_AT_PANEL * flagged)

    def initiate(self, *, storing: bool, sending: bool) -> None:
        self.memory.erase()
        self.status.operation.set(self.any_change_bit | _CHANGED_AT_PANEL, False)
        if not self.options.unsure.scan_keeps_count:
            for number in self.totalizers.keys() & self.settings.scan_list:
                self.totalizers[number].zero()
        self.scanner.start(self.settings.count, storing=storing, sending=sending)

    def set_scan_list(self, numbers: Sequence[int]) -> None:
        self.settings.scan_list = sorted({n for n in numbers if not self._is_sense(n)})
        for number in self.settings.scan_list:
            if self.cage.is_multiplexed(number):
                self.outputs.reset(cards.slot_of(number))
            elif self.cage.is_port(number):
                self.outputs.write(number, None)
        self.reconfigured()

    def preset(self) -> None:
        self.scanner.abort()
        self.memory.erase()
        for slot in cards.SLOTS:
            self.outputs.reset(slot)
        self.settings.display, self.settings.text, self.settings.monitoring = True, "", False
        for number, counter in self.totalizers.items():
            counter.zero()
            counter.start()
            self.channel(number).reset_on_read, self.channel(number).slope = False, "POS"
        self.status.questionable.set(totalizer.OVERFLOW, False)

    def reset(self) -> None:
        self.preset()
        self.settings = Settings()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.cage.names, deepcopy(self.settings), deepcopy(self.outputs.levels))

    def restore(self, snapshot: Snapshot) -> None:
        self.settings = deepcopy(snapshot.settings)
        self.outputs.restore(snapshot.levels)

    def block_position(self, number: int) -> float:
        return self.cage.position(number)

    def is_idle(self) -> bool:
        return not self.scanner.running

    def catch_up(self) -> None:
        self.calendar.catch_up()
        for counter in self.totalizers.values():
            counter.catch_up()

    def follow_bench(self) -> None:
        if self.options.panel:
            self._change_at_panel(self.options.panel)
        if self.options.trigger:
            self.scanner.trigger("EXT")

    def trigger(self) -> None:
        if not self.scanner.trigger("BUS"):
            raise ScpiError(-211)

    def clear(self) -> None:
        self.scanner.abort()
        if not self.options.unsure.clear_keeps_readings:
            self.memory.erase()

    def power_off(self) -> None:
        scanner = self.scanner
        self._sweeps_owed = scanner.sweeps_left if scanner.running and scanner.storing else 0
        self.memory.drop_newest(scanner.unfinished)
        scanner.abort()
        self.saved[0] = self.snapshot()
        self._battery_failed = not self.rig.setup.battery
        for slot in cards.SLOTS:
            self.outputs.reset(slot, relays=False)  # they latch

    def power_on(self) -> None:
        self.cage = Cage(self.rig.setup.slots, self.known_cards)
        self.alarms.clear()
        self.scanner.junctions_c = {
            number: self.dmm.block_c(number, now_s()) for number in self.cage.channels
        }
        self.totalizers = {}
        self._recall_or_reset()
        for number in filter(self.cage.is_totalizer, self.cage.channels):
            self.totalizers[number] = Totalizer(number, self.rig.wiring, self.status.questionable)
            self.channel(number).slope = "POS"
            if self.rig.was_off:  # else it has counted all that the bench starts with
                self.totalizers[number].zero()

    def state(self) -> dict[str, Any]:
        levels = self.outputs.levels
        return {
            "closed": sorted(levels.closed),
            "ports": dict(sorted(levels.ports.items())),
            "dacs": dict(sorted(levels.dac_volts.items())),
            "scanning": self.scanner.running,
            "stored": len(self.memory.readings),
            "display": self.settings.text,
            "ohms_into_ac": sorted(self.dmm.ohms_into_ac),
        }

    def _change_at_panel(self, change: PanelChange) -> None:
        if change.channel is not None:
            self.scanner.abort()  # the panel, too, changes no channel during a scan
            self.settings.channels[change.channel] = self.fresh_channel(change.function)
            self.memory.erase()
        self.status.operation.set(self.any_change_bit | _CHANGED_AT_PANEL)

    def _recall_or_reset(self) -> None:
        last = self.saved.get(0)
        if last and (self._battery_failed or not self.rig.setup.battery):
            self._lose_memory()
        elif last and self.recall_at_power_on and last.slots == self.cage.names:
            self._resume(last)
        else:
            self.reset()

    def _resume(self, last: Snapshot) -> None:
        unsure = self.options.unsure
        self.restore(last)
        if not unsure.power_keeps_format:
            self.settings.format = Format()
        if not (unsure.power_keeps_readings and self.resumes_scans):
            self.memory.erase()
        if self._sweeps_owed and self.resumes_scans:
            self.scanner.start(self._sweeps_owed, keep_start=unsure.power_keeps_scan_start)

    def _lose_memory(self) -> None:
        self.status.error(errors.STATE_LOST)
        if self.memory.readings:
            self.status.error(errors.READINGS_LOST)
        self.status.error(errors.CLOCK_LOST)
        self.reset()
        self.saved.clear()
        self.recall_at_power_on = False
        self.calendar.lose()
        self.scanner.started_s = self.calendar.seconds(now_s())

    def _is_sense(self, number: int) -> bool:
        step = self.cage.card(number).pair_step
        source = self.settings.channels.get(number - step)
        return step < number % 100 <= 2 * step and source is not None and source.four_wire
