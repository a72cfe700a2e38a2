"""Curves and calibration points as makers and laboratories write them. The files are made up."""

import shutil
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from daqd.tabular import TabularError
from daqd.tabular.points import read_points

FILES = Path(__file__).parent / "files"
LOG_OHMS = (FILES / "3a-log-ohms.340").read_text()
POINTS = (FILES / "3f-points.34A").read_text()
OHMS_FIRST = "68.2 295\n131.5 140\n228.4 80\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **given):
        (path := tmp_path / "points.txt").write_text(text)
        return read_points(path, given, spell=str)

    return read


@pytest.fixture
def kelvin(daqd, tmp_path):
    def kelvin(name, value, keys="", status=0):
        shutil.copy(FILES / name, tmp_path)
        (tmp_path / "s.toml").write_text(f'[sensors.mine]\nkind = "table"\nfile = "{name}"\n{keys}')
        printed = daqd("convert", "-c", "s.toml", "mine", value, "--to", "K", status=status)
        return printed.err if status else float(printed.out.split()[0])

    return kelvin


@pytest.mark.parametrize(
    ("name", "keys", "value", "t_k"),
    [
        ("1a-comment-header.txt", "", "228.4ohm", 80),
        ("1a-comment-header.txt", 'unit = "K"\nsignal = "ohm"', "228.4ohm", 80),
        ("3a-log-ohms.340", "", "200ohm", 80),
        ("3a-log-ohms.340", 'signal = "ohm"\nsignal_column = "Units"', "1000ohm", 11),
        ("3c-volts.330", "", "1.029V", 77),
        ("3d-units-row.tbl", "", "1.029V", 77),
        ("3e-units-row.dat", "", "231.25ohm", 77),
        ("3f-points.34A", "", "1.029V", 77),
        ("8b-na-ends.tab", 'unit = "C"\nsignal = "kohm"\nsignal_column = "A10k"', "10kohm", 298.15),
    ],
)
def test_a_curve_gives_its_own_points(kelvin, name, keys, value, t_k):
    assert kelvin(name, value, keys) == approx(t_k, abs=1e-4)


def test_a_logarithm_is_not_a_resistance(kelvin):
    assert "range" in kelvin("3a-log-ohms.340", "3ohm", status=1)


@pytest.mark.parametrize(("column", "ends"), [("A10k", (-40, 100)), ("B100k", (0, 200))])
@pytest.mark.parametrize("nothing", ["NA", "", "-"])
def test_curves_that_share_a_table_have_their_own_ranges(read, column, ends, nothing):
    text = (FILES / "8b-na-ends.tab").read_text().replace("NA", nothing)
    rows = read(text, unit="C", signal="kohm", signal_column=column).rows
    assert (rows[0][0], rows[-1][0]) == ends


@pytest.mark.parametrize(
    "heading",
    [
        "#R (ohm) T (K)",
        "% R[ohm] T[K]",
        "// R/Ω T/K",
        "# R ohm T K",
        "# Resistance in ohm   Temperature in K",
        "# Sensor resistance (ohm) Bath temperature (K)",
        "# R (ohm), T (K)",
        "# columns: r_ohm t_k",
        "# R (ohm) T (K)\n# second cooldown",
        "# R at 10 uA (ohm)  T (K)\n# ------",
        "# R T\n# (ohm) (K)",
        "R T\nohm K\n--- ---",
        "# column 1: resistance (ohm)\n# column 2: temperature (K)",
    ],
)
@pytest.mark.parametrize("separator", " \t,")
def test_titles_decide_the_columns(read, heading, separator):
    points = read(f"{heading}\n{OHMS_FIRST.replace(' ', separator)}")
    assert (points.rows[-1], points.unit, points.signal) == ((80, 228.4), "K", "ohm")


