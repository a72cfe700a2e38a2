"""`daqd.read`: a stored scan for a notebook."""

import importlib.util
import os
import re
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daqd.config.document import document_of
from daqd.config.locate import locate_store
from daqd.core.errors import DaqdError, UsageError
from daqd.core.when import parse_range
from daqd.export.bins import parse_every_us
from daqd.export.readings import Request
from daqd.export.selection import Selection
from daqd.export.table import Table, scan_table
from daqd.store.reader import reading

Time = str | date | np.datetime64 | None


def read(
    store: str | os.PathLike[str],
    scan: str | None = None,
    start: Time = None,
    end: Time = None,
    *,
    channels: str | Sequence[str] | None = None,
    quality: bool = False,
    good_only: bool = False,
    every: str | None = None,
    pandas: bool | None = None,
) -> Any:
    """The stored rows of a scan, from `start` up to but not including `end`.

    `store` is the SQLite file, or the config that names it. A time is a datetime, or text such as
    "2026-12-01 14:00" or "2h"; without an offset it is in the PC's zone. `channels`, `quality`,
    `good_only` and `every` work as the options of `daqd export` do, and its notes are warnings.

    Returns a pandas frame indexed by UTC time, with the units in `attrs["units"]`. Without pandas,
    or with `pandas=False`, it returns a dict of numpy arrays: "time", "seq" and each channel.
    Raises ValueError for a bad argument, and OSError if the store cannot be read.
    """
    path = Path(store).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{path}: there is no such store")
    if pandas is None:
        pandas = importlib.util.find_spec("pandas") is not None
    patterns = channels.split(",") if isinstance(channels, str) else channels or ()
    try:
        request = Request(
            scan,
            [pattern.strip() for pattern in patterns],
            *parse_range(_as_text(start), _as_text(end)),
            quality=quality,
            good_only=good_only,
            every_us=parse_every_us(every),
            document=document_of(path) if path.suffix == ".toml" else None,
        )
        with reading(locate_store(path) if path.suffix == ".toml" else path) as reader:
            selection = Selection(reader, request)
            table = scan_table(selection)
            columns = _columns(table)
            notes = list(selection.notes(quality_shown=quality))
            if selection.loss:
                raise DaqdError(selection.loss)
    except DaqdError as error:
        kind = ValueError if isinstance(error, UsageError) else OSError
        raise kind(_with_keywords(str(error))) from None
    for note in notes:
        warnings.warn(_with_keywords(note), stacklevel=2)
    return _frame(table, columns) if pandas else _arrays(table, columns)


def _as_text(time: Time) -> str | None:
    if time is None or isinstance(time, str):
        return time
    if isinstance(time, np.datetime64):  # as this function returns them: UTC
        return f"{time.astype('datetime64[us]')}Z"
    if isinstance(time, date):
        return time.isoformat()
    raise TypeError(f'{time!r} is not a time: give a datetime, or text such as "2026-12-01 14:00"')


def _with_keywords(message: str) -> str:
    return re.sub(r"(?<!\S)--([a-z-]+)", lambda found: f"{found[1].replace('-', '_')}=", message)


def _columns(table: Table) -> dict[str, NDArray[Any]]:
    empty = [np.empty((0, len(group.titles)), group.dtype) for group in table.groups]
    chunks = [(np.empty(0, np.int64), empty), *table.chunks]
    columns = {"time": np.concatenate([times for times, _ in chunks]).astype("datetime64[us]")}
    for index, group in enumerate(table.groups):
        for at, title in enumerate(group.titles):
            columns[title] = np.concatenate([arrays[index][:, at] for _, arrays in chunks])
    return columns


def _arrays(table: Table, columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    for group in table.groups:
        for title in group.titles if group.words else ():
            columns[title] = np.array([*group.words, ""])[columns[title]]
    return columns


def _frame(table: Table, columns: dict[str, NDArray[Any]]) -> Any:
    import pandas as pd

    index = pd.DatetimeIndex(columns.pop("time"), name="time").tz_localize("UTC")
    for group in table.groups:
        for title in group.titles if group.words else ():
            columns[title] = pd.Categorical.from_codes(columns[title], group.words, ordered=True)
    frame = pd.DataFrame(columns, index, copy=False)
    frame.attrs["units"] = table.units
    return frame
