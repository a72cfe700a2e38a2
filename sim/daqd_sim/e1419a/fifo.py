"""The reading FIFO, and the formats in which its values leave."""

import numpy as np
from numpy.typing import NDArray

CAPACITY = 65_024
HALF = 32_768
_OVERLOAD = 9.9e37
_NO_READING = 9.91e37


class Fifo:
    """Holds values, not scans: an overflow cuts wherever it falls."""

    def __init__(self) -> None:
        self.overwrite = False
        self._values: NDArray[np.float32] = np.empty(0, np.float32)

    def __len__(self) -> int:
        return len(self._values)

    def put(self, values: NDArray[np.float32]) -> int:
        """Appends values, and returns how many were lost."""
        joined = np.concatenate((self._values, values))
        self._values = joined[-CAPACITY:] if self.overwrite else joined[:CAPACITY]
        return len(joined) - len(self._values)

    def take(self, count: int = CAPACITY) -> NDArray[np.float32]:
        taken, self._values = self._values[:count], self._values[count:]
        return taken


def encode(values: NDArray[np.float32], form: str, bits: int, *, ieee: bool) -> bytes:
    """The values in format ASC, REAL or PACK, without a block header."""
    if form == "ASC":
        return ",".join(map(_ascii, _finite(values).tolist())).encode()
    if form == "PACK" or not ieee:
        return _finite(values).astype(f">f{bits // 8}").tobytes()
    encoded = values.astype(f">f{bits // 8}")
    encoded.view(f">u{bits // 8}")[np.isnan(values)] = 2 ** (bits - 1) - 1
    return encoded.tobytes()


def _finite(values: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.nan_to_num(
        values.astype(np.float64), nan=_NO_READING, posinf=_OVERLOAD, neginf=-_OVERLOAD
    )


def _ascii(value: float) -> str:
    text = f"{value:+.7E}"
    return f"{text[:-2]}0{text[-2:]}"  # the exponent has three digits
