"""Parquet, through pyarrow, which is an extra."""

import importlib.util
import time
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import Any, BinaryIO
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from daqd.core.errors import DaqdError
from daqd.core.jsontext import dumps
from daqd.export.table import Table
from daqd.export.zones import Zone

_ROW_GROUP_BYTES = 16_000_000
_MONTH_US = 30 * 86_400_000_000


def require_pyarrow() -> None:
    if importlib.util.find_spec("pyarrow") is None:
        raise DaqdError(
            'Parquet needs pyarrow, which is not installed: run pip install ".[parquet]" '
            "-c constraints.txt in daqd's source folder, or pip install pyarrow, in the "
            "environment that has daqd"
        )


def write_parquet(table: Table, zone: Zone | None, file: BinaryIO) -> Iterator[None]:
    """Yields after each chunk, so that the caller can show progress."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = _schema(table, zone)
    words = [title for group in table.groups if group.words for title in group.titles]
    waiting: list[Any] = []
    with pq.ParquetWriter(file, schema, compression="zstd", use_dictionary=words) as writer:
        for times_us, arrays in table.chunks:
            columns = [pa.array(times_us, schema.field(0).type)]
            for group, array in zip(table.groups, arrays, strict=True):
                dictionary = pa.array(group.words, pa.string())
                for column in np.ascontiguousarray(array.T):
                    if group.words:
                        indices = pa.array(column, mask=column < 0)
                        columns.append(pa.DictionaryArray.from_arrays(indices, dictionary))
                    else:
                        columns.append(pa.array(column, mask=np.isnan(column)))
            waiting.append(pa.record_batch(columns, schema=schema))
            if sum(batch.get_total_buffer_size() for batch in waiting) >= _ROW_GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting = []
            yield
        if waiting:
            writer.write_table(pa.Table.from_batches(waiting))


def _zone_label(zone: Zone | None) -> tzinfo | str:
    """Parquet takes a zone's name or a fixed offset. A PC's zone that has neither stays UTC."""
    if zone is None:
        return "UTC"
    if zone.tz:
        return zone.tz
    past_year_us = time.time_ns() // 1000 - _MONTH_US * np.arange(12, dtype=np.int64)
    offsets_us = zone.offsets_us(past_year_us)
    if zone.name in available_timezones():
        named = ZoneInfo(zone.name)  # an abbreviation may be the name of other rules
        if np.array_equal(Zone(named).offsets_us(past_year_us), offsets_us):
            return named
    if np.all(offsets_us == offsets_us[0]):
        return timezone(timedelta(microseconds=int(offsets_us[0])))
    return "UTC"


def _schema(table: Table, zone: Zone | None) -> Any:
    import pyarrow as pa

    fields = [pa.field("time", pa.timestamp("us", _zone_label(zone)))]
    units = table.units
    for group in table.groups:
        kind = pa.from_numpy_dtype(group.dtype)
        kind = pa.dictionary(kind, pa.string()) if group.words else kind
        for title in group.titles:
            metadata = {"unit": units[title]} if title in units else None
            fields.append(pa.field(title, kind, metadata=metadata))
    return pa.schema(fields, {"units": dumps(units)})
