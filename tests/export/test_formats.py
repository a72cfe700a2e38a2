import csv
import io
import json
import os
import sys

import numpy as np
import pytest

from daqd.core.errors import UsageError
from daqd.export.download import csv_chunks
from daqd.mqtt.messages import scan_messages
from daqd.store.archive import writing
from daqd.store.reader import reading
from tests.export.stores import T0

NAN = float("nan")


@pytest.fixture
def lab(lab):
    lab.add(
        {"top": "C", "far": "K"},
        [[300.012, NAN], [-0.1, 1e-7], [20.5, 77.0]],
        [[0, 5], [1, 0], [0, 0]],
        at_s=0.000412,
    )
    return lab


def test_csv_is_time_seq_and_channels_with_the_shortest_digits(lab):
    assert lab.export().data == (
        b"time,seq,top,far\n"
        b"2026-12-01T12:00:00.000412Z,1,300.012,\n"
        b"2026-12-01T12:00:10.000412Z,2,-0.1,1e-7\n"
        b"2026-12-01T12:00:20.000412Z,3,20.5,77.0\n"
    )


def test_a_suspect_value_is_counted_marked_or_left_out(lab):
    assert "suspect values are included: top 1." in lab.export().notes
    marked = lab.export("--quality")
    assert [(row["top_quality"], row["far_quality"]) for row in marked.rows] == [
        ("good", "open"),
        ("suspect", "good"),
        ("good", "good"),
    ]
    assert marked.notes == lab.export("--channels", "far").notes == ""
    strict = lab.export("--good-only")
    assert strict.column("top") == [300.012, None, 20.5]
    assert "left out: top 1" in strict.notes


def test_jsonl_has_the_bytes_of_the_scan_messages(lab):
    random = np.random.default_rng(1)
    values = random.normal(size=(3000, 3)) * 10.0 ** random.integers(-12, 12, (3000, 3))
    values[random.random(values.shape) < 0.1] = NAN
    lab.add({"far": "K", "größe": "V", "top": "C"}, values, at_s=60, period_s=0.002)
    with reading(lab.store) as reader:
        published = [m for block in reader.blocks("oven") for m in scan_messages(block)]
    assert lab.export("--format", "jsonl").data.splitlines() == published
    column = np.array(lab.export().column("größe")[3:], np.float32)
    np.testing.assert_array_equal(column, values[:, 1].astype(np.float32))


@pytest.mark.parametrize(
    ("zone", "typed", "written"),
    [
        ("Asia/Kolkata", "2026-12-01 17:30:10", "2026-12-01T17:30:10.000412+05:30"),
        ("America/St_Johns", "2026-12-01 08:30:10", "2026-12-01T08:30:10.000412-03:30"),
    ],
)
def test_a_zone_reads_and_writes_times(lab, zone, typed, written):
    assert lab.export("--tz", zone, "--from", typed).rows[0]["time"] == written
    lines = lab.export("--tz", zone, "--from", typed, "--format", "jsonl")
    assert lines.messages[0]["time"] == written


def test_excel_gets_a_mark_units_and_a_time_that_it_parses(lab):
    assert lab.export("--excel", "--to", "2026-12-01T12:00:05Z").data.decode() == (
        "\ufefftime (UTC),seq,top (°C),far (K)\r\n2026-12-01 12:00:00,1,300.012,\r\n"
    )
    lab.add({"top": "C"}, [[1.5]], at_s=60.25, period_s=0.25)
    german = lab.export("--excel", "--decimal-comma", "--tz", "Europe/Berlin", "--quality")
    assert german.lines[0].startswith("\ufefftime (Europe/Berlin);seq;top (°C);")
    assert german.lines[-1] == "2026-12-01 13:01:00,250;4;1,5;;good;"


@pytest.mark.parametrize(
    ("zone", "title", "time"),
    [("+01:00", "UTC+01:00", "13:00:00"), ("UTC-3:30", "UTC-03:30", "08:30:00")],
)
def test_a_zone_may_be_a_fixed_offset(lab, zone, title, time):
    lines = lab.export(f"--tz={zone}", "--excel", "--from", f"2026-12-01 {time}").lines
    assert lines[0].startswith(f"\ufefftime ({title}),")
    assert lines[1].startswith(f"2026-12-01 {time},1,")
    assert "not a time zone" in lab.refusal("--tz=+25:00")
    parquet = pytest.importorskip("pyarrow.parquet")
    lab.export(f"--tz={zone}", "-o", file := lab.directory / "run.parquet")
    assert f"{parquet.read_table(file)['time'][0].as_py():%H:%M:%S}" == time


