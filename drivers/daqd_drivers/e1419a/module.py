"""The module's commands and replies."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd_drivers import scpi
from daqd_drivers.e1419a.layout import FIRST_TABLE_ELEMENT, FrameFormat
from daqd_drivers.e1419a.plugons import APERTURE_S, POSITIONS, position_of
from daqd_drivers.e1419a.session import TIMEOUT_S, Errors, Session, message_of, refusal
from daqd_drivers.e1419a.settings import HIGH_AMPS, InputSetting
from daqd_drivers.errors import LinkError, RefusedError
from daqd_drivers.link import Link

FIFO_VALUES = 65_024
NO_READING_ABOVE = 9e37  # with DIAG:IEEE OFF, overloads are finite

# Bits of the questionable-data register.
CALIBRATION_LOST = 256
TOO_FAST = 512
OVERFLOWED = 1024
OVERVOLTAGE = 2048
SETUP_CHANGED = 8192
_MEASURING = 16  # of the operation register
_POWER_ON = 128  # of the standard event register

WHILE_INITIATED = 3000
_INIT_IGNORED = -213

_SLOW_COMMAND_S = 10.0
_SLOWEST_BYTES_PER_S = 10_000
# The count comes first: a clean status after it vouches for all that was counted.
_STATUS = ("SENS:DATA:FIFO:COUN?", "STAT:QUES:EVEN?", "STAT:OPER:COND?")
_DIGITAL_FUNCTION = {"digital": "COND", "count": "TOT", "hertz": "FREQ"}


@dataclass(frozen=True)
class Status:
    count: int
    events: int  # questionable bits raised since the last look
    measuring: bool


def _group(pairs: Iterable[tuple[str, int]]) -> list[str]:
    """One command for each distinct beginning, ended by the list of its channels."""
    channels = defaultdict(set)
    for command, channel in pairs:
        channels[command].add(channel)
    return [
        f"{command}{',' if ' ' in command else ' '}{scpi.channel_list(each)}"
        for command, each in channels.items()
    ]


def _on_off(on: bool) -> str:
    return "ON" if on else "OFF"


class Module(Session):
    def __init__(self, open_link: Callable[[], Link]) -> None:
        super().__init__(open_link)
        self.overvoltage = False  # the input relays stay open until the next reset
        self.tampered = False  # by another program, since the last reset
        self.cycle_s = 0.0  # from a trigger to the end of its work, by the module's own account
        self._kept: dict[str, str] = {}  # the commands that every INIT repeats, by subject

    def command(self, message: str) -> None:
        self.link.write(message)
        if errors := self.errors(_SLOW_COMMAND_S):
            self.condition()
            self.require_own(errors)
            # An overvoltage queues an error of its own at any time, and its number is not certain.
            if errors.of_syntax or (errors.of_commands and not self.overvoltage):
                raise refusal(message, errors)

    def keep(self, command: str, subject: str | None = None) -> None:
        """Sends a setting now, and with each INIT until another on that subject replaces it."""
        self.command(command)
        self._kept[subject or command] = command

    def require_own(self, errors: Errors) -> None:
        """For the errors of commands that daqd sent while it had the module stopped."""
        if errors.has(WHILE_INITIATED, _INIT_IGNORED):
            raise LinkError(f"another program started the E1419A while daqd set it up: {errors}")

    def plugon_replies(self) -> dict[int, str]:
        return {first: self.ask(f"SYST:CTYP? (@{first})") for first in POSITIONS}

    def is_switched_to_input(self, line: int) -> bool:
        """For an E1536A, whose outputs have no threshold."""
        return self.number(f"INP:THR:LEV? (@{line})") != 0

    def was_powered_up(self) -> bool:
        """Since this was last asked, or since the last `reset`."""
        return bool(self.integer("*ESR?") & _POWER_ON)

    def was_initiated(self) -> bool:
        """Since this was last asked."""
        return bool(self.integer("STAT:OPER:EVEN?") & _MEASURING)

    def runs_at_every_trigger(self) -> bool:
        """The two settings of an algorithm that can be changed during a scan."""
        return self.integers(("ALG:STAT? 'ALG1'", "ALG:SCAN:RAT? 'ALG1'")) == [1, 1]

    def busy(self) -> str:
        """What a reset would destroy, if anything. Asking changes nothing."""
        if self.integer("STAT:OPER:COND?") & _MEASURING:
            return "it is scanning"
        count = self.integer("SENS:DATA:FIFO:COUN?")
        return f"its FIFO holds {count} readings" if count else ""

    def condition(self) -> int:
        bits = self.integer("STAT:QUES:COND?")
        self.overvoltage |= bool(bits & OVERVOLTAGE)
        return bits

    def status(self, abort: bool = False, timeout_s: float = TIMEOUT_S) -> Status:
        commands = ("ABOR", *_STATUS) if abort else _STATUS
        count, events, operation = self.integers(commands, timeout_s)
        if not 0 <= count <= FIFO_VALUES:
            raise scpi.garbled(str(count), "a FIFO count")
        self.overvoltage |= bool(events & OVERVOLTAGE)
        return Status(count, events, bool(operation & _MEASURING))

    def initiate(self) -> None:
        """A stopped module takes anyone's settings, and a range cannot be read back. So ours go
        in the message that starts it, after which it takes none."""
        self.link.write(message_of([*self._kept.values(), "INIT"]))

    def explain_idleness(self) -> None:
        """Raises, if the module has said why `initiate` did not start it."""
        errors = self.errors().of_commands
        if errors.of_syntax:
            for command in self._kept.values():
                self.command(command)
        if errors:
            raise refusal("INIT", errors)

    def abort(self) -> None:
        self.integers(("ABOR", "SENS:DATA:FIFO:COUN?"))

    def read(self, count: int) -> NDArray[np.float32]:
        return self._values(f"SENS:DATA:FIFO:PART? {count}", count)

    def latest_counts(self, count: int) -> NDArray[np.float32]:
        """Of the first so many counters, in the frame's order."""
        elements = scpi.channel_list(range(FIRST_TABLE_ELEMENT, FIRST_TABLE_ELEMENT + count))
        return self._values(f"SENS:DATA:CVT? {elements}", count)

    def _values(self, query: str, count: int) -> NDArray[np.float32]:
        data = self.ask_block(query, TIMEOUT_S + 4 * count / _SLOWEST_BYTES_PER_S)
        if len(data) != 4 * count:
            raise LinkError(f"asked the E1419A for {4 * count} bytes, and got {len(data)}")
        return np.frombuffer(data, ">f4").astype(np.float32)

    def reset(self) -> None:
        self.link.write("*RST;*CLS")
        self.overvoltage = self.tampered = False
        self._kept = {}
        if (errors := self.errors(_SLOW_COMMAND_S)).of_syntax:
            raise refusal("*RST;*CLS", errors)

    def set_up(self, layout: FrameFormat, settings: Mapping[int, InputSetting]) -> None:
        """From a reset to the last step before INIT. Detection and the sources are left off."""
        self.reset()
        for line, setting in settings.items():
            if setting.digital and setting.plugon.isolated and not self.is_switched_to_input(line):
                raise RefusedError(
                    f"channel {line} of the {setting.plugon.model} is an output: set its switch "
                    "on the plug-on to input, or use another line"
                )
        for command in (
            *_channel_commands(settings),
            f"SAMP:TIM {layout.sample_interval_s:.7f}",
            "TRIG:SOUR TIM",
            "SENS:DATA:FIFO:RES",
        ):
            self.keep(command)
        counted = [n for n in layout.channels if settings[n].digital == "count"]
        source = layout.algorithm(counted) + "\0"
        for command in (
            "FORM REAL,32",
            "SENS:DATA:FIFO:MODE BLOCK",
            "STAT:QUES:PTR 32767",
            "STAT:QUES:NTR 0",
            "STAT:OPER:PTR 32767",
            "STAT:OPER:NTR 0",
            f"ALG:DEF 'ALG1',#{len(str(len(source)))}{len(source)}{source}",
            "ARM:SOUR IMM",
            "TRIG:COUN INF",
        ):
            self.command(command)
        self.cycle_s = self.number("ALG:TIME? 'MAIN'")
        if self.cycle_s > layout.tick_s:
            raise RefusedError(
                f"the E1419A needs {self.cycle_s * 1e3:.4g} ms for these {len(layout.channels)} "
                f"channels, more than the {layout.tick_s * 1e3:g} ms between ticks: raise `every`"
            )
        self.set_timer(layout.tick_s)

    def set_timer(self, tick_s: float) -> None:
        self.keep(f"TRIG:TIM {tick_s:.4f}", "timer")
        if abs((actual_s := self.number("TRIG:TIM?")) - tick_s) > 1e-6 * tick_s:
            raise RefusedError(
                f"the E1419A set its timer to {actual_s:g} s when asked for {tick_s:g} s: "
                "choose another `every`"
            )

    def switch_detection(self, channels: Iterable[int], on: bool) -> None:
        self._switch("DIAG:OTD", set(map(position_of, channels)), on)

    def switch_sources(self, sources: Iterable[int], on: bool) -> None:
        self._switch("OUTP:CURR:STAT", set(sources), on)

    def _switch(self, header: str, channels: set[int], on: bool) -> None:
        if channels:
            listed = scpi.channel_list(channels)
            self.keep(f"{header} {_on_off(on)},{listed}", f"{header} {listed}")


