"""JSON Lines. A plain export has the very bytes of `messages.scan_messages`, made faster."""

from collections.abc import Iterator, Sequence

import numpy as np

from daqd.core.jsontext import dumps
from daqd.core.records import QUALITY_WORDS
from daqd.export.readings import Readings
from daqd.export.selection import Selection
from daqd.export.table import spelt_rows
from daqd.export.zones import Zone, iso_times

_WORDS = (*QUALITY_WORDS, None)


def scan_lines(selection: Selection) -> Iterator[bytes]:
    for run in selection.readings():
        # A bin may hold one channel in two units; a scan never does.
        binned = selection.request.every_us
        names = [selection.title(one) if binned else one.name for one in run.series]
        yield _lines(run, names, selection.request.zone)


def _lines(run: Readings, names: Sequence[str], zone: Zone | None) -> bytes:
    slots = b",".join(dumps(name).replace(b"%", b"%%") + b":%b" for name in names)
    line = b"".join(
        [
            b"{",
            *(dumps(key) + b":%d," for key in run.counters),
            b'"time":"%b",',
            *(dumps(key) + b":{" + slots + b"}," for key in run.numbers),
            b'"quality":%b}\n',
        ]
    )
    numbers = np.ascontiguousarray(np.hstack(list(run.numbers.values())))
    cells = dumps(numbers.ravel())[1:-1].split(b",")
    columns = [
        *(counter.tolist() for counter in run.counters.values()),
        iso_times(run.times_us, zone).tolist(),
        *[iter(cells)] * numbers.shape[1],  # one iterator, so each row takes its next cells
        spelt_rows(run.quality, _WORDS, lambda row: dumps(dict(zip(names, row, strict=True)))),
    ]
    return b"".join([line % row for row in zip(*columns, strict=True)])
