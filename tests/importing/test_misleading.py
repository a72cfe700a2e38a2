"""Files that look like something they are not. They are made up."""

from pathlib import Path

import pytest

from tests.support.configs import RACK, scan_text

FILES = Path(__file__).parent / "files"


def export(title, *values):
    rows = "".join(f"2025-03-14 08:00:{at:02},1.5,{v}\n" for at, v in enumerate(values))
    return f"Time,120 (V),{title}\n{rows}"


def test_a_plant_s_tag_is_no_input(desk):
    desk.path.write_text((FILES / "2-rig.toml").read_text())
    assert "no column names an input" in desk.take(FILES / "2a-tag-as-input.csv", status=2)
    assert not (desk.folder / "daqd.db").exists()


@pytest.mark.parametrize(
    "title", ["TIC104 (C)", "Room 104 (C)", "104 mm (C)", "104W", "104-TT-02 (C)", "Batch 104 (C)"]
)
def test_digits_alone_name_no_input(desk, title):
    assert f'column "{title}" names no input' in desk.take(export(title, 20.5))
    assert list(desk.rows()[0]) == ["time", "ch120"]


@pytest.mark.parametrize(
    "title", ["104", "104 top (C)", "104- top", "CH104 (C)", "TIC201 (104) [C]", "top (@104) (C)"]
)
def test_titles_that_name_an_input(desk, title):
    desk.take(export(title, 20.5))
    assert [value for name, value in desk.rows()[0].items() if name.endswith("104")] == [20.5]


@pytest.mark.parametrize(
    "title", ["Ch 104 - Ch 101 (C)", "104 - 101 (C)", "CH104-CH101", "104 (@101)"]
)
def test_a_title_with_two_inputs_names_neither(desk, title):
    assert f'column "{title}" names no input' in desk.take(export(title, 20.5))


@pytest.mark.parametrize(
    ("keys", "setup", "unit", "possible", "impossible"),
    [
        ('sensor = "K"', "", "C", 1370, 2500),
        ('sensor = "K"', "", "F", 2500, 2600),
        ('sensor = "T", unit = "K"', "", "C", 399, 450),
        ('sensor = "T", unit = "K", gain = 2', "", "C", 1000, 1200),
        ('sensor = "T", gain = -1, offset = -100', "", "C", -490, 200),
        ('sensor = "pt100"', "", "C", -199, -250),
        ('sensor = "T"', "101,,Temperature,None,C\n", "C", 399, 900),
    ],
)
def test_the_channel_s_sensor_bounds_a_value(desk, keys, setup, unit, possible, impossible):
    desk.path.write_text(RACK + scan_text(f"top = {{ input = 101, {keys} }}"))
    desk.take(setup + export(f"101 ({unit})", possible, impossible))
    assert [value == "out_of_range" for value in desk.column("top", "oven")] == [False, True]


def test_an_impossible_value_is_counted(desk):
    assert "1 value is out_of_range" in desk.take(FILES / "5a-impossible.csv")
    assert desk.column("ch101") == [24.5, "out_of_range", 24.7]


@pytest.mark.parametrize(
    ("setup", "unit", "possible", "impossible"),
    [
        ("", "C", -270, -274),
        ("", "K", 0.3, -0.1),
        ("", "F", 4000, 1e5),
        ("", "OHM", 1e8, -1e5),
        ("", "bar", -3e5, 7e19),
        ("101,,Temp (Type T),None,C\n", "C", 399, 900),
        ("101,,Temp (Type T),None,K,,True,1,-300,K\n", "K", -5, -400),
    ],
)
def test_what_is_possible_depends_on_the_column(desk, setup, unit, possible, impossible):
    desk.take(setup + export(f"101 ({unit})", possible, impossible))
    assert desk.column("ch101") == [possible, "out_of_range"]


def scaling(desk):
    tables = {name: channel.table for name, channel in desk.config.channels.items()}
    return {name: (t.sensor, t.gain, t.offset, t.unit) for name, t in tables.items()}


@pytest.mark.parametrize("words", [("TRUE", "FALSE"), ("On", "Off"), ("1", "0")])
def test_scaling_that_is_off_is_not_applied(desk, words):
    text = (FILES / "6a-scale-flag.csv").read_text().replace("Channel", "Num")
    desk.take(text.replace("TRUE", words[0]).replace("FALSE", words[1]) + "104,p,Volt,,OFF,9,1,bar")
    assert scaling(desk) == {
        "inlet": ("T", 1, 0, "C"),
        "shunt": ("volts", 200, 0, "A"),
        "rail": ("volts", 1, 0, "V"),
        "p": ("volts", 1, 0, None),
    }


@pytest.mark.parametrize("mark", ["# ", ""])
def test_a_remark_is_not_the_titles(desk, mark):
    desk.take((FILES / "6c-comment-above.csv").read_text().replace("# ", mark))
    assert scaling(desk) == {"inlet": ("T", 1, 0, "C"), "p": ("volts", 10, 1, "bar")}


def test_a_column_of_row_numbers_is_not_the_input(desk):
    desk.take("# No,Slot,Channel,Sensor\n1,2,5,K\n2,2,6,K\n")
    assert list(desk.config.channels) == ["ch205", "ch206"]


@pytest.mark.parametrize(
    "content",
    [
        FILES / "7a-excel-days.csv",
        "Date;Time;101 (C)\n45800;0,5;1\n45800;0,500115741;2\n45800;0,500231481;3\n",
        "Timestamp,101 (C)\n1748001600,1\n1748001610,2\n1748001620,3\n",
    ],
)
def test_dates_that_are_numbers(desk, content):
    desk.take(content)
    assert desk.column("time") == [f"2025-05-23T12:00:{s}0" for s in range(3)]


def test_seconds_are_not_taken_for_days(desk):
    assert "has no date" in desk.refusal("Time,101 (C)\n45800.5,1\n45810.5,2\n")


@pytest.mark.parametrize("titles_again", [False, True])
def test_the_period_of_scans_that_all_have_one_number(desk, titles_again):
    titles, *rows = (FILES / "8a-all-scan-1.csv").read_text().splitlines(keepends=True)
    desk.take(titles + (titles * titles_again).join(rows))
    assert (desk.config.scans["main"].period_s, len(desk.rows())) == (45, 4)


def test_a_failed_cell_is_no_comment(desk):
    assert '"#REF!" is not an input' in desk.refusal("input,sensor\n#REF!,K\n102,K\n")


def test_the_only_channel_may_come_first(desk):
    desk.take("101 (C),Time,Remark\n20.5,45800.5001157,fine\n")
    assert desk.rows() == [{"time": "2025-05-23T12:00:10", "ch101": 20.5}]
