"""The E1419A behind the instrument interface."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

from daqd_drivers import scpi
from daqd_drivers.e1419a import costs, layout, specification
from daqd_drivers.e1419a.cautions import cautions
from daqd_drivers.e1419a.detection import always_detecting
from daqd_drivers.e1419a.module import Module
from daqd_drivers.e1419a.objections import objections
from daqd_drivers.e1419a.options import E1419AOptions
from daqd_drivers.e1419a.plugons import position_of, recognise
from daqd_drivers.e1419a.scanner import Scanner
from daqd_drivers.e1419a.selftest import selftest
from daqd_drivers.e1419a.settings import misfits, settle
from daqd_drivers.e1419a.survey import survey
from daqd_drivers.errors import CommandRefusedError, InstrumentError, LinkError, RefusedError
from daqd_drivers.interface import (
    Estimate,
    Finding,
    Host,
    Identity,
    ImportHints,
    Instrument,
    Limit,
    Objection,
    SelfPaced,
    Wired,
)
from daqd_drivers.link import link_objections, open_link
from daqd_drivers.plan import Column, Drained, Plan

_FACTORY_ADDRESS = "9,26"
_FAREWELL_S = 0.3


class E1419A(Instrument[E1419AOptions], SelfPaced):
    Options = E1419AOptions
    models = ("E1419A", "VT1419A")
    functions = frozenset(layout.QUANTITIES)
    import_hints = ImportHints(
        example_resource="TCPIP0::gateway::gpib0,9,26::INSTR",
        inputs=range(100, 164),
        has_sources=True,
        block_inputs=range(107, 164),
    )

    def __init__(self, options: E1419AOptions, host: Host) -> None:
        super().__init__(options, host)
        self._module: Module | None = None
        self._identity = Identity("", "", "", {})
        self._scanner: Scanner | None = None
        self._scanning = False

    def objections(self, plans: Sequence[Plan]) -> list[Objection]:
        return link_objections(self.options) + objections(plans, self.options)

    def cautions(self, plans: Sequence[Plan]) -> list[Objection]:
        return cautions(plans, self.options)

    def misfits(self, plans: Sequence[Plan], modules: Mapping[int, str]) -> list[str]:
        options, modules = self.options, {**modules, **self.options.plugons}
        faults = objections(plans, options) or misfits(plans, options, modules, complete=True)
        names = {each.number: f"{each.name}: " for each in layout.inputs_of(plans)}
        return [names.get(fault.input or 0, "") + fault.message for fault in faults]

    def columns(self, plan: Plan) -> tuple[Column, ...]:
        return layout.columns(plan, self.options)

    def estimate(self, plan: Plan) -> Estimate:
        return costs.estimate(plan, self.options)

    def limits(
        self, plan: Plan, column: int, value: float, modules: Mapping[int, str]
    ) -> list[Limit]:
        channel = self.columns(plan)[column].input
        setting = settle([plan], self.options, {**modules, **self.options.plugons})[channel]
        detecting = position_of(channel) in always_detecting([plan])
        return specification.limits(setting, value, detecting, self.options.calibrate != "never")

    def test_amps(
        self, plan: Plan, column: int, ohms: float, modules: Mapping[int, str]
    ) -> float | None:
        settings = settle([plan], self.options, {**modules, **self.options.plugons})
        return settings[self.columns(plan)[column].input].amps

    def connect(self) -> Identity:
        self._module = Module(partial(open_link, self.options, self.host, _FACTORY_ADDRESS))
        reply = self._module.identify()
        model, serial = scpi.identity_fields(reply, self.models)
        self._identity = Identity(model, serial, reply, self._plugons(self._module))
        return self._identity

    def _plugons(self, module: Module) -> dict[int, str]:
        try:
            replies = module.plugon_replies()
        except CommandRefusedError:
            if self.options.plugons:  # the remedy that the error gives
                return dict(self.options.plugons)
            raise
        return {
            first: self.options.plugons.get(first, found)
            for first, text in replies.items()
            if (found := recognise(text)) is not None
        }

    def configure(self, plans: Sequence[Plan]) -> None:
        options, modules = self.options, self._identity.modules
        if faults := self.misfits(plans, modules):
            raise RefusedError("; ".join(faults))
        channels = layout.channels_of(plans, options)
        if not channels or (steps := layout.tick_steps(plans, options)) is None:
            raise RefusedError(f"the E1419A cannot scan {len(channels)} channels that often")
        tick_s = steps / layout.STEPS_PER_S
        interval_s = layout.sample_interval_s(len(channels), tick_s, options)
        settings = settle(plans, options, modules)
        digital = sum(bool(each.digital) for each in settings.values())
        frame = layout.FrameFormat(channels, tick_s, interval_s, digital)
        self._scanner = Scanner(self._connected(), plans, frame, settings, options, self.host)
        self._scanner.set_up()

    def start(self) -> None:
        self._scanning = True
        self._configured().start()

    def drain(self) -> Drained:
        return self._configured().drain()

    def stop(self) -> Drained:
        return self._configured().stop()

    def close(self) -> None:
        if module := self._module:
            if self._scanning and module.link.idle:
                # Left running, it would only overflow.
                with suppress(InstrumentError), module.link.shielded():
                    module.link.query("ABOR;:SENS:DATA:FIFO:RES;COUN?", _FAREWELL_S)
            module.link.close()

    def selftest(self, plans: Sequence[Plan]) -> Iterator[Finding]:
        return selftest(self._connected(), self._identity, plans, self.options, self.host)

    def survey(self, disturb: bool) -> list[Wired]:
        return survey(self._connected(), self._identity.modules, self.host, disturb)

    def _connected(self) -> Module:
        if self._module is None:
            raise LinkError("the E1419A is not connected")
        return self._module

    def _configured(self) -> Scanner:
        if self._scanner is None:
            raise LinkError("the E1419A is not configured")
        return self._scanner