def _channel_commands(settings: Mapping[int, InputSetting]) -> list[str]:
    pairs = []
    for channel, setting in settings.items():
        if setting.digital:
            pairs += [(command, channel) for command in _digital_commands(setting)]
        if setting.plugon.programmable:
            pairs.append((f"INP:GAIN {setting.gain:g}", channel))
            pairs.append((f"INP:FILT {_on_off(bool(setting.filter_hz))}", channel))
            if setting.filter_hz:
                pairs.append((f"INP:FILT:FREQ {setting.filter_hz:g}", channel))
        if setting.source is not None:
            nominal = "488e-6" if setting.amps == HIGH_AMPS else "30e-6"
            pairs.append((f"OUTP:CURR:AMPL {nominal}", setting.source))
    # After the gains, which decide what ranges are allowed.
    pairs += [
        (f"SENS:FUNC:VOLT {each.range_volts or 'AUTO'}", channel)
        for channel, each in settings.items()
        if not each.digital
    ]
    # A function comes before its own settings.
    return sorted(
        _group(pairs), key=lambda each: each.startswith(("INP:POL", "SENS:TOT", "SENS:FREQ"))
    )


def _digital_commands(setting: InputSetting) -> list[str]:
    commands = ["INP:POL NORM"]
    if setting.digital and not setting.plugon.isolated:  # which has only the one function
        commands.append(f"SENS:FUNC:{_DIGITAL_FUNCTION[setting.digital]}")
    if setting.digital == "count":
        commands.append("SENS:TOT:RES:MODE INIT")
    if setting.digital == "hertz":
        commands.append(f"SENS:FREQ:APER {APERTURE_S:g}")
    return commands
