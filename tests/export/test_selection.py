import numpy as np
import pytest

import daqd
from daqd.core.records import Event
from daqd.export.readings import Request
from daqd.export.selection import Selection
from daqd.store.archive import writing
from daqd.store.reader import reading
from tests.export.stores import T0, oven


def test_several_scans_are_never_mixed(lab):
    lab.add({"top": "C"}, [[1]])
    lab.add({"tc100": "C", "tc101": "C"}, [[2, 3]], scan="fast")
    for options in ((), ("--format", "jsonl"), ("--channels", "t*")):
        refusal = lab.refusal(*options)
        assert all(word in refusal for word in ("oven", "fast", "--scan"))
    assert lab.export("--scan", "oven").lines[0] == "time,seq,top"
    assert lab.export("--channels", "tc*").lines[0] == "time,seq,tc100,tc101"
    assert 'did you mean "oven"' in lab.refusal("--scan", "ovn")


def test_the_only_live_scan_is_meant_rather_than_imported_history(lab):
    lab.add({"top": "C", "old": "C"}, [[1, 2]], at_s=-60, scan="oven-imported", imported=True)
    assert lab.export().column("top") == [1]
    lab.add({"top": "C"}, [[3]])
    for options in ((), ("--channels", "top")):
        exported = lab.export(*options)
        assert exported.column("top") == [3]
        assert "--scan oven-imported" in exported.notes
    assert "--scan oven-imported" in lab.export("--to", "2026-12-01T12:00:00Z").notes
    assert daqd.read(lab.store, pandas=False)["top"].tolist() == [3]
    assert lab.export("--scan", "oven").notes == ""
    assert lab.export("--channels", "old").column("old") == [2]
    lab.add({"tc": "C"}, [[4]], scan="fast")
    assert "several scans" in lab.refusal()


def test_channels_are_chosen_by_name_range_or_pattern_in_the_order_given(lab):
    wall = (
        'wall = { input = "101:%d", sensor = "volts" }\nsupply = { input = 110, sensor = "volts" }'
    )
    lab.log(oven(wall % 102), [[1, 2, 9]])
    lab.log(oven(wall % 103), [[1, 2, 3, 9]], at_s=10)
    lab.config.write_text("[scans]\nbroken = 1")  # only [store] is needed
    chosen = lab.export("--channels", "supply, wall")
    assert [line.partition("Z,")[2] for line in chosen.lines[1:]] == [
        "1,9.0,1.0,2.0,",
        "2,9.0,1.0,2.0,3.0",
    ]
    assert lab.export("--channels", "*3", "--channels", "s*").lines[0] == "time,seq,wall103,supply"
    assert lab.export("--channels", "wall103", "--format", "jsonl").messages[0]["values"] == {}
    assert 'no channel "suply"; did you mean "supply"?' in lab.refusal("--channels", "suply")


def test_columns_are_the_union_over_the_range(lab):
    lab.add({"a": "C", "b": "C"}, [[1, 2]])
    lab.add({"c": "V", "a": "C"}, [[3, 4]], at_s=10)
    assert lab.export("--quality").lines == [
        "time,seq,a,b,c,a_quality,b_quality,c_quality",
        "2026-12-01T12:00:00.000000Z,1,1.0,2.0,,good,good,",
        "2026-12-01T12:00:10.000000Z,2,4.0,,3.0,good,,good",
    ]
    assert lab.export("--to", "2026-12-01T12:00:10Z").lines[0] == "time,seq,a,b"


def test_two_units_never_share_a_column(lab):
    lab.add({"top": "C"}, [[100]])
    lab.add({"top": "F"}, [[212]], at_s=10)
    exported = lab.export()
    assert (exported.column("top[C]"), exported.column("top[F]")) == ([100, None], [None, 212])
    (binned,) = lab.export("--every", "1h", "--format", "jsonl").messages
    assert binned["mean"] == {"top[C]": 100, "top[F]": 212}
    notes = lab.export("--format", "jsonl").notes
    assert 'the unit of top changed: it is "F" (from 2026-12-01T12:00:10.000000Z' in notes
    lab.add({"top": "C"}, [[100]], at_s=20)
    assert "12:00:00.000000Z; from 2026-12-01T12:00:20.000000Z to" in lab.export().notes


