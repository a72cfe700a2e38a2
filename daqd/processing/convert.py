"""Raw columns to values and quality. It keeps no state, so history converts as it did live."""

import graphlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import Channel
from daqd.core.records import Layout, Quality
from daqd.processing.junction import (
    block_celsius,
    has_internal_junction,
    or_nominal,
    rebuilt_volts,
)
from daqd.thermometry.units import from_celsius, to_celsius
from daqd_drivers.plan import Flag, Quantity

# The host's own raw flag. It is stored with the driver's, so that reprocessing keeps the doubt.
DOUBTED = 16

Floats = NDArray[np.float64]
Codes = NDArray[np.uint8]
Indices = NDArray[np.intp]

_QUALITY_BY_FLAG = (
    (Flag.MISSING, Quality.MISSING),
    (Flag.OPEN, Quality.OPEN),
    (Flag.OVERLOAD, Quality.OVERLOAD),
    (Flag.DISTURBED | DOUBTED, Quality.SUSPECT),
)
QUALITY_OF_FLAGS = np.array(
    [next((q for flag, q in _QUALITY_BY_FLAG if n & int(flag)), Quality.GOOD) for n in range(256)],
    np.uint8,
)
_SUSPECT = np.uint8(Quality.SUSPECT)


@dataclass(frozen=True)
class Conversion:
    """Each is scans × channels, but for `columns`."""

    values: NDArray[np.float32]
    quality: Codes
    signal: Floats  # volts, or ohms less the leads; NaN for formulas
    reference_c: Floats  # of thermocouples; else NaN
    celsius: Floats  # of sensors, before unit, gain and offset; else NaN
    columns: Floats  # the raw array, with block sensors in °C and firmware temperatures as EMF


@dataclass(frozen=True)
class _Group:
    """Channels that convert in one call."""

    first: Channel
    channels: Indices
    columns: Indices
    blocks: Indices | None  # the columns that have their reference, where that is the block


