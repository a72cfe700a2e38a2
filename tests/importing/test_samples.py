"""Real exports, against the values that their description gives."""

import csv

import pytest
from pytest import approx

from tests.support.shared import shared_file


def sample(name):
    return shared_file(f"samples/benchlink/{name}.csv")


@pytest.mark.parametrize(
    ("name", "options", "channels", "scans", "time", "value"),
    [
        ("logger3-utf16-comma-dayfirst", ["--dates=dmy"], 22, 13, "2023-04-03T11:46:59.479", 19.6),
        ("logger3-utf16-tab-named", [], 16, 15, "2024-04-19T12:37:37.233", 16.22),
        ("logger3-resaved-ascii-semicolon", [], 16, 15, "2024-04-19T12:37:37.233", 16.22),
        ("usb34972a-ascii-comma", [], 12, 15, "2000-02-02T22:44:40.402", -39.67),
        ("benchvue-utf8bom-comma", [], 12, 15, "2026-06-18T15:58:44.388", -40.0002125),
    ],
)
def test_export_shows_the_history(desk, name, options, channels, scans, time, value):
    desk.take(sample(name), *options, tz="Europe/Brussels")
    desk.run("check", "-c", desk.path)
    titles, *rows = csv.reader(desk.run("export", "-c", desk.path).out.splitlines())
    assert (len(titles) - 2, len(rows)) == (channels, scans)
    assert (rows[0][0], float(rows[0][2])) == (f"{time}000Z", approx(value, rel=1e-7))
    assert all(str(c.input) in c.name for c in desk.config.channels.values())


def test_overloads_and_currents(desk):
    message = desk.refusal(sample("logger3-utf16-comma-dayfirst"), tz=None)
    assert "--dates dmy" in message and "--tz" in message
    desk.take(sample("logger3-utf16-comma-dayfirst"), "--dates", "dmy")
    assert sum(list(row.values()).count("overload") for row in desk.rows()) == 24
    assert desk.rows()[0]["ch121"] == -2.07e-8
    current = desk.config.channels["ch121"]
    assert (current.table.sensor, current.unit) == ("amps", "A")


def test_scaling_goes_into_the_config_and_is_not_applied_again(desk):
    desk.take(sample("benchvue-utf8bom-comma"))
    scaled, rtd = (desk.config.channels[name] for name in ("T_reg_in_102", "T_RL_III_104"))
    assert (scaled.table.sensor, scaled.table.gain, scaled.table.offset) == ("volts", 100, -40)
    assert (scaled.unit, rtd.table.sensor, rtd.wires) == ("C", "pt100", 4)
    flow = desk.config.channels["V_dot_III_121"].table
    assert (flow.sensor, flow.gain, flow.offset, flow.unit) == ("amps", 25, -0.1, "")
    assert list(desk.rows()[-1].values())[1:] == [-40.000256, *["missing"] * 11]


def test_the_resaved_copy_adds_nothing(desk):
    desk.take(sample("logger3-utf16-tab-named"))
    text, rows = desk.path.read_text(), desk.rows()
    assert "Nothing was added" in desk.take(sample("logger3-resaved-ascii-semicolon"))
    assert (desk.path.read_text(), desk.rows()) == (text, rows)


def test_runs_from_two_pcs_are_not_given_one_date_order(desk):
    day_first = sample("logger3-utf16-comma-dayfirst").read_bytes()
    month_first = sample("logger3-utf16-tab-named").read_bytes()
    assert "another separator" in desk.refusal(day_first + month_first)
    assert '"3/04/2023"' in desk.refusal(day_first + month_first.replace(b"\t\0", b",\0"))
