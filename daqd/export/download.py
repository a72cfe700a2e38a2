"""The CSV that the live page offers."""

from collections.abc import Iterator, Sequence

from daqd.core.errors import DaqdError
from daqd.export.delimited import csv_bytes
from daqd.export.readings import Request
from daqd.export.selection import Selection
from daqd.export.table import scan_table
from daqd.store.reader import Reader


def csv_chunks(
    reader: Reader,
    scan: str,
    channels: Sequence[str],
    start_us: int,
    end_us: int,
    quality: bool = True,
) -> Iterator[bytes]:
    """Raises UsageError at once for an unknown scan or channel. No channels stands for all.

    A download has no standard error, so only its quality columns can tell of a suspect value.
    """
    request = Request(scan, channels, start_us, end_us, quality=quality)
    return _whole(Selection(reader, request))


def _whole(selection: Selection) -> Iterator[bytes]:
    yield from csv_bytes(scan_table(selection))
    if selection.loss:  # the download then fails, and cannot be taken for whole
        raise DaqdError(selection.loss)
