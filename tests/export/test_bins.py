import itertools

import numpy as np
import pytest

from daqd.export import selection
from tests.export.stores import T0
from tests.support.site import time_us

NAN = float("nan")


def test_bins_sit_on_the_clock_ignore_nulls_and_span_configs(lab):
    lab.add({"a": "C"}, [[1], [2], [NAN]], at_s=50)
    lab.add({"b": "V", "a": "C"}, [[7, 4], [8, 9]], [[1, 0], [0, 0]], at_s=80)
    lab.add({"a": "C"}, [[NAN]], at_s=300)
    exported = lab.export("--every", "1min", "--quality")
    assert exported.lines == [
        "time,seq,count,a_mean,a_min,a_max,b_mean,b_min,b_max,a_quality,b_quality",
        "2026-12-01T12:00:00.000000Z,1,1,1.0,1.0,1.0,,,,good,",
        "2026-12-01T12:01:00.000000Z,2,4,5.0,2.0,9.0,7.5,7.0,8.0,open,suspect",
        "2026-12-01T12:05:00.000000Z,6,1,,,,,,,open,",
    ]
    assert lab.export("--every", "1min", "--good-only").column("b_mean") == [None, 8, None]
    assert "suspect values are included: b 1" in lab.export("--every", "1min").notes


@pytest.mark.parametrize("every_ms", [7, 1000])
def test_bins_do_not_depend_on_where_blocks_end(lab, monkeypatch, every_ms):
    monkeypatch.setattr(selection, "_VALUES_PER_RUN", 8 * 130)
    random = np.random.default_rng(2)
    values = random.normal(1000, 1, 3000).astype(np.float32)
    values[random.random(3000) < 0.2] = NAN
    for start in range(0, 3000, 1100):
        lab.add({"a": "C"}, values[start : start + 1100, None], None, start * 0.002, 0.002)
    bins = itertools.groupby(range(3000), lambda row: (T0 // 1000 + 2 * row) // every_ms)
    lines = lab.export("--every", f"{every_ms}ms", "--format", "jsonl").messages
    for (slot, rows), line in zip(((slot, list(rows)) for slot, rows in bins), lines, strict=True):
        assert time_us(line["time"]) == slot * every_ms * 1000
        assert (line["seq"], line["count"]) == (rows[0] + 1, len(rows))
        own = [value for value in values[rows].tolist() if value == value]
        expected = [sum(own) / len(own), min(own), max(own)] if own else [None] * 3
        assert [line[key]["a"] for key in ("mean", "min", "max")] == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize(
    ("first", "starts", "hours"),
    [
        ("2026-10-24T00:00+02:00", ["24T00+02", "25T00+02", "26T00+01"], [24, 25, 23]),
        ("2026-03-28T00:00+01:00", ["28T00+01", "29T00+01", "30T00+02"], [24, 23, 24]),
    ],
)
def test_a_day_runs_from_local_midnight_when_the_clocks_change(lab, first, starts, hours):
    at_s = (time_us(first) - T0) / 1e6
    lab.add({"a": "C"}, np.ones((sum(hours), 1)), at_s=at_s, period_s=3600.0)
    days = lab.export("--every", "1d", "--tz", "Europe/Berlin")
    assert [row["time"][8:13] + row["time"][-6:-3] for row in days.rows] == starts
    assert days.column("count") == hours
    assert lab.export("--every", "1h", "--tz", "Europe/Berlin").column("count") == [1] * sum(hours)
