"""The driver's face: each job is done by the module named after it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a import accuracy, objections, outputs, scanning, stored
from daqd_drivers.agilent_34970a.buffered import TimerScan
from daqd_drivers.agilent_34970a.functions import MEASUREMENTS, WITHOUT_DMM
from daqd_drivers.agilent_34970a.modules import SLOTS
from daqd_drivers.agilent_34970a.options import Options34970A
from daqd_drivers.agilent_34970a.selftest import selftest
from daqd_drivers.agilent_34970a.session import Session
from daqd_drivers.agilent_34970a.settings import LOOP, SetUp
from daqd_drivers.agilent_34970a.survey import survey
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.agilent_34970a.timing import Timing, lay_out
from daqd_drivers.errors import (
    CommandRefusedError,
    InstrumentError,
    LinkError,
    OccupiedError,
    RefusedError,
)
from daqd_drivers.interface import (
    Estimate,
    Finding,
    Host,
    HostPaced,
    Identity,
    ImportHints,
    Instrument,
    Limit,
    MeasuresLoops,
    Objection,
    Output,
    SelfPaced,
    Switches,
    Wired,
)
from daqd_drivers.link import Link
from daqd_drivers.plan import Column, Drained, Input, Plan, RawBlock

_LAST_WORDS_S = 0.4


class Agilent34970A(Instrument[Options34970A], HostPaced, SelfPaced, MeasuresLoops, Switches):
    """Paces itself for a buffered plan, and is paced by the host for any other."""

    Options = Options34970A
    models = ("34970A", "34972A", "DAQ970A", "DAQ973A")
    functions = frozenset(MEASUREMENTS)
    import_hints = ImportHints(
        example_resource="ASRL/dev/ttyUSB0::INSTR",
        inputs=[slot + number for slot in SLOTS for number in range(1, 41)],
        has_benchlink=True,
    )

    def __init__(self, options: Options34970A, host: Host) -> None:
        super().__init__(options, host)
        self._connected: Session | None = None
        self._scanners: dict[str, scanning.HostPacedScan] = {}
        self._timer_scan: TimerScan | None = None
        self._layouts: list[SweepPlan] = []

    @property
    def _session(self) -> Session:
        if self._connected is None:
            raise LinkError("the instrument is not connected")
        return self._connected

    @property
    def _link(self) -> Link:
        return self._session.link

    @property
    def _timing(self) -> Timing:
        return self._connected.timing if self._connected else Timing(self.options)

    @property
    def _timer(self) -> TimerScan:
        if self._timer_scan is None:
            raise RefusedError("only a buffered scan is paced by the instrument")
        return self._timer_scan

    def objections(self, plans: Sequence[Plan]) -> list[Objection]:
        return objections.objections(self.options, plans)

    def cautions(self, plans: Sequence[Plan]) -> list[Objection]:
        return objections.cautions(self.options, plans)

    def misfits(self, plans: Sequence[Plan], modules: Mapping[int, str]) -> list[str]:
        return objections.misfits(self.options, plans, modules)

    def columns(self, plan: Plan) -> tuple[Column, ...]:
        return SweepPlan(plan, self.options).columns

    def estimate(self, plan: Plan) -> Estimate:
        return self._timing.estimate(lay_out(plan, self.options))

    def limits(
        self, plan: Plan, column: int, value: float, modules: Mapping[int, str]
    ) -> list[Limit]:
        terms = accuracy.limits(SweepPlan(plan, self.options), column, value)
        if any(model.startswith("DAQM") for model in modules.values()):  # the figures are not its
            return [replace(term, verified=False) for term in terms]
        return terms

    def test_amps(
        self, plan: Plan, column: int, ohms: float, modules: Mapping[int, str]
    ) -> float | None:
        layout = SweepPlan(plan, self.options)
        return accuracy.test_amps(layout.sweep[layout.columns[column].input], ohms)

    def connect(self) -> Identity:
        session = Session(self.options, self.host)
        try:
            identity = session.connect(self.models)
        except BaseException:
            session.link.close()
            raise
        self._connected = session
        return identity

    def _require_fit(self, plans: Sequence[Plan]) -> None:
        if problems := self.misfits(plans, self._session.modules):
            raise RefusedError("; ".join(problems))
        if plans and all(each.function in WITHOUT_DMM for plan in plans for each in plan.inputs):
            return
        session = self._session
        if not session.dialect.is_daq and not scpi.integer(session.ask("INST:DMM:INST?")[0]):
            raise RefusedError(
                "the instrument has no internal DMM, so it can only switch, count and read ports"
            )
        if not scpi.integer(session.ask("INST:DMM?")[0]):
            absent = ", or not fitted" * session.dialect.is_daq
            raise RefusedError(
                f"the internal DMM is disabled{absent}: enable it under Advanced on the panel"
            )

    def configure(self, plans: Sequence[Plan]) -> None:
        session = self._session
        self._scanners, self._timer_scan, self._layouts = {}, None, []
        if not plans:
            return
        session.recover()
        self._require_fit(plans)
        self._layouts = layouts = [lay_out(plan, self.options) for plan in plans]
        if plans[0].buffered:
            self._timer_scan = TimerScan(session, layouts[0])
            self._timer_scan.configure()
            return
        stored.report_erasure(session, session.activity(), "daqd's scans here are not buffered")
        session.take_over(channel for layout in layouts for channel in layout.sweep)
        self._scanners = {
            layout.plan.name: scanning.HostPacedScan(session, layout) for layout in layouts
        }
        with session.measuring():
            for scanner in self._scanners.values():
                scanner.prepare()

    def close(self) -> None:
        if self._connected:
            with suppress(InstrumentError), self._connected.hurried(_LAST_WORDS_S):
                self._connected.hand_back()
            self._link.close()
        self._connected = None

    def selftest(self, plans: Sequence[Plan]) -> Iterator[Finding]:
        with suppress(CommandRefusedError):  # that is a finding
            self._require_fit(plans)
        return selftest(self._session, self.options, plans)

    def survey(self, disturb: bool) -> list[Wired]:
        self._require_fit([])
        if not disturb and (activity := self._session.activity()):
            raise OccupiedError(f"looking at the inputs would erase {activity}")
        return survey(self._session)

    def scan(self, plan: Plan, open_check: bool) -> RawBlock:
        return self._scanners[plan.name].scan(open_check)

    def start(self) -> None:
        self._timer.start()

    def drain(self) -> Drained:
        return self._timer.drain()

    def stop(self) -> Drained:
        with self._session.hurried(_LAST_WORDS_S):
            return self._timer.drain(last=True)

    def loop_ohms(self, inputs: Sequence[Input]) -> dict[int, float]:
        if not self._scanners:
            raise RefusedError("loop resistance can only be measured between host-paced scans")
        return scanning.loop_ohms(self._session, inputs)

    def loop_time_s(self, inputs: Sequence[Input]) -> float:
        sweep = {input.number: LOOP for input in inputs}
        timing = self._timing
        seconds = timing.sweep_s(SetUp(), sweep) + timing.status_s(changes_set_up=True)
        for layout in self._layouts:
            if layout.rebuilds_emf:  # its next scan has to set these up again, as it seldom does
                back = {n: layout.sweep[n] for n in sweep if n in layout.sweep}
                seconds += timing.change_s(SetUp().change_to(back))
        return seconds

    def output_objection(self, output: int, bit: int | None) -> str | None:
        return outputs.objection(output, bit, self._connected.modules if self._connected else None)

    def switch(self, output: int, bit: int | None, closed: bool) -> None:
        if problem := self.output_objection(output, bit):
            raise RefusedError(problem)
        for failure in self.switch_many({(output, bit): closed}).values():
            raise LinkError(failure)

    def output_misfit(self, output: Output, modules: Mapping[int, str]) -> str | None:
        return outputs.objection(*output, modules)

    def switch_many(self, closed: Mapping[Output, bool]) -> dict[Output, str]:
        scanned = {channel for layout in self._layouts for channel in layout.sweep}
        return outputs.switch(self._session, closed, scanned)