@pytest.mark.parametrize(
    ("setting", "title"),
    [(":Europe/Berlin", "Europe/Berlin"), ("CET-1CEST,M3.5.0,M10.5.0/3", "CET/CEST")],
)
def test_the_local_zone_is_named(lab, site, setting, title):
    options = "-c", lab.config, "--excel", "--tz", "local"
    lines = site.run("export", *options, env={**os.environ, "TZ": setting}).stdout.splitlines()
    assert lines[0].startswith(f"\ufefftime ({title}),")
    assert lines[1].startswith("2026-12-01 13:00:00,")


def test_decimal_commas_leave_an_iso_time_alone(lab):
    assert lab.export("--decimal-comma").lines[1] == "2026-12-01T12:00:00.000412Z;1;300,012;"


@pytest.mark.parametrize("options", [(), ("--excel",), ("--excel", "--decimal-comma")])
def test_no_title_becomes_a_formula_however_it_is_split(lab, options):
    units = {"=1+1": "", "top": 'x;=A1,"@B2\n+C3\t-D4', "@sum": "=2"}
    lab.add(units, [[1, 2, 3]], at_s=60)
    exported = lab.export(*options)
    assert len(exported.lines) == 5
    for separator in ",;\t":
        titles = next(csv.reader(io.StringIO(exported.lines[0]), delimiter=separator))
        assert not [title for title in titles if title.lstrip(' "').startswith(tuple("=+-@"))]
    own = ";" if "--decimal-comma" in options else ","
    assert {len(row) for row in csv.reader(exported.lines, delimiter=own)} == {7}


def test_a_title_never_repeats_a_channels_name(lab):
    lab.add({"top": "C", "top_quality": ""}, [[1, 2]], at_s=60)
    last = lab.export("--quality").rows[-1]
    assert (last["top_quality"], last["top quality"]) == ("2.0", "good")


def test_parquet_has_types_nulls_and_units(lab):
    parquet = pytest.importorskip("pyarrow.parquet")
    lab.add({"top": "C"}, [[1.5]], at_s=60)
    lab.export("--quality", "-o", lab.directory / "run.parquet")
    table = parquet.read_table(lab.directory / "run.parquet")
    assert str(table.schema.field("time").type) == "timestamp[us, tz=UTC]"
    assert table["time"][0].value == T0 + 412
    assert table["seq"].to_pylist() == [1, 2, 3, 4]
    assert table["far"].to_pylist() == [None, np.float32(1e-7), 77.0, None]
    assert table["far_quality"].to_pylist() == ["open", "good", "good", None]
    assert table.schema.field("far").metadata == {b"unit": b"K"}
    assert json.loads(table.schema.metadata[b"units"]) == {"top": "C", "far": "K"}
    empty = lab.export("--format", "parquet", "--to", "2020-01-01").data
    assert parquet.read_table(io.BytesIO(empty)).shape == (0, 3)


def test_parquet_without_pyarrow_says_how_to_get_it(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert 'pip install ".[parquet]"' in lab.refusal("--format", "parquet", status=1)


def test_the_download_marks_quality_and_refuses_before_its_first_byte(lab):
    with reading(lab.store) as reader:
        data = b"".join(csv_chunks(reader, "oven", ["top"], T0 + 5_000_000, T0 + 15_000_000))
        with pytest.raises(UsageError, match='did you mean "top"'):
            csv_chunks(reader, "oven", ["topp"], 0, T0)
    assert data == b"time,seq,top,top_quality\n2026-12-01T12:00:10.000412Z,2,-0.1,suspect\n"


def test_loop_resistances_come_in_order_of_time(lab):
    assert "no loop resistance" in lab.export("--loops").notes
    with writing(lab.store) as archive, archive.transaction():
        for name, at_s, ohms in [("top", 0, 40.1), ("top", 20, None), ("far", 10, 25.0)]:
            archive.add_sample("loop_ohms", name, T0 + at_s * 1_000_000, ohms)
    assert lab.export("--loops").lines == [
        "time,channel,loop_ohms",
        "2026-12-01T12:00:00.000000Z,top,40.1",
        "2026-12-01T12:00:10.000000Z,far,25.0",
        "2026-12-01T12:00:20.000000Z,top,",
    ]
    late = "--channels", "top", "--from", "2026-12-01T12:00:05Z"
    assert lab.export("--loops", "--format", "jsonl", *late).messages == [
        {"time": "2026-12-01T12:00:20.000000Z", "channel": "top", "loop_ohms": None}
    ]
