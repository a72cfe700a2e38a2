"""Date order and summer time. Berlin's clocks went back from 03:00 to 02:00 on 27 October 2024."""

import pytest

from daqd.importing.stamps import parse_stamp


def log(*stamps, numbers=None):
    numbered = zip(numbers or range(1, 99), stamps, strict=False)
    return "Scan,Time,101 (C)\n" + "".join(f"{n},{stamp},{n}.5\n" for n, stamp in numbered)


def autumn(*clocks, **keys):
    return log(*(f"2024-10-27 {clock}" for clock in clocks), **keys)


@pytest.mark.parametrize(
    ("clock", "seconds"),
    [("12:00:01 AM", 1), ("12:00:01 PM", 43201), ("1:00 pm", 46800), ("0:00:01:5", 1.005)],
)
def test_times_of_day(clock, seconds):
    assert parse_stamp(f"4/19/2024 {clock}").clock_us == round(seconds * 1e6)


def test_only_what_is_lacking_is_asked_for(desk):
    message = desk.refusal(log("3/4/2024 10:00:00"))
    assert "--dates dmy or --dates mdy" in message and "--tz" not in message
    message = desk.refusal(log("13/4/2024 10:00:00"), tz=None)
    assert "--tz" in message and "--dates" not in message
    assert "--dates dmy or --dates ymd" in desk.refusal(log("19/04/24 10:00:00"))
    assert "no date with --dates mdy" in desk.refusal(log("13/4/2024 10:00"), "--dates=mdy")
    assert "not a time zone" in desk.refusal(log("13/4/2024 10:00"), tz="Berlin")


@pytest.mark.parametrize(
    ("next_day", "first"), [("4/4/2024", "2024-04-03"), ("3/5/2024", "2024-03-04")]
)
def test_a_run_through_midnight_proves_the_order(desk, next_day, first):
    desk.take(log("3/4/2024 23:59:40", "3/4/2024 23:59:50", f"{next_day} 00:00:00"))
    assert desk.rows()[0]["time"] == f"{first}T23:59:40"


def test_a_pause_proves_nothing_but_a_later_run_does(desk):
    paused = log("3/4/2024 10:00:00", "3/4/2024 10:00:10", "4/4/2024 10:00:00")
    assert "--dates" in desk.refusal(paused)
    desk.take(paused + log("13/4/2024 10:00:00"))
    assert desk.rows()[0]["time"] == "2024-04-03T10:00:00"


@pytest.mark.parametrize(
    ("clocks", "utc"),
    [
        ("02:10 02:40 02:10 02:40", "00:10 00:40 01:10 01:40"),
        ("01:00 02:00 02:00 03:00", "23:00 00:00 01:00 02:00"),
        ("01:50 02:00 02:10", "23:50 00:00 00:10"),
        ("02:40 02:50 03:00", "01:40 01:50 02:00"),
    ],
)
def test_the_repeated_hour_is_told_by_the_order_of_scans(desk, clocks, utc):
    desk.take(autumn(*clocks.split()), tz="Europe/Berlin")
    assert [time[11:16] for time in desk.column("time")] == utc.split()


def test_times_that_the_order_does_not_settle_are_refused(desk):
    berlin = {"tz": "Europe/Berlin"}
    assert "came twice" in desk.refusal(autumn("02:10", "02:20"), **berlin)
    unchanged_clock = autumn("01:30", "02:00", "02:30", "03:00")
    assert "came twice" in desk.refusal(unchanged_clock, **berlin)
    assert "does not exist" in desk.refusal(log("2024-03-31 01:50", "2024-03-31 02:00"), **berlin)
    assert "check --tz" in desk.refusal(autumn("02:40", "02:50", "02:00"))
    desk.take(unchanged_clock, tz="+02:00")
    assert desk.column("time")[-1] == "2024-10-27T01:00:00"


def test_the_skipped_hour_leaves_no_hole(desk):
    desk.take(log("2024-03-31 01:59:50", "2024-03-31 03:00:00"), tz="Europe/Berlin")
    assert desk.column("time") == ["2024-03-31T00:59:50", "2024-03-31T01:00:00"]
