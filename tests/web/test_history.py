from dataclasses import replace

import numpy as np
import pytest

from daqd.core.records import Layout, Quality
from daqd.core.times import iso
from daqd.store import plot_queries as queries
from daqd.store.reader import Reader
from tests.web.lab import CONFIG, NOW, PERIOD, S

nan = float("nan")


def slots(count):
    """The last ones before now."""
    return NOW - np.arange(count, 0, -1) * PERIOD


def points(answer, channel="top"):
    return [
        point
        for scan in answer["scans"]
        for series in scan["series"]
        if series["channel"] == channel
        for point in zip(scan["time_us"], series["values"], strict=True)
    ]


def values(answer, channel="top"):
    return [value for _, value in points(answer, channel)]


def test_zoomed_in_every_scan_is_a_point_and_the_range_is_half_open(lab):
    times = slots(6)
    lab.log(times, [[20.5 + i, 1, 2] for i in range(6)])
    answer = lab.plot("top", times[1], times[4])
    assert points(answer) == [(times[1], 21.5), (times[2], 22.5), (times[3], 23.5)]
    assert not answer["scans"][0]["thinned"]


@pytest.mark.parametrize("steps", [1, 7, 100, 157, 1000])
def test_a_spike_and_a_dip_of_one_scan_survive_any_thinning(lab, steps):
    times, rows = slots(20_000), np.full((20_000, 3), 20.0)
    rows[7001, 0], rows[15_555, 0] = 900, -40
    lab.log(times, rows)
    answer = lab.plot("top,door", times[0], steps=steps)
    assert set(values(answer)) <= {20, 900, -40}
    assert set(values(answer, "door")) == {20}
    assert len(points(answer)) <= 2 * (steps + 1)
    for row, value in ((7001, 900), (15_555, -40)):
        (shown_us,) = [time for time, shown in points(answer) if shown == value]
        assert abs(shown_us - times[row]) <= 2 * answer["step_us"]


def test_a_wide_plot_unpacks_only_the_blocks_that_its_edges_cut(lab, monkeypatch):
    times, rows = slots(12_800), np.full((12_800, 3), 20.0)
    rows[[9, 12_790], 0] = 900  # just outside, but in blocks that the range touches
    lab.log(times, rows)
    unpacked, real = [], Reader.after
    monkeypatch.setattr(
        Reader, "after", lambda *a, limit: unpacked.append(limit) or real(*a, limit=limit)
    )
    assert set(values(lab.plot("top", times[10], times[12_790], steps=20))) == {20}
    assert sum(unpacked) == 2


def test_a_thinned_ramp_does_not_double_back(lab):
    times = slots(1000)
    lab.log(times, np.arange(1000)[:, None] * [1, -1, 0])
    answer = lab.plot("top,door", times[0], steps=30)
    assert (np.diff(values(answer)) > 0).all()
    assert (np.diff(values(answer, "door")) < 0).all()


def test_one_missed_slot_or_one_bad_reading_breaks_the_line(lab):
    times = np.delete(slots(7), 2)
    quality = np.zeros((6, 3))
    quality[3:5, 0] = Quality.OPEN, Quality.SUSPECT
    lab.log(times, [[value, 0, 0] for value in (1, 2, 3, nan, 5, 6)], quality)
    answer = lab.plot("top", times[0])
    assert values(answer) == [1, 2, None, 3, None, 5, 6]
    words = [answer["qualities"][code] for code in answer["scans"][0]["series"][0]["quality"]]
    assert words[3:] == ["good", "open", "suspect", "good"]


def test_a_gap_is_found_from_inside_it_though_it_was_recorded_later(lab):
    first = NOW - 1000 * PERIOD
    lab.gap(first, 900)
    (gap,) = lab.plot("top", first + 10 * PERIOD, first + 20 * PERIOD)["gaps"]
    span = iso(first), iso(first + 899 * PERIOD), 900, "rack did not answer"
    assert (gap["from"], gap["to"], gap["count"], gap["message"]) == span
    assert lab.plot("top", first - 100 * PERIOD, first)["gaps"] == []
    assert lab.plot("top", first + 900 * PERIOD)["gaps"] == []


