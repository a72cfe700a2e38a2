"""The raw values of a layout, named after the channels that they were measured for."""

from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daqd.core.digits import as_stored
from daqd.core.quantities import MEASURANDS
from daqd.core.records import Block, Layout, Numbers, Quality
from daqd.export.holdings import stored_channels, with_needs
from daqd.export.readings import Series, View
from daqd.processing.convert import QUALITY_OF_FLAGS, Converter
from daqd.processing.junction import has_internal_junction
from daqd.store.renames import Renames
from daqd_drivers.plan import Quantity

# The ending of each name, its unit, and whether the host derives it from what is stored.
_FORMS = {
    **{one.quantity: [(one.name, one.unit, False)] for one in MEASURANDS.values()},
    Quantity.THERMOCOUPLE_CELSIUS: [("rebuilt_volts", "V", True), ("firmware_c", "C", False)],
    Quantity.BLOCK_CELSIUS: [("c", "C", False)],
    Quantity.BLOCK_OHMS: [("c", "C", True), ("ohms", "ohm", False)],
}
_BLOCKS = Quantity.BLOCK_CELSIUS, Quantity.BLOCK_OHMS


class _Source(NamedTuple):
    series: Series
    column: int
    derived: bool


def raw_view(
    layout: Layout, names: Sequence[str] | None, taken: Set[str], renames: Renames
) -> View:
    """`taken` are the names of the series that it will stand beside."""
    sources = list(_sources(layout, names, renames))
    series: dict[str, Series] = {}
    for (name, unit), column, _ in sources:
        free = f"{name} {column + 1}" if name in taken or name in series else name
        series[free] = Series(free, unit)
    columns = [source.column for source in sources]
    derived = [(at, source.column) for at, source in enumerate(sources) if source.derived]
    quoted = [at for at, column in enumerate(columns) if column >= layout.first_quoted]
    exact = [at for at, column in enumerate(columns) if column in layout.exact_columns]
    prepare = Converter((), layout)

    def take(block: Block) -> tuple[Numbers, NDArray[np.uint8]]:
        values, quality = block.raw[:, columns], QUALITY_OF_FLAGS[block.flags[:, columns]]
        prepared = prepare(block.raw, block.flags).columns if derived else block.raw
        for at, index in derived:
            values[:, at], column = prepared[:, index], layout.columns[index]
            if has_internal_junction(column) and column.block is not None:
                values[np.isnan(prepared[:, column.block]), at] = np.nan  # it would be a guess
        quality[:, quoted] = np.minimum(block.flags[:, columns][:, quoted], Quality.MISSING)
        quality[np.isnan(values) & (quality <= Quality.SUSPECT)] = Quality.MISSING
        return as_stored(values, exact), quality

    notes = [] if layout.columns else ["imported history has no raw values, so its rows are empty"]
    return View(tuple(series.values()), take, notes, exact=bool(exact))


def _sources(layout: Layout, names: Sequence[str] | None, renames: Renames) -> Iterator[_Source]:
    channels = stored_channels(layout)
    now = dict(zip(layout.channels, renames.names_in(layout), strict=True))
    if names is not None:
        channels = with_needs((was for was in now if now[was] in names), channels)
    stems = {c.table.lead_input: f"{now[c.name]}_leads" for c in channels}
    stems |= {c.input: now[c.name] for c in channels}
    blocks = {c.block for c in layout.columns if c.input in stems and c.quantity not in _BLOCKS}
    for index, column in enumerate(layout.columns):
        if column.quantity in _BLOCKS:
            stem, wanted = f"block_{column.input}", index in blocks
        else:
            stem, wanted = stems.get(column.input, f"input_{column.input}"), column.input in stems
        if wanted or names is None:
            for ending, unit, derived in _FORMS[column.quantity]:
                yield _Source(Series(f"{stem}_{ending}", unit), index, derived)
    for index, name in enumerate(layout.borrowed, len(layout.columns)):
        if names is None or any(name == channel.reference for channel in channels):
            yield _Source(Series(f"{name}_reference_c", "C"), index, False)
    for index, (name, unit) in enumerate(layout.quoted, layout.first_quoted):
        if names is None or any(c.formula and name in c.needs for c in channels):
            yield _Source(Series(f"{name}_latest", unit), index, False)
