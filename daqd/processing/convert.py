"""Raw columns to values and quality. It keeps no state, so history converts as it did live."""

import graphlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daqd.config.model import Channel
from daqd.core.digits import as_stored
from daqd.core.quantities import measurand_of
from daqd.core.records import Layout, Numbers, Quality, count_total
from daqd.processing.formulas import FormulaGroup
from daqd.processing.junction import (
    block_celsius,
    has_internal_junction,
    or_nominal,
    rebuilt_volts,
)
from daqd.processing.sheet import SUSPECT, Codes, Floats, Indices, Sheet, settled
from daqd.thermometry.units import from_celsius, to_celsius
from daqd_drivers.plan import Flag, Quantity

# The host's own raw flag. It is stored with the driver's, so that reprocessing keeps the doubt.
DOUBTED = 16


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


@dataclass(frozen=True)
class Conversion:
    """Each is scans × channels, but for `sheet` and `columns`."""

    sheet: Sheet  # the channels, then those quoted from other scans, then one that is missing
    signal: Floats  # as measured, less any leads; NaN for formulas
    reference_c: Floats  # of thermocouples; else NaN
    celsius: Floats  # of sensors, before unit, gain and offset; else NaN
    columns: Floats  # the raw array, with block sensors in °C, EMF rebuilt and counts added up
    exact: Sequence[int]  # the channels that keep every digit

    @property
    def values(self) -> Numbers:
        return as_stored(self.sheet.values[:, : self.signal.shape[1]], self.exact)

    @property
    def quality(self) -> Codes:
        return self.sheet.quality[:, : self.signal.shape[1]]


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
        quoted = {one.name: i for i, one in enumerate(layout.quoted, len(channels))}
        self.places = quoted | self._index  # each name's column in a conversion's sheet
        self._raw_columns = {
            (column.input, measurand_of(column.quantity)): i
            for i, column in enumerate(layout.columns)
        }
        found = (self._column(channel.input, channel) for channel in channels)
        self.column_of = tuple(found)  # by channel; None for a formula, or if it was not measured
        self._steps: list[_Group | FormulaGroup] = []
        self.with_memory: list[FormulaGroup] = []  # in order. It leaves these missing
        for step in self._in_order():
            if isinstance(step, FormulaGroup) and step.channels[0].remembers:
                self.with_memory.append(step)
            else:
                self._steps.append(step)
        self._thermistors, self._rebuilt, self._counters = (
            [i for i, column in enumerate(layout.columns) if column.quantity is quantity]
            for quantity in (Quantity.BLOCK_OHMS, Quantity.THERMOCOUPLE_CELSIUS, Quantity.COUNT)
        )
        self._exact = [i for i, channel in enumerate(channels) if channel.exact]

    def _column(self, number: int | None, channel: Channel) -> int | None:
        if number is None or channel.measurand is None:
            return None
        return self._raw_columns.get((number, channel.measurand))

    def _in_order(self) -> Iterator[_Group | FormulaGroup]:
        graph = {c.name: [n for n in c.needs if n in self._index] for c in self.channels}
        sorter = graphlib.TopologicalSorter(graph)
        sorter.prepare()
        while ready := sorter.get_ready():
            sorter.done(*ready)
            alike: dict[object, list[tuple[int, int]]] = {}
            formulas: dict[object, list[Channel]] = {}
            for index in sorted(self._index[name] for name in ready):
                c, column = self.channels[index], self.column_of[index]
                if c.formula:
                    formulas.setdefault((c.key, c.remembers), []).append(c)
                elif column is not None:
                    raw, table = self.layout.columns[column], c.table
                    plain = c.measurand, table.bit, table.may_stop, table.gain, table.offset
                    leads = table.lead_ohms, table.lead_input
                    junction = c.reference, raw.block is None, has_internal_junction(raw)
                    key = id(c.sensor), c.unit, plain, leads, junction
                    alike.setdefault(key, []).append((index, column))
            for members in alike.values():
                yield self._group(*np.array(members, np.intp).T)
            for channels in formulas.values():
                yield FormulaGroup(channels, self.places)

    def _group(self, channels: Indices, columns: Indices) -> _Group:
        blocks = [self.layout.columns[column].block for column in columns]
        shared = blocks[:1] if len(set(blocks)) == 1 else blocks
        found = None if blocks[0] is None else np.array(shared, np.intp)
        return _Group(self.channels[channels[0]], channels, columns, found)

    def __call__(self, raw: Numbers, flags: Codes) -> Conversion:
        rows, own, layout = len(raw), len(self.channels), self.layout
        shape = rows, own + len(layout.quoted) + 1
        sheet = Sheet(np.full(shape, np.nan), np.full(shape, Quality.MISSING, np.uint8))
        quoted = slice(layout.first_quoted, layout.first_total)
        sheet.values[:, own:-1], sheet.quality[:, own:-1] = raw[:, quoted], flags[:, quoted]
        signal, reference_c, celsius = np.full((3, rows, own), np.nan)
        with np.errstate(all="ignore"):
            columns, column_quality = self._prepare(raw, flags)
            out = Conversion(sheet, signal, reference_c, celsius, columns, self._exact)
            for step in self._steps:
                if isinstance(step, FormulaGroup):
                    step.compute(sheet, {})
                else:
                    self._measure(step, column_quality, out)
        return out

    def _prepare(self, raw: Numbers, flags: Codes) -> tuple[Floats, Codes]:
        columns = raw.astype(np.float64)
        for i in self._thermistors:
            columns[:, i] = block_celsius(self.layout.columns[i], columns[:, i])
        for i in self._rebuilt:
            column = self.layout.columns[i]
            block_c = (
                np.full(len(raw), np.nan) if column.block is None else columns[:, column.block]
            )
            columns[:, i] = rebuilt_volts(column, columns[:, i], block_c)
        for i in self._counters:
            total = self.layout.totals.index(count_total(self.layout.columns[i].input))
            columns[:, i] = columns[:, self.layout.first_total + total]
        return columns, QUALITY_OF_FLAGS[flags] if flags.any() else flags

    def _measure(self, group: _Group, column_quality: Codes, out: Conversion) -> None:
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
            reference_c, reference_quality = self._reference(group, column_quality, out)
            result = sensor.temperature(signal, reference_c)
            out.reference_c[:, group.channels] = reference_c
            if reference_quality.any() or np.isnan(result).any():
                off_curve = np.isnan(sensor.junction_signal(reference_c))
                lost = (reference_quality > SUSPECT) | off_curve
                inherited = np.where(lost, np.uint8(Quality.NO_REFERENCE), reference_quality)
                quality = np.where(quality > SUSPECT, quality, np.maximum(quality, inherited))
        elif sensor:
            result = sensor.temperature(signal)
            quality[sensor.is_open(signal) & (quality <= SUSPECT)] = Quality.OPEN
        else:
            result, quality = _plain(channel, signal, quality)
        if sensor:
            out.celsius[:, group.channels] = result
            result = from_celsius(result, channel.unit)
        out.sheet.put(group.channels, settled(result * table.gain + table.offset, quality))

    def _reference(
        self, group: _Group, column_quality: Codes, out: Conversion
    ) -> tuple[Floats, Codes]:
        reference, good = group.first.reference, np.zeros((1, 1), np.uint8)
        if isinstance(reference, float):
            return np.full((1, 1), reference), good
        if reference in self._index:
            index = self._index[reference]
            values, quality = out.sheet.take(np.array([index]))
            return to_celsius(values, self.channels[index].unit), quality
        columns = group.blocks
        if reference is not None:
            borrowed = [i for i, name in enumerate(self.layout.borrowed) if name == reference]
            columns = np.array(borrowed) + len(self.layout.columns) if borrowed else None
        block_c = np.full((1, 1), np.nan) if columns is None else out.columns[:, columns]
        if reference is None and has_internal_junction(self.layout.columns[group.columns[0]]):
            return or_nominal(block_c), good
        return block_c, good if columns is None else column_quality[:, columns]


def _plain(channel: Channel, signal: Floats, quality: Codes) -> tuple[Floats, Codes]:
    """For a channel that has no sensor's curve."""
    assert channel.measurand
    if (bit := channel.table.bit) is not None:
        return np.floor(signal / 2**bit) % 2, quality
    if channel.measurand.zero == "ambiguous" and not channel.table.may_stop:
        return signal, np.where(signal == 0, np.maximum(quality, SUSPECT), quality)
    if channel.measurand.zero == "no value":
        return np.where(signal == 0, np.nan, signal), quality
    return signal, quality
