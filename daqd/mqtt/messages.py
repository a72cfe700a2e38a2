"""The JSON of scans, as MQTT carries it."""

from collections.abc import Iterator

import numpy as np

from daqd.config.model import Config
from daqd.core.jsontext import dumps
from daqd.core.records import QUALITY_WORDS, Block, Layout
from daqd.core.times import iso

LARGEST_MESSAGE_BYTES = 120_000  # AWS IoT Core takes 128 KB, and cannot be set to more
_BYTES_PER_VALUE = 11  # typical; a message that comes out too large is halved
_WORDS = np.array(QUALITY_WORDS, dtype=object)
# A row may stand this far from where `time` and `period` put it.
_TIME_TOLERANCE_US = 1000


def scan_messages(block: Block, with_units: bool = False) -> Iterator[bytes]:
    """One message a row."""
    names, units = block.layout.channels, _units(block, with_units)
    for row, time_us in enumerate(block.times_us.tolist()):
        yield dumps(
            {
                "seq": block.first_seq + row,
                "time": iso(time_us),
                "values": dict(zip(names, block.values[row], strict=True)),
                "quality": dict(zip(names, _WORDS[block.quality[row]], strict=True)),
                **units,
            }
        )


def block_messages(
    block: Block, with_units: bool = False, room_bytes: float = LARGEST_MESSAGE_BYTES
) -> Iterator[tuple[int, bytes]]:
    """Evenly spaced rows in columns, each message with its last `seq`.

    Only a message of one row can be larger than `room_bytes`.
    """
    largest_bytes = int(min(room_bytes, LARGEST_MESSAGE_BYTES))
    most_rows = max(1, largest_bytes // (_BYTES_PER_VALUE * len(block.layout.channels)))
    start = 0
    while start < len(block):
        times_us = block.times_us[start : start + most_rows]
        even_us = times_us[0] + np.arange(len(times_us)) * (block.layout.period_s * 1e6)
        astray = np.abs(times_us - even_us) > _TIME_TOLERANCE_US
        count = int(astray.argmax()) or len(times_us)
        payload = _block_message(block.rows(start, start + count), with_units)
        while len(payload) > largest_bytes and count > 1:
            count //= 2
            payload = _block_message(block.rows(start, start + count), with_units)
        start += count
        yield block.first_seq + start - 1, payload


def _block_message(block: Block, with_units: bool) -> bytes:
    names = block.layout.channels
    quality = _WORDS[block.quality[0]].tolist()
    for channel in np.flatnonzero((block.quality != block.quality[0]).any(axis=0)):
        quality[channel] = _WORDS[block.quality[:, channel]].tolist()
    return dumps(
        {
            "seq": block.first_seq,
            "count": len(block),
            "time": iso(block.times_us[0]),
            "period": block.layout.period_s,
            "values": dict(zip(names, np.ascontiguousarray(block.values.T), strict=True)),
            "quality": dict(zip(names, quality, strict=True)),
            **_units(block, with_units),
        }
    )


def _units(block: Block, wanted: bool) -> dict[str, dict[str, str]]:
    layout = block.layout
    return {"units": dict(zip(layout.channels, layout.units, strict=True))} if wanted else {}


def units_differ(layout: Layout, config: Config) -> bool:
    """Whether a subscriber would take these rows wrongly, going by that config's `meta`."""
    scan = config.scans.get(layout.scan)
    if scan and (scan.layout.channels, scan.layout.units) == (layout.channels, layout.units):
        return False
    return any(
        name not in config.channels or config.channels[name].unit != unit
        for name, unit in zip(layout.channels, layout.units, strict=True)
    )
