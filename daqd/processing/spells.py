"""Since when a condition has held without a break, row by row."""

import numpy as np
from numpy.typing import NDArray

NEVER_US = 2**62


def held_since_us(
    times_us: NDArray[np.int64], holds: NDArray[np.bool_], before_us: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Rows × channels. Its last row is the next block's `before_us`."""
    last_break = np.maximum.accumulate(np.where(holds, -1, np.arange(len(holds))[:, None]), axis=0)
    since_us = np.append(times_us, NEVER_US)[last_break + 1]
    return np.asarray(np.where(last_break < 0, np.minimum(before_us, since_us), since_us))
