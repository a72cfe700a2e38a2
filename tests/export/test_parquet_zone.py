import time

import pyarrow.parquet
import pytest


@pytest.mark.parametrize(
    ("setting", "label", "clock"),
    [
        (":Europe/Berlin", "Europe/Berlin", "13:00"),
        ("IST-5:30", "+05:30", "17:30"),
        ("CET-1", "+01:00", "13:00"),  # the zone that is named CET has summer time
        ("CET-1CEST,M3.5.0,M10.5.0/3", "UTC", "12:00"),  # Parquet cannot hold bare rules
    ],
)
def test_the_local_zone_labels_a_parquet_file(lab, monkeypatch, cleanup, setting, label, clock):
    cleanup.callback(time.tzset)
    cleanup.enter_context(monkeypatch.context()).setenv("TZ", setting)
    time.tzset()
    lab.add({"top": "C"}, [[1.5]])
    lab.export("--tz=local", "-o", file := lab.directory / "run.parquet")
    times = pyarrow.parquet.read_table(file)["time"]
    assert (times.type.tz, f"{times[0].as_py():%H:%M}") == (label, clock)
