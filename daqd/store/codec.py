"""Arrays and layouts as the store keeps them. The format is described in docs/store.md."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson
from numpy.typing import DTypeLike, NDArray

from daqd.core.digits import widened
from daqd.core.records import Block, Layout, Numbers, Quoted
from daqd.store.database import DamagedError
from daqd_drivers.plan import Column, Quantity

_PLAIN, _DEFLATED = 0, 1
_HEADER = struct.Struct("<BI")  # encoding, CRC-32 of the rest
_LENGTH = struct.Struct("<I")


def pack(array: NDArray[Any], deflate: bool) -> bytes:
    if array.dtype == np.uint8:
        if not array.any():
            return b""
        deflate = True
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    if deflate:
        # A channel's neighbouring values share their high bytes, so like bytes go together.
        planes = np.ascontiguousarray(array.T).reshape(-1, 1).view(np.uint8).T
        body = zlib.compress(planes.tobytes(), 1)
    else:
        body = array.tobytes()
    return _HEADER.pack(_DEFLATED if deflate else _PLAIN, zlib.crc32(body)) + body


def unpack(blob: bytes, dtype: DTypeLike, shape: tuple[int, ...]) -> NDArray[Any]:
    stored = np.dtype(dtype).newbyteorder("<")
    try:
        if blob == b"" and stored.itemsize == 1:
            return np.zeros(shape, stored)
        encoding, checksum = _HEADER.unpack_from(blob)
        body = memoryview(blob)[_HEADER.size :]
        if zlib.crc32(body) != checksum:
            raise DamagedError("a block fails its checksum")
        if encoding == _PLAIN:
            return np.frombuffer(body, stored).reshape(shape)
        planes = np.frombuffer(zlib.decompress(body), np.uint8).reshape(stored.itemsize, -1)
        return np.ascontiguousarray(planes.T).view(stored).reshape(shape[::-1]).T
    except (struct.error, zlib.error, ValueError, TypeError) as error:
        raise DamagedError(f"a block cannot be unpacked: {error}") from None


def pack_numbers(array: Numbers, exact: Sequence[int], deflate: bool) -> bytes:
    """Only the `exact` columns take the room of a float64."""
    if not exact:
        return pack(array.astype(np.float32, copy=False), deflate)
    narrow = pack(np.delete(array, exact, axis=1).astype(np.float32), deflate)
    return _LENGTH.pack(len(narrow)) + narrow + pack(array[:, exact], deflate)


def unpack_numbers(blob: bytes, shape: tuple[int, int], exact: Sequence[int]) -> Numbers:
    if not exact:
        return unpack(blob, np.float32, shape)
    end, (rows, columns) = _LENGTH.size + int.from_bytes(blob[: _LENGTH.size], "little"), shape
    array, others = np.empty(shape), np.delete(np.arange(columns), exact)
    if len(others):
        array[:, others] = unpack(blob[_LENGTH.size : end], np.float32, (rows, len(others)))
    array[:, exact] = unpack(blob[end:], np.float64, (rows, len(exact)))
    return array


def _extremes_dtype(layout: Layout) -> np.dtype[np.void]:
    every, exact = (len(layout.channels),), (len(layout.exact_channels),)
    narrow = [("low", "<f4", every), ("high", "<f4", every), ("worst", "u1", every)]
    return np.dtype([*narrow, ("exact_low", "<f8", exact), ("exact_high", "<f8", exact)])


def pack_extremes(block: Block) -> bytes:
    low, high = np.fmin.reduce(block.values), np.fmax.reduce(block.values)
    exact = block.layout.exact_channels
    parts = low, high, block.quality.max(axis=0), low[exact], high[exact]
    return np.array(parts, _extremes_dtype(block.layout)).tobytes()


def unpack_extremes(blobs: bytes, layout: Layout) -> tuple[Numbers, Numbers, NDArray[np.uint8]]:
    """Lowest value, highest value and worst quality; each blocks × channels."""
    extremes = np.frombuffer(blobs, _extremes_dtype(layout))
    low, high = extremes["low"], extremes["high"]
    if exact := layout.exact_channels:
        low, high = widened(low), widened(high)
        low[:, exact], high[:, exact] = extremes["exact_low"], extremes["exact_high"]
    return low, high, extremes["worst"]


def describe(layout: Layout) -> str:
    columns = [
        {key: value for key, value in asdict(column).items() if value is not None}
        for column in layout.columns
    ]
    # Left out where empty, so that a scan that has none goes on under its format 1 layout.
    added = {
        "quoted": [list(q) for q in layout.quoted],
        "totals": layout.totals,
        "exact": layout.exact,
    }
    return orjson.dumps(
        {
            "period_s": layout.period_s,
            "channels": layout.channels,
            "units": layout.units,
            "columns": columns,
            "borrowed": layout.borrowed,
            "imported": layout.imported,
            **{key: value for key, value in added.items() if value},
        }
    ).decode()


def parse_layout(scan: str, description: str, config: str) -> Layout:
    try:
        stored = orjson.loads(description)
        return Layout(
            scan,
            stored["period_s"],
            tuple(stored["channels"]),
            tuple(stored["units"]),
            tuple(Column(**{**c, "quantity": Quantity(c["quantity"])}) for c in stored["columns"]),
            tuple(stored["borrowed"]),
            config,
            stored["imported"],
            tuple(Quoted(*each) for each in stored.get("quoted", ())),
            tuple(stored.get("totals", ())),
            tuple(stored.get("exact", ())),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"a layout cannot be read: {error}") from None
