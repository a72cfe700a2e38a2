"""How much each source of error moves each channel.

Sensitivities keep their signs until the end, so that a source that two channels share, such as
their block, cancels in a difference and does not average away in a mean.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from daqd.config.formula import Expression, Formula
from daqd.config.model import Channel, Config
from daqd.core.records import Layout, Numbers, Quality
from daqd.processing.convert import Converter
from daqd.processing.junction import BLOCK_THERMISTOR
from daqd.processing.sheet import Codes, Floats, Sheet
from daqd.processing.uncertainty import sources
from daqd.processing.uncertainty.budget import COVERAGE_FACTOR, Budget, Term
from daqd.processing.uncertainty.sources import Meter, Source
from daqd.state.memory import Memory
from daqd.thermometry import sensor
from daqd.thermometry.units import degrees_per_kelvin
from daqd_drivers.plan import Quantity

_STEP_SHARE = 1e-6

Raw = Numbers
Effects = dict[Source, Floats | float]  # sensitivity coefficients


class Uncertainty:
    """For the blocks of one layout. `config` is the one that they were measured with."""

    def __init__(
        self,
        config: Config,
        layout: Layout,
        memory: Memory,
        channels: Sequence[Channel] | None = None,
    ) -> None:
        self.config, self._memory = config, memory
        self.converter = Converter(channels or config.scans[layout.scan].channels, layout)
        self.meter = Meter(config, layout.scan, memory)
        self._sources: dict[object, Source] = {}

    def expanded(self, raw: Raw, flags: Codes) -> NDArray[np.float32]:
        """Scans × channels, in their units. NaN where there is no value or a term is unknown."""
        walk = _Walk(self, raw, flags)
        variance = np.zeros(walk.values.shape, order="F")
        standard: dict[Source, Floats] = {}
        with np.errstate(all="ignore"):
            for index in range(len(self.converter.channels)):
                for source, sensitivity in walk.effects(index).items():
                    if source not in standard:
                        standard[source] = source.standard(walk.used_at[source])
                    share = (sensitivity * standard[source]) ** 2
                    left_out = np.isnan(walk.used_at[source]) & (sensitivity == 0)
                    variance[:, index] += np.where(left_out, 0.0, share)
            variance[np.isnan(walk.values)] = np.nan
            return (COVERAGE_FACTOR * np.sqrt(variance)).astype(np.float32)

    def budgets(self, raw: Raw, flags: Codes, indices: Iterable[int]) -> list[Budget | None]:
        """For the last row. None for a channel that has no value."""
        walk = _Walk(self, raw[-1:], flags[-1:])
        with np.errstate(all="ignore"):
            return [walk.budget(index) for index in indices]

    def source(self, key: object, make: Callable[[], Source]) -> Source:
        if key not in self._sources:
            self._sources[key] = make()
        return self._sources[key]

    def borrowed(self, name: str) -> Source:
        """Only the °C of another scan's channel is stored here, so its signal is worked back."""
        channel = self.config.channels.get(name)
        unknown = [Term(f"{name}: a reference from another scan", math.nan, "K", False)]
        if not channel or not (curve := channel.sensor) or channel.is_thermocouple:
            return sources.constant(*unknown)
        layout = self.config.scans[channel.scan].layout
        other = Uncertainty(self.config, layout, self._memory, [channel])

        def terms(t_c: float) -> list[Term]:
            raw = np.zeros((1, layout.raw_width), np.float32)
            signal = curve.signal(t_c) + 2 * (channel.table.lead_ohms or 0)
            raw[0, other.converter.column_of[0]] = signal
            if (budget := other.budgets(raw, np.zeros(raw.shape, np.uint8), [0])[0]) is None:
                return unknown
            per_kelvin = degrees_per_kelvin(channel.unit)
            return [
                *(Term(t.name, t.contribution / per_kelvin, "K", t.verified) for t in budget.terms),
                *(Term(text, math.nan, "K", False) for text in budget.unknown),
            ]

        return Source(terms)


