"""The order of the trials, the channels that they use, and going on after one that fails."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a import peek
from daqd_drivers.agilent_34970a.functions import WITHOUT_DMM
from daqd_drivers.agilent_34970a.modules import MULTIPLEXERS
from daqd_drivers.agilent_34970a.options import BlockInputs, Options34970A
from daqd_drivers.agilent_34970a.questions import questions
from daqd_drivers.agilent_34970a.scanning import HostPacedScan
from daqd_drivers.agilent_34970a.selftest import functions, relays, thermocouples, timer
from daqd_drivers.agilent_34970a.selftest.assumptions import (
    ASSUMED,
    NEEDS_A_PERSON,
    SLACK,
    finding,
    outcome,
)
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import ChannelSetting, short_lists
from daqd_drivers.agilent_34970a.survey import live_ac_volts
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.agilent_34970a.timing import lay_out
from daqd_drivers.errors import CommandRefusedError, InstrumentError
from daqd_drivers.interface import Finding
from daqd_drivers.plan import Input, Plan

_WAY_ON = (
    "`daqd run` collects the readings of its own buffered scan. To stop a scan and erase what is "
    "stored, run `daqd init --force` on this resource, and then the selftest again"
)
_Trial = Callable[[], Iterable[Finding]]


def selftest(session: Session, options: Options34970A, plans: Sequence[Plan]) -> Iterator[Finding]:
    if session.link.kind == "serial":
        settings = f"{options.baud} baud, {options.framing}, {options.flow_control}"
        yield Finding("RS-232", settings, "the instrument answers", True)
    course = _Course(session, options, plans)
    tried = set()
    for found in course.run():
        tried.add(found.topic)
        yield found
    for topic in ASSUMED:
        if topic not in tried:
            yield finding(topic, f"not tried: {course.why_not}", None)
    for topic, assumed, needs in NEEDS_A_PERSON:
        yield Finding(topic, assumed, f"not tried: {needs}", None)


class _Course:
    def __init__(self, session: Session, options: Options34970A, plans: Sequence[Plan]) -> None:
        self._session = session
        self._options = options
        self._plans = [replace(plan, buffered=False) for plan in plans]
        self._used: list[int] = []
        self._left_out: set[int] = set()
        self._whole: dict[int, str] = {}  # the types of those that pass the open check
        self.why_not = "it does not apply to this instrument and config"

    def run(self) -> Iterator[Finding]:
        session = self._session
        try:
            activity = session.activity()
        except CommandRefusedError as error:
            yield finding("idle", str(error), False)
            self.why_not = "it might disturb a scan"
            return
        if activity:
            self.why_not = f"it would disturb {activity}"
            seen = f"nothing was tried, since it has {activity}. {_WAY_ON}"
            yield finding("idle", seen, None if activity.scanning else False)
            return
        yield finding("idle", "no scan, and no readings", True)
        used = {input.function for plan in self._plans for input in plan.inputs}
        needs_meter = not used or not used.issubset(WITHOUT_DMM)  # else it may have none
        if needs_meter:
            yield from self._try("meter", self._meter)
        yield from self._leave_outputs_out()
        self._used = [*self._options.block_inputs, *(i.number for i in self._inputs())]
        if self._tested():
            yield from self._try("live inputs", self._leave_live_inputs_out)
        layouts = [lay_out(plan, self._options) for plan in self._plans if plan.inputs]
        channel = self._plain_channel() if needs_meter else None
        self._used += [channel] if channel else []
        yield from self._try("taking over", self._take_over)
        for layout in layouts:
            yield from self._try("scan time", partial(self._scan_time, layout))
            yield from self._try("reading back", partial(self._read_back, layout))
        if channel:
            yield from self._multiplexer_trials(layouts, channel)
        yield from self._function_trials(layouts)
        yield from self._try("handing back", self._hand_back)
        yield from self._try("mains", self._mains)

    def _multiplexer_trials(self, layouts: Sequence[SweepPlan], channel: int) -> Iterator[Finding]:
        session, shorts = self._session, self._options.block_inputs
        # Only these get the open check's current: other things may not like it.
        letters = {n: letter for layout in layouts for n, letter in layout.thermocouples.items()}
        letters |= dict.fromkeys(shorts, "K")
        whole = self._whole

        def open_check() -> Iterator[Finding]:
            whole.update(thermocouples.passing_open_check(session, letters))
            yield thermocouples.open_check(letters, whole)

        if letters:
            yield from self._try("open check", open_check)
        channel = next(iter(whole), channel)
        junction = partial(thermocouples.junction, session, channel, whole.get(channel))
        yield from self._try("junction after a sweep", junction)
        for short in shorts:
            yield from self._try("shorted channel", partial(thermocouples.shorted, session, short))
        if whole:
            check_time = partial(thermocouples.open_check_time, session, channel)
            yield from self._try("open check time", check_time)
        yield from self._try("meter's relays", partial(relays.meter, session, whole))
        yield from self._try("modules' relays", partial(relays.modules, session))
        if session.dialect.is_daq:
            yield from self._try("function query", partial(self._function_query, channel))
        yield from self._try("timer scan", partial(timer.scan, session, self._options, channel))

    def _function_trials(self, layouts: Sequence[SweepPlan]) -> Iterator[Finding]:
        """Each on the first input that has its function."""
        session = self._session
        first: dict[str, tuple[int, ChannelSetting]] = {}
        for layout in layouts:
            for channel, setting in layout.sweep.items():
                first.setdefault(setting.function, (channel, setting))
        for topic, trial, names in (
            ("unit fields", functions.unit, ("VOLT:AC", "CURR", "CURR:AC", "FREQ", "PER")),
            ("AC filter", functions.ac_filter, ("VOLT:AC", "CURR:AC")),
            ("digital port", functions.port, ("DIG",)),
            ("totalizer", functions.totalizer, ("TOT",)),
        ):
            for name in names:
                if name in first:
                    yield from self._try(topic, partial(trial, session, *first[name]))
        if counted := first.get("FREQ") or first.get("PER"):
            gate = partial(functions.gate_and_delays, session, counted[0])
            yield from self._try("frequency delays", gate)
            quiet = next(iter(self._whole), None)
            yield from self._try("no signal", partial(functions.no_signal, session, quiet))

    def _leave_outputs_out(self) -> Iterator[Finding]:
        """Scanning a port makes it an input, so only those that already are one are kept."""
        ports = {i.number for plan in self._plans for i in plan.inputs if i.function == "digital"}
        for port in sorted(ports):
            try:
                output = peek.is_output(self._session, port)
                seen = f"{port} is an " + ("output, so it is left alone" if output else "input")
            except CommandRefusedError as error:
                output, seen = True, str(error)
            yield finding("port direction", seen, not output)
            if output:
                self._leave_out(port)

    def _inputs(self) -> list[Input]:
        return [input for plan in self._plans for input in plan.inputs]

    def _tested(self) -> dict[int, str]:
        """The names of the inputs that get a test current."""
        return dict.fromkeys(self._options.block_inputs, "block") | {
            input.number: input.name
            for input in self._inputs()
            if input.thermocouple or input.needs_block or input.function in ("ohms2", "ohms4")
        }

    def _leave_live_inputs_out(self) -> Iterator[Finding]:
        session, names = self._session, self._tested()
        session.take_over(self._used)
        with session.measuring():
            live = live_ac_volts(session, sorted(names))
        for number, volts in live.items():
            self._leave_out(number)
            seen = (
                f"{names[number]} (input {number}) has {volts:.3g} V AC on it, so it is left out "
                "of the trials. Check its wiring before `daqd run`, which would put a test current "
                "into it"
            )
            yield finding("live inputs", seen, False)
        if not live:
            yield finding("live inputs", f"none on {scpi.channel_list(names)}", True)

    def _leave_out(self, number: int) -> None:
        self._left_out.add(number)
        self._plans = [
            replace(plan, inputs=tuple(i for i in plan.inputs if i.number != number))
            for plan in self._plans
        ]
        shorts = tuple(n for n in self._options.block_inputs if n != number)
        self._options = self._options.model_copy(update={"block": BlockInputs(input=shorts)})

    def _try(self, topic: str, trial: _Trial) -> Iterator[Finding]:
        """A trial that fails is a finding. Only an instrument that stays silent ends them all."""
        session = self._session
        try:
            yield from trial()
        except InstrumentError as error:
            yield finding(topic, str(error), False)
            if not session.link.idle:
                session.reconnect()
            with suppress(CommandRefusedError):  # its own trial names that one
                session.recover()
                if not isinstance(error, CommandRefusedError) and session.activity().scanning:
                    raise error from None  # someone else's scan, which is not ours to stop
                session.take_over(self._used)

    def _plain_channel(self) -> int | None:
        """One on which small DC volts may be read: a thermocouple if there is one."""
        inputs = self._inputs()
        channels = [input.number for input in inputs if input.thermocouple]
        channels += self._options.block_inputs
        channels += [i.number for i in inputs if i.function in ("volts", "ohms2", "ohms4")]
        taken = {input.number for input in inputs} | self._left_out
        channels += [
            number
            for slot, model in self._session.modules.items()
            if model in MULTIPLEXERS
            for number in range(slot + 1, slot + MULTIPLEXERS[model].channels + 1)
            if number not in taken
        ]
        return channels[0] if channels else None

    def _meter(self) -> Iterator[Finding]:
        session = self._session
        queries = ["INST:DMM:INST?"] * (not session.dialect.is_daq)
        answers = session.ask(*queries, "INST:DMM?")
        yield finding("meter", ", ".join(answers), all(map(scpi.integer, answers)))

    def _take_over(self) -> Iterator[Finding]:
        self._session.take_over(self._used)
        yield finding("taking over", "accepted", True)

    def _hand_back(self) -> Iterator[Finding]:
        self._session.hand_back()
        left = self._session.activity()
        yield finding("handing back", f"it left {left}", not left)

    def _scan_time(self, layout: SweepPlan) -> Iterator[Finding]:
        session = self._session
        scanner = HostPacedScan(session, layout)
        with session.measuring():
            scanner.prepare()
        began = time.monotonic()
        scanner.scan(open_check=layout.plan.open_check_s is not None)
        took_s, expected_s = time.monotonic() - began, session.timing.estimate(layout).scan_s
        seen = f"{layout.plan.name} took {took_s:.2f} s, against an estimate of {expected_s:.2f} s"
        yield finding("scan time", seen, took_s <= expected_s * SLACK)

    def _read_back(self, layout: SweepPlan) -> Iterator[Finding]:
        session, faults = self._session, []
        with session.measuring():
            for group in short_lists(layout.sweep):
                session.prepare({n: layout.sweep[n] for n in group})
        for question in questions(layout.sweep):
            try:
                faults.append(session.read_back(question))
            except CommandRefusedError as error:
                faults.append(str(error))
        seen = "; ".join(filter(None, faults)) or f"{layout.plan.name} is as it was set up"
        yield finding("reading back", seen, not any(faults))

    def _function_query(self, channel: int) -> Iterator[Finding]:
        with self._session.measuring():
            self._session.prepare({channel: ChannelSetting("VOLT")})
        # Past the session, which would send the DAQ970A's own spelling instead.
        tried = scpi.attempt(self._session.link, query := f"FUNC? (@{channel})")
        if tried.errors:
            yield finding("function query", outcome(query, tried), None)
        else:
            yield finding("function query", outcome(query, tried), "VOLT" in (tried.answer or ""))

    def _mains(self) -> Iterator[Finding]:
        tried = self._session.attempt(query := "SYST:LFR?")
        if tried.answer is None:  # old firmware
            yield finding("mains", f"{outcome(query, tried)}. daqd does not need it", None)
        else:
            yield finding(
                "mains", tried.answer, scpi.number(tried.answer) == self._options.mains_hz
            )
