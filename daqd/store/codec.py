"""Arrays and layouts as the store keeps them. The format is described in docs/store.md."""

import struct
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson
from numpy.typing import DTypeLike, NDArray

from daqd.core.records import Block, Layout
from daqd.store.database import DamagedError
from daqd_drivers.plan import Column, Quantity

_PLAIN, _DEFLATED = 0, 1
_HEADER = struct.Struct("<BI")  # encoding, CRC-32 of the rest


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


def extremes_dtype(channels: int) -> np.dtype[np.void]:
    return np.dtype([(name, kind, (channels,)) for name, kind in _EXTREMES])


_EXTREMES = (("low", "<f4"), ("high", "<f4"), ("worst", "u1"))


def pack_extremes(block: Block) -> bytes:
    parts = np.fmin.reduce(block.values), np.fmax.reduce(block.values), block.quality.max(axis=0)
    return b"".join(
        part.astype(kind).tobytes() for part, (_, kind) in zip(parts, _EXTREMES, strict=True)
    )


def describe(layout: Layout) -> str:
    columns = [
        {key: value for key, value in asdict(column).items() if value is not None}
        for column in layout.columns
    ]
    return orjson.dumps(
        {
            "period_s": layout.period_s,
            "channels": layout.channels,
            "units": layout.units,
            "columns": columns,
            "borrowed": layout.borrowed,
            "imported": layout.imported,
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
        )
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"a layout cannot be read: {error}") from None