class Converter:
    """Converts `layout`'s raw columns to `channels`, which need not be those it was stored with."""

    def __init__(self, channels: Sequence[Channel], layout: Layout) -> None:
        self.channels = tuple(channels)
        self.layout = layout
        self._index = {channel.name: i for i, channel in enumerate(channels)}
        found = (self._column(channel.input, channel) for channel in channels)
        self.column_of = tuple(found)  # by channel; None for a formula, or if it was not measured
        self._steps = list(self._in_order())
        self._thermistors, self._rebuilt = (
            [i for i, column in enumerate(layout.columns) if column.quantity is quantity]
            for quantity in (Quantity.BLOCK_OHMS, Quantity.THERMOCOUPLE_CELSIUS)
        )
        self._gains = np.array([channel.table.gain for channel in channels])
        self._offsets = np.array([channel.table.offset for channel in channels])

    def _column(self, number: int | None, channel: Channel) -> int | None:
        volts = Quantity.VOLTS, Quantity.THERMOCOUPLE_CELSIUS
        wanted = (Quantity.OHMS,) if channel.wires else volts
        matches = (c.input == number and c.quantity in wanted for c in self.layout.columns)
        return next((i for i, match in enumerate(matches) if match), None)

    def _in_order(self) -> Iterator[_Group | int]:
        graph = {c.name: [n for n in c.needs if n in self._index] for c in self.channels}
        sorter = graphlib.TopologicalSorter(graph)
        sorter.prepare()
        while ready := sorter.get_ready():
            sorter.done(*ready)
            alike: dict[object, list[tuple[int, int]]] = {}
            for index in sorted(self._index[name] for name in ready):
                c, column = self.channels[index], self.column_of[index]
                if c.formula:
                    yield index
                elif column is not None:
                    raw, table = self.layout.columns[column], c.table
                    leads = table.lead_ohms, table.lead_input
                    junction = c.reference, raw.block is None, has_internal_junction(raw)
                    key = id(c.sensor), c.unit, leads, junction, table.gain, table.offset
                    alike.setdefault(key, []).append((index, column))
            for members in alike.values():
                yield self._group(*np.array(members, np.intp).T)

    def _group(self, channels: Indices, columns: Indices) -> _Group:
        blocks = [self.layout.columns[column].block for column in columns]
        shared = blocks[:1] if len(set(blocks)) == 1 else blocks
        found = None if blocks[0] is None else np.array(shared, np.intp)
        return _Group(self.channels[channels[0]], channels, columns, found)

    def __call__(self, raw: NDArray[np.float32], flags: Codes) -> Conversion:
        shape = len(raw), len(self.channels)
        exact, signal, reference_c, celsius = np.full((4, *shape), np.nan)
        with np.errstate(all="ignore"):
            columns, column_quality = self._prepare(raw, flags)
            quality = np.full(shape, Quality.MISSING, np.uint8)
            out = Conversion(
                np.empty(shape, np.float32), quality, signal, reference_c, celsius, columns
            )
            for step in self._steps:
                if isinstance(step, int):
                    self._compute(step, exact, quality)
                else:
                    self._measure(step, column_quality, exact, out)
            out.values[:] = exact
        return out

    def _prepare(self, raw: NDArray[np.float32], flags: Codes) -> tuple[Floats, Codes]:
        columns = raw.astype(np.float64)
        for i in self._thermistors:
            columns[:, i] = block_celsius(self.layout.columns[i], columns[:, i])
        for i in self._rebuilt:
            column = self.layout.columns[i]
            block_c = (
                np.full(len(raw), np.nan) if column.block is None else columns[:, column.block]
            )
            columns[:, i] = rebuilt_volts(column, columns[:, i], block_c)
        return columns, QUALITY_OF_FLAGS[flags] if flags.any() else flags

    def _measure(
        self, group: _Group, column_quality: Codes, exact: Floats, out: Conversion
    ) -> None:
        channel, sensor, table = group.first, group.first.sensor, group.first.table
        signal, quality = out.columns[:, group.columns], column_quality[:, group.columns]
        if table.lead_ohms:
            signal -= 2 * table.lead_ohms
        if table.lead_input is not None:
            if (leads := self._column(table.lead_input, channel)) is None:
                return
            signal -= out.columns[:, [leads]]
            quality = np.maximum(quality, column_quality[:, [leads]])
        out.signal[:, group.channels] = result = signal
        if sensor and channel.is_thermocouple:
            reference_c, reference_quality = self._reference(group, column_quality, exact, out)
            result = sensor.temperature(signal, reference_c)
            out.reference_c[:, group.channels] = reference_c
            if reference_quality.any() or np.isnan(result).any():
                off_curve = np.isnan(sensor.junction_signal(reference_c))
                lost = (reference_quality > _SUSPECT) | off_curve
                inherited = np.where(lost, np.uint8(Quality.NO_REFERENCE), reference_quality)
                quality = np.where(quality > _SUSPECT, quality, np.maximum(quality, inherited))
        elif sensor:
            result = sensor.temperature(signal)
            quality[sensor.is_open(signal) & (quality <= _SUSPECT)] = Quality.OPEN
        if sensor:
            out.celsius[:, group.channels] = result
            result = from_celsius(result, channel.unit)
        _settle(group.channels, result * table.gain + table.offset, quality, exact, out.quality)

    def _reference(
        self, group: _Group, column_quality: Codes, exact: Floats, out: Conversion
    ) -> tuple[Floats, Codes]:
        reference, good = group.first.reference, np.zeros((1, 1), np.uint8)
        if isinstance(reference, float):
            return np.full((1, 1), reference), good
        if reference in self._index:
            index = self._index[reference]
            return to_celsius(exact[:, [index]], self.channels[index].unit), out.quality[:, [index]]
        columns = group.blocks
        if reference is not None:
            borrowed = [i for i, name in enumerate(self.layout.borrowed) if name == reference]
            columns = np.array(borrowed) + len(self.layout.columns) if borrowed else None
        block_c = np.full((1, 1), np.nan) if columns is None else out.columns[:, columns]
        if reference is None and has_internal_junction(self.layout.columns[group.columns[0]]):
            return or_nominal(block_c), good
        return block_c, good if columns is None else column_quality[:, columns]

    def _compute(self, index: int, exact: Floats, quality: Codes) -> None:
        formula = self.channels[index].formula
        assert formula
        inputs = [self._index[name] for name in formula.inputs]
        result = formula.evaluate({name: exact[:, self._index[name]] for name in formula.inputs})
        result = np.broadcast_to(result * self._gains[index] + self._offsets[index], len(exact))
        worst = quality[:, inputs].max(axis=1, initial=Quality.GOOD)
        _settle(index, result.astype(np.float64), worst, exact, quality)


def _settle(
    where: Indices | int, values: Floats, quality: Codes, exact: Floats, all_quality: Codes
) -> None:
    """Keeps value and quality in step: a number is good or suspect, or absent."""
    usable = np.abs(values) <= np.finfo(np.float32).max
    if quality.any() or not usable.all():
        quality = np.where(usable | (quality > _SUSPECT), quality, np.uint8(Quality.OUT_OF_RANGE))
        values = np.where(quality > _SUSPECT, np.nan, values)
    exact[:, where] = values
    all_quality[:, where] = quality