def _total(*parts: tuple[Floats | float, Effects]) -> Effects:
    """The chain rule: each part is a factor, and the effects on what it multiplies."""
    total: Effects = {}
    for factor, effects in parts:
        for source, sensitivity in effects.items():
            total[source] = total.get(source, 0.0) + factor * sensitivity
    return total


class _Walk:
    """One block's way through the conversion, differentiated."""

    def __init__(self, owner: Uncertainty, raw: Raw, flags: Codes) -> None:
        self._owner, self._raw = owner, raw
        self._channels, self._layout = owner.converter.channels, owner.converter.layout
        self._index = {channel.name: i for i, channel in enumerate(self._channels)}
        self._conversion = owner.converter(raw, flags)
        self._stand_in_for_memory()
        self.values = self._conversion.values
        self.used_at: dict[Source, Floats] = {}
        self._effects: dict[int, Effects] = {}
        self._columns: dict[int, Effects] = {}
        self._reference_slopes: dict[object, Floats] = {}

    def _stand_in_for_memory(self) -> None:
        """The past is not at hand, so each call has its argument's present value.

        That serves an average, whose error is that of its input. The others' errors are unknown.
        """
        sheet = self._conversion.sheet
        with np.errstate(all="ignore"):
            for group in self._owner.converter.with_memory:
                recalled: dict[str, Sheet] = {}
                for recall in group.formula.recalls:
                    recalled[recall.symbol] = group.evaluate(recall.argument, sheet, recalled)
                group.compute(sheet, recalled)

    def budget(self, index: int) -> Budget | None:
        if np.isnan(self.values[0, index]):
            return None
        terms = [
            replace(term, sensitivity=float(np.ravel(sensitivity)[0]))
            for source, sensitivity in self.effects(index).items()
            for term in source.terms(float(self.used_at[source][0]))
        ]
        known = tuple(term for term in terms if math.isfinite(term.contribution))
        unknown = tuple(term.name for term in terms if not math.isfinite(term.contribution))
        return Budget(self._channels[index].unit, known, unknown)

    def effects(self, index: int) -> Effects:
        if index not in self._effects:
            channel, column = self._channels[index], self._owner.converter.column_of[index]
            effects = self._formula(channel) if column is None else self._measured(index, column)
            self._effects[index] = _total((channel.table.gain, effects))
        return self._effects[index]

    def _use(self, key: object, make: Callable[[], Source], at: Floats | None = None) -> Effects:
        source = self._owner.source(key, make)
        self.used_at[source] = np.zeros(len(self._raw)) if at is None else at
        return {source: 1.0}

    def _column(self, index: int) -> Effects:
        """On the column as the converter uses it: a block in °C, a thermocouple in volts."""
        if index not in self._columns:
            column, at = self._layout.columns[index], self._raw[:, index].astype(np.float64)
            if column.quantity is Quantity.BLOCK_CELSIUS:
                at = np.nan_to_num(at)  # firmware uses its junction, even where we cannot read it
            effects = self._use(index, lambda: self._owner.meter.columns[index], at)
            if column.quantity is Quantity.BLOCK_OHMS:
                slope = sensor(BLOCK_THERMISTOR).sensitivity(self._conversion.columns[:, index])
                own = self._use(("thermistor", index), sources.block_thermistor)
                effects = _total((1 / slope, effects), (1.0, own))
            elif column.quantity is Quantity.THERMOCOUPLE_CELSIUS:
                effects = _total((sensor(column.thermocouple or "K").sensitivity(at), effects))
            self._columns[index] = effects
        return self._columns[index]

    def _measured(self, index: int, column: int) -> Effects:
        channel, signal = self._channels[index], self._column(column)
        if channel.table.lead_ohms:
            leads = self._use(("leads", index), partial(sources.stated_leads, channel))
            signal = _total((1.0, signal), (-1.0, leads))
        for position, other in enumerate(self._layout.columns):
            if other.input == channel.table.lead_input and other.quantity is Quantity.OHMS:
                signal = _total((1.0, signal), (-1.0, self._column(position)))
        if not (curve := channel.sensor):
            return signal
        if channel.is_thermocouple:
            block = self._layout.columns[column].block
            key = curve, channel.reference, block
            if key not in self._reference_slopes:
                reference_c = self._conversion.reference_c[:, index]
                self._reference_slopes[key] = curve.sensitivity(reference_c)
            reference = self._reference(channel, block)
            signal = _total((1.0, signal), (self._reference_slopes[key], reference))
        celsius, per_kelvin = self._conversion.celsius[:, index], degrees_per_kelvin(channel.unit)
        own = self._use(("sensor", index), partial(sources.tolerance, channel), celsius)
        return _total((per_kelvin / curve.sensitivity(celsius), signal), (per_kelvin, own))

    def _reference(self, channel: Channel, block: int | None) -> Effects:
        """On its temperature, in kelvin."""
        reference = channel.reference
        if reference is None:
            return {} if block is None else self._column(block)
        if isinstance(reference, float):
            key = "fixed", reference, channel.table.reference_uncertainty
            return self._use(key, partial(sources.fixed_reference, channel))
        if (index := self._index.get(reference)) is not None:
            return _total((1 / degrees_per_kelvin(self._channels[index].unit), self.effects(index)))
        if reference not in self._layout.borrowed:
            return {}
        position = len(self._layout.columns) + self._layout.borrowed.index(reference)
        at = self._conversion.columns[:, position]
        return self._use(("borrowed", reference), partial(self._owner.borrowed, reference), at)

    def _formula(self, channel: Channel) -> Effects:
        if not (formula := channel.formula):
            return {}  # it was not measured
        places, sheet = self._owner.converter.places, self._conversion.sheet
        values: dict[str, Floats] = {}
        effects: dict[str, Effects] = {}
        for symbol in formula.sources:
            name = formula.channel_of(symbol)
            values[symbol] = sheet.values[:, places[name]]
            if channel.table.valid and _is_optional(symbol, formula):
                good = sheet.quality[:, places[name]] == Quality.GOOD
                values[symbol] = np.where(good | self._doubted(channel), values[symbol], np.nan)
            if name in self._index:
                effects[symbol] = self.effects(self._index[name])
            else:
                effects[symbol] = self._unknown(f"{name}, of another scan: explain that channel")
        for recall in formula.recalls:
            values[recall.symbol] = np.atleast_1d(recall.argument.evaluate(values))
            if recall.function == "average":
                effects[recall.symbol] = _through(recall.argument, values, effects)
            else:
                effects[recall.symbol] = self._unknown(f"{recall.text}: it rests on earlier scans")
        return _through(formula.result, values, effects)

    def _doubted(self, channel: Channel) -> NDArray[np.bool_]:
        return np.asarray(self._conversion.quality[:, self._index[channel.name]] != Quality.GOOD)

    def _unknown(self, name: str) -> Effects:
        return self._use(name, partial(sources.unknown, name))


def _is_optional(symbol: str, formula: Formula) -> bool:
    return any(symbol in expression.optional for expression in formula.expressions)


def _through(
    expression: Expression, values: dict[str, Floats], effects: dict[str, Effects]
) -> Effects:
    parts: list[tuple[Floats, Effects]] = []
    for symbol in expression.symbols:
        value = values[symbol]
        if (absent := np.isnan(value)).all():  # `valid` has left it out
            continue
        step = _STEP_SHARE * np.maximum(np.abs(value), _STEP_SHARE)
        above, below = (expression.evaluate(values | {symbol: value + s}) for s in (step, -step))
        slope = (above - below) / (2 * step)
        own: Effects = {key: np.where(absent, 0.0, each) for key, each in effects[symbol].items()}
        parts.append((np.where(absent, 0.0, slope), own))
    return _total(*parts)