def test_a_flood_of_events_is_merged_and_hides_no_note(lab):
    start = NOW - 5000 * S
    lab.record(*((start + i * S, "quality", "top", "top is open") for i in range(5000)))
    lab.record((start + 9, "note", "operator", "new probe"), (start, "loop", "door", "another's"))
    events = lab.plot("top", start)["events"]
    assert len(events) < 110
    assert sum(e["events"] for e in events if e["kind"] == "quality") == 5000
    assert [e["message"] for e in events if e["kind"] != "quality"] == ["new probe"]


def test_loop_resistance_keeps_its_peak_and_breaks_at_an_outage(lab):
    times = np.delete(slots(400), slice(100, 200)).tolist()
    with lab.archive() as archive:
        for i, time in enumerate(times):
            archive.add_sample("loop_ohms", "top", time, 95.5 if i == 250 else 40.0)
    top, door = lab.plot("top", times[0], loops="top,door", steps=20)["loops"]
    assert set(top["values"]) == {40, 95.5, None}
    assert top["time_us"][top["values"].index(None)] == times[99]
    assert door["values"] == []


def test_a_change_of_unit_makes_a_second_series(lab):
    times = slots(4)
    lab.log(times[:2], [100, 0, 0])
    lab.reload(CONFIG.replace('description = "Under the lid"', 'unit = "F"'))
    lab.log(times[2:], [212, 0, 0])
    series = lab.plot("top", times[0])["scans"][0]["series"]
    assert {one["unit"]: one["values"] for one in series} == {
        "C": [100, 100, None, None],
        "F": [None, None, 212, 212],
    }


def test_imported_history_is_listed_and_plotted(lab):
    times = slots(3) - 10**14
    lab.log(times, [[1], [2], [3]], layout=Layout("old", 10.0, ("kiln",), ("K",), imported=True))
    held = {"from_us": times[0], "to_us": times[2], "units": {"kiln": "K"}}
    assert lab.ask("stored") == {"old": held}
    assert values(lab.plot("kiln", times[0], times[2] + 1), "kiln") == [1, 2, 3]


def test_rows_logged_after_the_clock_went_back_are_plotted_in_time_order(lab):
    times = slots(4)
    lab.log(times[[2, 3, 0, 1]], [[value, 0, 0] for value in (3, 4, 1, 2)])
    assert values(lab.plot("top", times[0])) == [1, 2, 3, 4]


def test_a_range_with_too_many_blocks_comes_in_parts_that_miss_nothing(lab, monkeypatch):
    monkeypatch.setattr(queries, "MOST_BLOCKS", 10)
    times = slots(35)
    fast = replace(lab.state.config.scans["oven"].layout, period_s=1.0)  # so a block for each row
    lab.log(times, np.arange(35)[:, None], layout=fast)
    parts, start = [], times[0]
    while start is not None:
        answer = lab.plot("top", start)
        parts.append([value for value in values(answer) if value is not None])
        start = answer["rest_us"]
    assert parts == [list(range(first, min(first + 10, 35))) for first in range(0, 35, 10)]


def test_a_trend_covers_the_last_120_scans(lab):
    lab.log(slots(200), np.arange(200)[:, None])
    trend = lab.ask("trend", scan="oven")
    assert [series["channel"] for series in trend["series"]] == ["top", "door", "flow"]
    assert (trend["series"][0]["values"][0], trend["series"][0]["values"][-1]) == (80, 199)


def test_the_event_record_pages_backwards(lab):
    lab.record(*((NOW + i, "note", "operator", f"n{i}") for i in range(5)))
    newest = lab.ask("events", count=2)
    older = lab.ask("events", before=newest[-1]["id"])
    assert [event["message"] for event in newest + older] == ["n4", "n3", "n2", "n1", "n0"]


def test_a_plot_joins_a_renamed_channel_s_history(lab):
    lab.log([NOW - 2 * PERIOD], [[1, 0, 0]])
    lab.reload(CONFIG.replace("top", "crown").replace("input = 101", 'input = 101, was = "top"'))
    lab.log([NOW - PERIOD], [[2, 0, 0]])
    (series,) = lab.plot("crown", NOW - 5 * PERIOD)["scans"][0]["series"]
    assert series["values"] == [1, 2]
    assert list(lab.ask("stored")["oven"]["units"]) == ["crown", "door", "flow"]