def test_an_empty_range_gives_the_header_and_a_note(lab):
    assert "no store yet" in lab.refusal(status=1)
    with writing(lab.store):
        pass
    assert lab.export().lines == ["time,seq"]
    lab.add({"top": "C"}, [[1], [2]])
    for start, end in (("11:00:00", "11:30:00"), ("12:00:01", "12:00:02")):
        span = "--from", f"2026-12-01 {start}", "--to", f"2026-12-01 {end}", "--tz", "UTC"
        exported = lab.export(*span)
        assert exported.lines == ["time,seq,top"]
        assert "no scans in that range; it is stored from 2026-12-01T12:00:00" in exported.notes
        assert lab.export(*span, "--every", "1s", "--format", "jsonl").data == b""


def test_seq_follows_the_rows_when_the_clock_has_stepped_back(lab):
    lab.add({"top": "C"}, [[1], [2], [3]])
    lab.add({"top": "C"}, [[4], [5]], at_s=5)
    exported = lab.export("--to", "2026-12-01T12:00:12Z")
    assert exported.column("seq") == exported.column("top") == [1, 2, 4]


def test_a_writer_is_not_held_up_and_its_new_rows_are_left_out(lab):
    lab.add({"top": "C"}, np.zeros((40_000, 1)), period_s=0.002)
    with reading(lab.store) as reader:
        selection = Selection(reader, Request())
        lab.add({"new": "V"}, [[1]], at_s=100)
        runs = selection.readings()
        first = next(runs)
        lab.add({"newer": "V"}, [[1]], at_s=200)
        with writing(lab.store) as archive:
            busy, *_ = archive.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        assert not busy
        assert len(first) < len(first) + sum(map(len, runs)) == 40_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--format xml", "not one of csv, jsonl, parquet"),
        ("--format jsonl --excel", "are for csv"),
        ("-o run.xlsx", "use --excel"),
        ("--every 0s", "too short"),
        ("--every often", "not a duration"),
        ("--from yesterday", "not a time"),
        ("--tz Mars", "not a time zone"),
        ("--channels ,", "names no channel"),
        ("--loops --raw", "--loops goes only with"),
        ("--uncertainty --every 1s", "single readings"),
    ],
)
def test_bad_options_name_their_cause(lab, options, cause):
    assert cause in lab.refusal(*options.split())


def test_readings_that_a_later_check_put_in_doubt_are_named(lab):
    lab.add({"top": "C", "wall": "C"}, np.ones((7, 2)))
    found = Event(T0 + 45 * 10**6, "quality", "top", "open", {"since": "2026-12-01T12:00:20Z"})
    with writing(lab.store) as archive, archive.transaction():
        archive.add_event(found)
    doubt = "top is in doubt from 2026-12-01T12:00:20.000000Z to 2026-12-01T12:00:45.000000Z"
    assert doubt in lab.export("--good-only").notes
    assert doubt in lab.export("--to", "2026-12-01T12:00:35Z").notes
    for clear in ("--to=2026-12-01T12:00:25Z", "--from=2026-12-01T12:00:50Z", "--channels=wall"):
        assert "in doubt" not in lab.export(clear).notes


def test_a_doubt_of_an_instrument_covers_its_channels(lab):
    lab.add({"top": "C"}, np.ones((7, 1)), config='{"scans": {"oven": {"instrument": "rack"}}}')
    since = {"since": "2026-12-01T12:00:20Z"}
    with writing(lab.store) as archive, archive.transaction():
        for instrument in ("rack", "other"):
            archive.add_event(Event(T0 + 45 * 10**6, "instrument", instrument, "changed", since))
    span = "from 2026-12-01T12:00:20.000000Z to 2026-12-01T12:00:45.000000Z"
    assert f"top is in doubt {span}, even" in lab.export().notes
    assert "in doubt" not in lab.export("--to=2026-12-01T12:00:25Z").notes