def test_units_go_to_the_titles_above_them(read):
    points = read("No.   Resistance   Temp.\n      (Ohms)       (K)\n1 68.2 295\n2 228.4 80\n")
    assert points.rows == [(295, 68.2), (80, 228.4)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"# the resistance of our probe against its temperature\n{OHMS_FIRST}", "which of"),
        (f"R (ohm) T (mK)\n{OHMS_FIRST}", "is in mK"),
        (f"R (MΩ) T (K)\n{OHMS_FIRST}", "is in M"),
        (f"R (ohm) Time\n{OHMS_FIRST}", '"Time" does not look like'),
        (f"log R (ohm)  T (K)\n{OHMS_FIRST}", "no logarithm"),
        ("T,R\n4K,20Ω\n20°C,10Ω\n", "line 3: 20 C is in a column of K"),
        ("T,R\n4,30\n5,NA\n6,10\n", 'line 3: .*"NA"'),
        (LOG_OHMS.replace("4      (", "3      ("), "format 3, which is not"),
        (LOG_OHMS.replace("4      (Log Ohms/Kelvin)", "9"), "format 9"),
        (LOG_OHMS.replace("4      (Log Ohms/Kelvin)", "2"), "is in V, but signal is ohm"),
        (LOG_OHMS.partition("1.000")[0], "cut short"),
    ],
)
def test_what_the_titles_contradict_is_refused(read, text, words):
    with pytest.raises(TabularError, match=words):
        read(text, unit="K", signal="ohm")


@pytest.mark.parametrize(
    "text",
    [
        LOG_OHMS.replace("      (Log Ohms/Kelvin)", "") + "6 0.00000 0.000\n",
        LOG_OHMS.replace(".", ",").replace("  ", "\t"),
        "Serial Number: X1\nFormat: 5 ; Log Ohms/Log K\nPoint 1: 2,2.255273\nPoint 2: 3,1.041393\n",
        "T (K),log10(R/ohm)\n180,2\n11,3\n",
        "T R\n180 K 100 Ω\n11 K 1 kΩ\n",
    ],
)
def test_other_spellings_of_a_curve(read, text):
    points = read(text)
    assert (points.unit, points.signal) == ("K", "ohm")
    assert {(180, 100), (11, 1000)} <= {(round(t, 3), round(r, 3)) for t, r in points.rows}


def test_a_fit_takes_units_from_cells(daqd):
    printed = daqd("fit", "sprt", FILES / "8c-units-in-cells.txt", "--subrange", 8).out
    assert tomllib.loads(printed)["sensors"]["calibrated"]["rtpw"] == approx(25.5, abs=1e-6)


def test_repeated_readings_do_not_test_a_fit(daqd):
    assert "passes through every point" in daqd("fit", "rtd", FILES / "9a-fit-repeats.csv").out


def test_a_table_of_few_but_wide_rows_is_not_held(read):
    with pytest.raises(TabularError, match="over 10,000,000 characters"):
        read(("1.5,2.5," + "x" * 100_000 + "\n") * 101)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOG_OHMS.replace("  3  2.30103        80.000\n", ""), "line 12: .* 4 where 3 is due"),
        (LOG_OHMS.replace("2.30103        80.000", "0 0"), "line 12: .* all zeros"),
        (LOG_OHMS.partition("  5  3.5")[0], "cut short, at breakpoint 4 of 5"),
        (LOG_OHMS + "6 3.7 2.0\n", "6 breakpoints, but its heading says 5"),
        (LOG_OHMS.replace("  3  2.3", "oops\n  3  2.3"), 'line 12: "oops" is no breakpoint'),
        (LOG_OHMS.replace("Data Format", "Dataformat"), "Data Format"),
        (POINTS.replace("Format:", "Fromat:"), "Data Format"),
        (POINTS.replace("Point 1", "Piont 1"), "line 7: .* 2 where 1 is due"),
        (POINTS.replace("Point 3", "Piont 3"), 'line 8: "Piont 3'),
        (POINTS.replace("Point 4", "Piont 4"), 'line 9: "Piont 4'),
        (POINTS.replace("Point 3: 1.02900, 77.0\n", ""), "line 8: .* 4 where 3 is due"),
        (POINTS.partition(".50\n")[0], "line 9: seems cut short"),
    ],
)
def test_a_damaged_curve_is_refused(read, text, words):
    with pytest.raises(TabularError, match=words):
        read(text)
