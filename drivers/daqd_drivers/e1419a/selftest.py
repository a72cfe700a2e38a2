"""Tries what the driver assumes of the module, for `daqd selftest`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from daqd_drivers.e1419a.detection import FILTERED_RISE_S
from daqd_drivers.e1419a.layout import FrameFormat, cycle_s, inputs_of
from daqd_drivers.e1419a.module import NO_READING_ABOVE, SETUP_CHANGED, WHILE_INITIATED, Module
from daqd_drivers.e1419a.offsets import wait
from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.plugons import (
    DIGITAL_FUNCTIONS,
    FIRST_PROGRAMMABLE,
    PLUGONS,
    plugon_for,
    position_of,
    recognise,
)
from daqd_drivers.e1419a.run import Run, burst
from daqd_drivers.e1419a.scanner import RESTART_S
from daqd_drivers.e1419a.selftest_digital import DigitalTrials
from daqd_drivers.e1419a.settings import BLOCK_AMPS
from daqd_drivers.e1419a.survey import plain_settings, reset_would_harm
from daqd_drivers.errors import LinkError, RefusedError
from daqd_drivers.interface import Finding, Host, Identity
from daqd_drivers.plan import Plan

_FULL_RATE_BYTES_PER_S = 65 * 4 / 1.2e-3
_BLOCK_THERMISTOR = (1.28463e-3, 2.3625e-4, 9.2697e-8)  # Steinhart-Hart A, B and C

_UNTRIED = (
    (
        "calibration and reset",
        "the results of *CAL? outlast *RST, and no old tare shifts the volts",
        "it takes minutes and replaces the working calibration; a shorted input should read 0 V",
    ),
    (
        "trigger too fast",
        "the trigger is lost, scanning goes on, and status bit 9 is raised",
        "the timer cannot be set fast enough to provoke it",
    ),
    (
        "recovery from open detection",
        "60 s on a filtered channel and 1 s on a direct one",
        "it needs a steady source of known resistance",
    ),
    (
        "accuracy and source currents",
        "the figures of `daqd explain`; 488.28 µA and 30.518 µA",
        "it needs a voltage standard and a standard resistor, and would switch a source on",
    ),
    (
        "E1518A channels",
        "four sources, then four inputs",
        "it would switch a source on",
    ),
    (
        "power-up",
        "it raises bit 7 of *ESR?, which tells daqd that a calibration is gone",
        "it needs the power switched off and on",
    ),
)
_COUNTER_WIDTH = ("counter width", "24 bits, and then 0", "it needs 16,777,216 pulses")


def selftest(
    module: Module, identity: Identity, plans: Sequence[Plan], options: E1419AOptions, host: Host
) -> Iterator[Finding]:
    yield Finding("identity", "the second field of *IDN? is the model", identity.reply, True)
    yield from _attempt(module, "plug-on names", _plugons(module))
    yield from _attempt(module, "scanning", _scanning(module, identity, plans, options, host))
    counts = any(plugon_for(model).counts for model in identity.modules.values())
    for topic, assumed, why in (*_UNTRIED, *[_COUNTER_WIDTH] * counts):
        yield Finding(topic, assumed, f"not tried: {why}", None)


def _attempt(module: Module, topic: str, trial: Iterator[Finding]) -> Iterator[Finding]:
    """A failure is a finding. Only a module that no longer answers at all ends the test."""
    try:
        yield from trial
    except RefusedError as error:
        yield Finding(topic, "the module takes daqd's commands", str(error), False)
    except LinkError as error:
        yield Finding(topic, "the module answers as daqd expects", str(error), False)
        module.reopen()
        module.identify()


def _scanning(
    module: Module, identity: Identity, plans: Sequence[Plan], options: E1419AOptions, host: Host
) -> Iterator[Finding]:
    modules = identity.modules
    read = {position_of(n.number) for n in inputs_of(plans) if n.function in DIGITAL_FUNCTIONS}
    trials: list[Callable[[], Iterator[Finding]]] = []
    if plain_settings(modules):
        trials += _Trials(module, identity, options, host).all()
    if any(plugon_for(model).digital for model in modules.values()):
        digital = DigitalTrials(module, modules, host)
        trials += [digital.digital_inputs, digital.counters, digital.frequency]
    if (harm := reset_would_harm(module, modules, read)) or not trials:
        why = harm or "it has no input that daqd knows"
        yield Finding("scanning", "the algorithm, timer and FIFO work", f"not tried: {why}", None)
        return
    for trial in trials:
        yield from _attempt(module, trial.__name__.strip("_").replace("_", " "), trial())
    module.reset()


def _plugons(module: Module) -> Iterator[Finding]:
    replies = module.plugon_replies()
    models = {first: model for first, text in replies.items() if (model := recognise(text))}
    yield Finding(
        "plug-on names",
        "SYST:CTYP? has E15nn or Opt 1n in it",
        "; ".join(f"{first}: {text}" for first, text in replies.items()),
        all(model in PLUGONS for model in models.values()),
    )
    low = [plugon_for(model) for first, model in models.items() if first < FIRST_PROGRAMMABLE]
    yield Finding(
        "positions 0 to 3",
        "they hold only inputs that cannot be programmed",
        ", ".join(each.model for each in low) or "empty",
        not any(each.programmable or each.sources or each.outputs for each in low),
    )


class _Trials:
    """Experiments on an idle module, which is reset before and after."""

    def __init__(
        self, module: Module, identity: Identity, options: E1419AOptions, host: Host
    ) -> None:
        self._module = module
        self._host = host
        self._block = options.block.input if options.block else None
        self._settings = plain_settings(identity.modules)
        self._sources = [
            first + n
            for first, model in identity.modules.items()
            for n in plugon_for(model).sources
        ]
        # Descending, to tell the order of first mention from the order of numbers.
        self._layout = FrameFormat(tuple(sorted(self._settings, reverse=True)), 0.01, 10e-6)

    def all(self) -> list[Callable[[], Iterator[Finding]]]:
        return [
            self._algorithm,
            self._timer,
            self._start_and_stop,
            self._while_running,
            self._other_programs,
            self._throughput,
            self._detection,
            self._thermistor,
        ]

    def _set_up(self) -> None:
        self._module.set_up(self._layout, self._settings)

    def _start(self) -> Run:
        return Run(self._module, self._layout, self._host)

    def _algorithm(self) -> Iterator[Finding]:
        self._set_up()
        frames = burst(self._module, self._layout, self._host, 3)
        yield Finding(
            "algorithm and binary blocks",
            "ALG:DEF takes a block that ends in NUL; the counter counts; data ends in a line feed",
            f"counter {', '.join(f'{n:.0f}' for n in frames[:, -1]) or 'out of step'}",
            len(frames) == 3,
        )
        count = len(self._layout.channels)
        assumed_s, seen_s = cycle_s(count, 10e-6), self._module.cycle_s
        yield Finding(
            "cycle time",
            f"{count} channels take {assumed_s * 1e3:.3f} ms",
            f"{seen_s * 1e3:.3f} ms",
            math.ceil(round(seen_s * 1e4, 3)) <= math.ceil(round(assumed_s * 1e4, 3)),
        )
        data = self._module.ask_block("ROUT:SEQ:DEF? AIN")
        order = np.frombuffer(data[: len(data) // 2 * 2], ">i2").tolist()
        yield Finding(
            "scan list",
            "it has the algorithm's channels and no other, in any order, numbered from 0 or 100",
            f"{len(order)} entries: {', '.join(map(str, order[:9]))}, …",
            {n % 100 for n in order} == {n % 100 for n in self._layout.channels},
        )

    def _timer(self) -> Iterator[Finding]:
        self._set_up()
        self._module.command("TRIG:TIM 0.01234")
        seen_s = self._module.number("TRIG:TIM?")
        yield Finding(
            "timer step",
            "100 µs",
            f"12.34 ms became {seen_s * 1e3:g} ms",
            round(seen_s * 1e4, 3) in (123, 124),
        )
        self._module.set_timer(0.1)
        run = Run(self._module, replace(self._layout, tick_s=0.1), self._host)
        run.poll(stop=True)
        delay_s = run.zero_latest_s - run.began_s
        yield Finding(
            "first scan",
            "it comes within a period and a restart's allowance of INIT",
            f"within {delay_s * 1e3:.0f} ms, at a period of 100 ms",
            delay_s < 0.1 + RESTART_S,
        )

    def _start_and_stop(self) -> Iterator[Finding]:
        self._set_up()
        module, width = self._module, self._layout.width
        run = self._start()
        stopped_s = self._host.monotonic()
        run.poll(stop=True)
        restart_s = self._start().zero_latest_s - stopped_s
        yield Finding(
            "restart",
            f"from ABORt to the next scan takes under {RESTART_S:g} s",
            f"{restart_s * 1e3:.0f} ms",
            restart_s < RESTART_S,
        )
        wait(self._host, 0.03)
        left = module.status(abort=True).count
        module.read(width)
        self._module.link.write("INIT")
        module.errors()
        counter = float(module.read(width)[-1])
        yield Finding(
            "FIFO at ABORt and INIT",
            "ABORt keeps the readings, perhaps with a partial frame; INIT empties the FIFO",
            f"{left // width} frames and {left % width} values were left; the next counter was "
            f"{counter:.0f}, where a fresh run has {self._layout.first_counter}",
            left >= width and counter == self._layout.first_counter,
        )
        self._module.link.clear()
        self._module.link.identify()
        measuring = module.status().measuring
        yield Finding(
            "device clear",
            "it leaves a scan running",
            "a raw socket has none"
            if self._module.link.kind == "socket"
            else f"scanning: {measuring}",
            None if self._module.link.kind == "socket" else measuring,
        )

    def _while_running(self) -> Iterator[Finding]:
        """Each command asks for the state that a reset has already set."""
        self._set_up()
        self._start()
        first = self._layout.channels[0]
        commands = {
            "open detection": f"DIAG:OTD OFF,(@{first})",
            "range": f"SENS:FUNC:VOLT AUTO,(@{first})",
        }
        if self._sources:
            commands["current source"] = f"OUTP:CURR:STAT OFF,(@{self._sources[0]})"
        for name, command in commands.items():
            self._module.link.write(command)
            errors = self._module.errors()
            assumed = "it cannot be switched during a scan (+3000)"
            seen = f"{command}: {errors or 'accepted'}"
            yield Finding(f"{name} while scanning", assumed, seen, errors.has(WHILE_INITIATED))

    def _other_programs(self) -> Iterator[Finding]:
        self._set_up()
        module = self._module
        self._start()
        wait(self._host, 0.05)
        undisturbed = not module.was_initiated() and module.runs_at_every_trigger()
        module.abort()
        module.initiate()
        noticed = module.was_initiated()
        yield Finding(
            "another program's restart",
            "STAT:OPER:EVEN? shows each INIT and nothing else; the algorithm's state can be read",
            f"a scan left alone looks so: {undisturbed}; a restart shows: {noticed}",
            undisturbed and noticed,
        )

    def _throughput(self) -> Iterator[Finding]:
        self._set_up()
        tick_s = math.ceil(self._module.cycle_s * 2e4) / 1e4
        self._module.set_timer(tick_s)
        run = Run(self._module, replace(self._layout, tick_s=tick_s), self._host)
        wait(self._host, 0.3)
        run.poll(stop=True)
        began_s = self._host.monotonic()
        size = run.read()[1].nbytes
        rate = size / max(self._host.monotonic() - began_s, 1e-6)
        yield Finding(
            "throughput",
            f"the link carries the {_FULL_RATE_BYTES_PER_S / 1000:.0f} kB/s of the fastest scan",
            f"{rate / 1000:.0f} kB/s in a block of {size} bytes",
            rate >= _FULL_RATE_BYTES_PER_S,
        )

    def _detection(self) -> Iterator[Finding]:
        self._set_up()
        module, settings = self._module, self._settings
        able = [n for n in self._layout.channels if settings[n].plugon.detects_open]
        direct = [n for n in able if not settings[n].filter_hz]
        tried = direct or able
        run = self._start()
        run.poll(stop=True)
        before = run.complaints  # such as that the gains differ from those at the last *CAL?
        module.switch_detection(tried, on=True)
        changed = bool(module.status().events & SETUP_CHANGED)
        wait(self._host, 0.0 if direct else FILTERED_RISE_S)
        run = self._start()
        errors = run.complaints
        run.poll(stop=True)
        yield Finding(
            "INIT after switching detection",
            "it raises no new error",
            f"{errors or 'no error'}; 'setup changed' was {'' if changed else 'not '}raised",
            errors == before,
        )
        readings = run.read()[1][:1, :-1][:, np.isin(self._layout.channels, tried)]
        marks = np.unique(readings[~(np.abs(readings) < NO_READING_ABOVE)])
        yield Finding(
            "open input",
            "with detection on, it reads a positive overload",
            ", ".join(f"{mark:g}" for mark in marks) or "not tried: no input is open",
            bool((~(marks < 0)).any()) if len(marks) else None,
        )

    def _thermistor(self) -> Iterator[Finding]:
        assumed = "122 µA flows unasked, and the curve is that of the module's own THER,5000"
        if self._block not in self._settings:
            yield Finding("block thermistor", assumed, "not tried: `block` names no input", None)
            return
        self._set_up()
        volts = self._block_reading()
        self._module.keep(f"SENS:REF THER,5000,(@{self._block})")
        own_c = self._block_reading()
        ours_c = math.nan
        if 0 < volts < NO_READING_ABOVE:
            a, b, c = _BLOCK_THERMISTOR
            log = math.log(volts / BLOCK_AMPS)
            ours_c = 1 / (a + b * log + c * log**3) - 273.15
        yield Finding(
            "block thermistor",
            assumed,
            f"{volts:.5g} V is {ours_c:.2f} °C; the module makes it {own_c:.2f} °C",
            abs(ours_c - own_c) < 0.1 and 0 < ours_c < 60,
        )

    def _block_reading(self) -> float:
        wait(self._host, 0.4 if any(each.filter_hz for each in self._settings.values()) else 0.0)
        frames = burst(self._module, self._layout, self._host, 10)
        readings = frames[:, self._layout.channels.index(self._block)]
        return float(np.median(readings)) if len(readings) else math.nan
