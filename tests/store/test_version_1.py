"""A store written by release 0.1.0. Never write it anew: every later release must read it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from daqd.core.records import Position, Quality
from daqd.store.reader import reading
from daqd_drivers.plan import Column, Flag, Quantity
from tests.store.kit import events, rows, running

T_US = 1_800_000_000_000_000  # 2027-01-15T08:00:00Z


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copy(Path(__file__).with_name("version-1.sqlite"), tmp_path / "lab1.db"))


def test_its_slow_rows_merged_and_not(old):
    with reading(old) as reader:
        merged, single, last = reader.blocks("oven", raw=True)
        extremes = next(reader.summaries("oven", T_US, T_US + 10**10))
    assert [(b.first_seq, len(b)) for b in (merged, single, last)] == [(1, 128), (129, 1), (130, 1)]
    layout = merged.layout
    assert (layout.period_s, layout.channels[:2]) == (10.0, ("top", "zone"))
    assert (layout.units[:3], layout.config) == (("C", "K", "V"), '{"site":"lab1"}')
    assert layout.columns[0] == Column(Quantity.VOLTS, 101, block=2)
    assert merged.times_us[[0, 127]].tolist() == [T_US + 10_000_412, T_US + 1_280_000_412]
    assert merged.values[127].tolist() == [332.0, 293.25, *[0.5] * 6]
    assert merged.raw[127].tolist() == [0.015625, 107.75, 23.0]
    assert (single.values[0, 0], single.quality.max()) == (332.25, Quality.GOOD)
    for block, row in ((merged, 6), (last, 0)):
        assert (block.quality[row, 0], block.flags[row, 0]) == (Quality.OPEN, Flag.OPEN)
        assert np.isnan(block.values[row, 0])
    assert (extremes.low[0, 0], extremes.high[0, 0], extremes.worst[0, 0]) == (300.25, 332.0, 5)


def test_its_fast_rows_events_and_samples(old):
    with reading(old) as reader:
        (fast,) = reader.blocks("fast", raw=True)
        assert list(reader.samples("loop", "top")) == [(T_US, 40.5), (T_US + 600_000_000, None)]
        assert reader.positions()["oven"] == Position(130, 100, T_US + 1_330_000_000)
        assert reader.state() == {"site": "lab1"}
    assert (len(fast), fast.times_us[-1]) == (1024, T_US + 2_048_000)
    assert fast.values[511].tolist() == fast.raw[511].tolist() == [0.5, -0.5]
    assert events(old, "gap")[0].as_dict() == {
        "time": "2027-01-15T08:22:20.000000Z",
        "kind": "gap",
        "source": "oven",
        "message": "rack did not answer",
        "from": "2027-01-15T08:21:50.000000Z",
        "to": "2027-01-15T08:22:10.000000Z",
        "count": 3,
        "cause": "instrument",
    }


def test_logging_goes_on_in_it(old):
    with running(old) as rig:
        rig.add(rows(134))
    with reading(old) as reader:
        assert [block.first_seq for block in reader.blocks("oven")] == [1, 129, 130, 131]
    assert not events(old, "store")
