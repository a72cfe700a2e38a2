"""The module's commands and replies."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd_drivers import scpi
from daqd_drivers.e1419a.layout import FrameFormat
from daqd_drivers.e1419a.plugons import POSITIONS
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

_SLOW_COMMAND_S = 10.0
_SLOWEST_BYTES_PER_S = 10_000
# The count comes first: a clean status after it vouches for all that was counted.
_STATUS = "SENS:DATA:FIFO:COUN?;:STAT:QUES:EVEN?;:STAT:OPER:COND?"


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
    return [f"{command},{scpi.channel_list(each)}" for command, each in channels.items()]


def _on_off(on: bool) -> str:
    return "ON" if on else "OFF"


class Module:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.overvoltage = False  # the input relays stay open until the next reset
        self.cycle_s = 0.0  # from a trigger to the end of its work, by the module's own account

    def command(self, message: str) -> None:
        self.link.write(message)
        if errors := self.errors(_SLOW_COMMAND_S):
            self.condition()
            if not self.overvoltage:  # which queues an error of its own, at any time
                raise RefusedError(f"the E1419A refused {message[:40]!r}: {errors}")

    def errors(self, timeout_s: float = 3.0) -> str:
        """Empties the error queue."""
        first = scpi.error(self.link.query("SYST:ERR?", timeout_s))
        entries = [first, *scpi.read_errors(self.link)] if first[0] else []
        return "; ".join(f"{code:+d} {text}" for code, text in dict.fromkeys(entries))

    def integer(self, query: str, timeout_s: float = 3.0) -> int:
        return scpi.integer(self.link.query(query, timeout_s))

    def number(self, query: str) -> float:
        return scpi.number(self.link.query(query))

    def plugon_replies(self) -> dict[int, str]:
        return {first: self.link.query(f"SYST:CTYP? (@{first})") for first in POSITIONS}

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

    def status(self, abort: bool = False, timeout_s: float = 3.0) -> Status:
        reply = self.link.query(f"ABOR;:{_STATUS}" if abort else _STATUS, timeout_s)
        count, events, operation = map(scpi.integer, scpi.split(reply, 3))
        if not 0 <= count <= FIFO_VALUES:
            raise scpi.garbled(reply, "a FIFO count")
        self.overvoltage |= bool(events & OVERVOLTAGE)
        return Status(count, events, bool(operation & _MEASURING))

    def read(self, count: int) -> NDArray[np.float32]:
        timeout_s = 3.0 + 4 * count / _SLOWEST_BYTES_PER_S
        data = self.link.query_block(f"SENS:DATA:FIFO:PART? {count}", timeout_s)
        if len(data) != 4 * count:
            raise LinkError(f"asked the FIFO for {4 * count} bytes, and got {len(data)}")
        return np.frombuffer(data, ">f4").astype(np.float32)

    def reset(self) -> None:
        self.link.write("*RST;*CLS")
        self.overvoltage = False
        self.errors(_SLOW_COMMAND_S)

    def set_up(self, layout: FrameFormat, settings: Mapping[int, InputSetting]) -> None:
        """From a reset to the last step before INIT. Detection and the sources are left off."""
        self.reset()
        for command in _channel_commands(settings):
            self.command(command)
        source = layout.algorithm() + "\0"
        for command in (
            "FORM REAL,32",
            "SENS:DATA:FIFO:MODE BLOCK",
            "STAT:QUES:PTR 32767",
            "STAT:QUES:NTR 0",
            f"SAMP:TIM {layout.sample_interval_s:.7f}",
            f"ALG:DEF 'ALG1',#{len(str(len(source)))}{len(source)}{source}",
            "TRIG:SOUR TIM",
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
        self.command(f"TRIG:TIM {tick_s:.4f}")
        if abs((actual_s := self.number("TRIG:TIM?")) - tick_s) > 1e-6 * tick_s:
            raise RefusedError(
                f"the E1419A set its timer to {actual_s:g} s when asked for {tick_s:g} s: "
                "choose another `every`"
            )

    def switch_detection(self, positions: Iterable[int], on: bool) -> None:
        if positions := set(positions):
            self.command(f"DIAG:OTD {_on_off(on)},{scpi.channel_list(positions)}")

    def switch_sources(self, sources: Iterable[int], on: bool) -> None:
        if sources := set(sources):
            self.command(f"OUTP:CURR:STAT {_on_off(on)},{scpi.channel_list(sources)}")


def _channel_commands(settings: Mapping[int, InputSetting]) -> list[str]:
    pairs = []
    for channel, setting in settings.items():
        if setting.plugon.programmable:
            pairs.append((f"INP:GAIN {setting.gain:g}", channel))
            pairs.append((f"INP:FILT {_on_off(bool(setting.filter_hz))}", channel))
            if setting.filter_hz:
                pairs.append((f"INP:FILT:FREQ {setting.filter_hz:g}", channel))
        if setting.source is not None:
            nominal = "488e-6" if setting.amps == HIGH_AMPS else "30e-6"
            pairs.append((f"OUTP:CURR:AMPL {nominal}", setting.source))
    # After the gains, which decide what ranges are allowed.
    pairs += [(f"SENS:FUNC:VOLT {each.range_volts or 'AUTO'}", n) for n, each in settings.items()]
    return _group(pairs)
