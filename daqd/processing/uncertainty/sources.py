"""The independent sources of error. Each gives its terms for the value at which it is used."""

import math
from collections.abc import Callable
from functools import partial

from daqd.config.model import Channel, Config
from daqd.core.quantities import raw_unit
from daqd.processing.junction import BLOCK_THERMISTOR
from daqd.processing.uncertainty.budget import COVERAGE_FACTOR, Term, rectangular
from daqd.processing.uncertainty.tabulated import Tabulated
from daqd.state.memory import Memory
from daqd.state.succession import seen_identity
from daqd.thermometry import sensor
from daqd_drivers.plan import Quantity

# Typical figures for the terminal module, which no table confirms.
_THERMISTOR_K = 0.2
_GRADIENT_K = 0.3
_LEADS_SHARE = 0.1  # copper changes that much in 25 K


class Source:
    def __init__(self, terms: Callable[[float], list[Term]]) -> None:
        self.terms = terms
        self.standard = Tabulated(lambda at: math.hypot(*(term.standard for term in terms(at))))


class Meter:
    """The instrument of one scan, as its specification describes it."""

    def __init__(self, config: Config, scan: str, memory: Memory) -> None:
        self._scan = config.scans[scan]
        instrument = config.instruments[self._scan.table.instrument]
        self._driver = instrument.offline
        seen = seen_identity(memory, instrument.name)
        modules = instrument.modules or (seen.modules if seen else {})
        self._modules = {int(slot): model.upper() for slot, model in modules.items()}
        self.columns: list[Source] = []
        shared: dict[int, Source] = {}
        for index, column in enumerate(self._scan.layout.columns):
            source = Source(partial(self._terms, index))
            if column.quantity is Quantity.BLOCK_CELSIUS:  # one sensor serves a whole module
                module = max((first for first in self._modules if first <= column.input), default=0)
                source = shared.setdefault(module, source)
            self.columns.append(source)

    def _terms(self, index: int, value: float) -> list[Term]:
        column, inputs = self._scan.layout.columns[index], self._scan.plan.inputs
        owner = inputs[index].name if index < len(inputs) else "block"
        unit = raw_unit(column.quantity)
        unit = "K" if unit == "C" else unit
        return [
            rectangular(f"{owner}: {limit.name}", limit.bound, unit, limit.verified)
            for limit in self._driver.limits(self._scan.plan, index, value, self._modules)
        ]

    def test_amps(self, index: int, ohms: float) -> float | None:
        return self._driver.test_amps(self._scan.plan, index, ohms, self._modules)


def constant(*terms: Term) -> Source:
    return Source(lambda at: list(terms))


def unknown(name: str) -> Source:
    return constant(Term(name, math.nan, "", False))


def block_thermistor() -> Source:
    return constant(
        rectangular(
            f"block: thermistor {sensor(BLOCK_THERMISTOR).name}", _THERMISTOR_K, "K", False
        ),
        rectangular("block: gradient across the terminals", _GRADIENT_K, "K", False),
    )


def tolerance(channel: Channel) -> Source:
    def terms(t_c: float) -> list[Term]:
        if channel.sensor and (found := channel.sensor.tolerance(t_c)):
            name = f"{channel.name}: {found.source}"
            return [Term(name, found.standard_uncertainty_c, "K", found.verified)]
        name = f"{channel.name}: the sensor has no class or certificate at {t_c:.0f} °C"
        return [Term(name, math.nan, "K", False)]

    return Source(terms)


def stated_leads(channel: Channel) -> Source:
    name = f"{channel.name}: lead_ohms, taken as good to {_LEADS_SHARE:.0%}"
    return constant(
        rectangular(name, _LEADS_SHARE * 2 * (channel.table.lead_ohms or 0), "ohm", False)
    )


def fixed_reference(channel: Channel) -> Source:
    expanded_k = channel.table.reference_uncertainty or 0.0
    name = f"reference at {channel.reference} °C{'' if expanded_k else ', taken as exact'}"
    return constant(Term(name, expanded_k / COVERAGE_FACTOR, "K", bool(expanded_k)))
