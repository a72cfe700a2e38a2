"""Fills a new pipeline's windows from the store, so that a restart costs no average."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from daqd.core.errors import DaqdError
from daqd.core.records import Block
from daqd.processing.pipeline import Pipeline
from daqd.store.reader import reading

_MOST_VALUES = 4_000_000  # about half a second's work. A longer window fills from the scans
_ROWS_AT_ONCE = 1024


def recall_stored(pipeline: Pipeline, store_path: Path, now_us: int) -> int:
    """Returns the time of the last row that it found."""
    scan, last_us = pipeline.spec.scan, 0
    look_back_s = min(pipeline.look_back_s, _MOST_VALUES / len(scan.channels) * scan.period_s)
    if not look_back_s:
        return last_us
    # A store that cannot be read is reported elsewhere. The windows then fill as they do at first.
    with contextlib.suppress(DaqdError, OSError), reading(store_path) as reader:
        blocks = reader.blocks(scan.name, now_us - round(look_back_s * 1e6), raw=True)
        for block in _joined(blocks):
            pipeline.recall([block])
            last_us = int(block.times_us[-1])
    return last_us


def _joined(blocks: Iterable[Block]) -> Iterator[Block]:
    for _, alike in itertools.groupby(blocks, lambda block: block.layout):
        run: list[Block] = []
        rows = 0
        for block in alike:
            run.append(block)
            rows += len(block)
            if rows >= _ROWS_AT_ONCE:
                yield Block.joined(run)
                run, rows = [], 0
        if run:
            yield Block.joined(run)


def later_than(time_us: int, blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if (start := int(np.searchsorted(block.times_us, time_us, side="right"))) < len(block):
            yield block.rows(start, len(block))
