import pytest

from daqd.tabular import TabularError, decimal_mark, parse_number, read_sheet
from daqd.tabular.points import read_points
from tests.support.shared import shared_file

CLEAN = "T (°C),R (ohm)\n-40,842.7\n0.5,1001.95\n100,1385.055\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, **given):
        path = tmp_path / "points.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path, given, spell=lambda key: f"--{key}")

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        f"Kalibrierung Müller, 2026\n\n{GERMAN}".encode("cp1252"),
        f"Протокол\n{GERMAN}".encode("cp1251"),
        CLEAN.encode("cp437"),
        f"sep=;\n{GERMAN}",
        GERMAN.replace(";", "  "),
        GERMAN.replace("1385", "1.385").replace("1001", "1 001"),
        CLEAN.replace("1385.055", '"1,385.055"').replace("-", "−"),
        f"Sensor,PRT\nRange,-40,100\n\n{CLEAN}\nChecked by,QA\n".replace("\n", ",,\n"),
        CLEAN.replace("\n0.5", "\n\n# the ice point\nT (°C),R (ohm)\n0.5"),
        f"# t90_c, r_ohm\n{BODY}",
        f"Temperature,Resistance\n[°C],[Ω]\n{BODY}",
        f"t/°C,R/Ω\n{BODY}",
        f"T (°C),R\n-,ohm\n{BODY}",
        CLEAN.replace("\n", ",23\n").replace("(ohm),23", "(ohm),Ambient (°C)"),
        f"Temperature （℃）,Resistance （Ω）\n{BODY}",
        "Point,No,R (ohm),U (°C),T (°C)\nA,1,842.7,,-40\nB,2,1001.95,.1,0.5\nC,3,1385.055,.1,100\n"
        .replace("U (", "Uncertainty ("),
    ],
)  # fmt: skip
def test_files_as_people_save_them(read, content):
    points = read(content)
    assert points.rows == [(-40, 842.7), (0.5, 1001.95), (100, 1385.055)]
    assert (points.unit, points.signal) == ("C", "ohm")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (b"PK\x03\x04rest", "workbook"),
        (BODY, "unit of column 1 is not known.*--unit"),
        (f"T,R\n{BODY}", 'unit of column "T"'),
        (CLEAN.replace("-40", "#DIV/0!"), 'line 2: column "T .*#DIV/0!'),
        (CLEAN.replace("842.7", "84Z.7"), "line 2: .*84Z.7"),
        (CLEAN.replace("1385.055", ""), "line 4: .*missing"),
        (CLEAN.replace("0.5,1001.95", "n/a,n/a"), "line 3"),
        (CLEAN.replace("842.7", "842,7"), "line 2: has 3 cells"),
        (CLEAN.replace(".", ","), "line 2: has 3 cells"),
        (CLEAN.replace("0.5", '"0.5'), "line 3: a quote"),
        (GERMAN.replace("0,5", "0.5"), "line 3: .*different decimal marks"),
        ("T (K)\tR (ohm)\n4\t29,490\n9\t10,000\n", "line 2: .*decimals or thousands.*--decimal"),
        ("T (K);R (ohm)\n4;29.490\n9;10.000\n", "decimals or thousands"),
        ("T (K),R1 (ohm),R2 (ohm)\n4,2,3\n5,3,4\n", "which of .*R1.*R2.*--signal_column"),
        ("T (°C),Correction (°C)\n100,0.2\n200,0.3\n", "does not look like a signal"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, words):
    with pytest.raises(TabularError, match=words):
        read(content)


def test_options_settle_doubts(read):
    text = "4\t1\t29,490\n9\t2\t10,000\n"
    given = {"unit": "K", "signal": "ohm", "temperature_column": "1", "signal_column": "3"}
    assert read(text, decimal=".", **given).rows == [(4, 29490), (9, 10000)]
    assert read(text, decimal=",", **given).rows == [(4, 29.49), (9, 10)]
    with pytest.raises(TabularError, match="is in C, but --unit is K"):
        read(CLEAN, unit="K")


def test_a_slope_column_is_no_temperature(read):
    points = read("T (K),Voltage (V),dV/dT (mV/K)\n4.2,1.57,-31.6\n77,1.03,-1.7\n")
    assert points.rows == [(4.2, 1.57), (77, 1.03)]


@pytest.mark.parametrize("cell", ["1_000", "nan", "1e999", "1,5", "10²", "1.2.3", "-", "."])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError, match=r"not a number|too large"):
        parse_number(cell)


@pytest.mark.parametrize(
    ("name", "delimiter", "first_value"),
    [
        ("logger3-utf16-comma-dayfirst", ",", 19.6),
        ("logger3-utf16-tab-named", "\t", 16.22),
        ("logger3-resaved-ascii-semicolon", ";", 16.22),
        ("usb34972a-ascii-comma", ",", -39.67),
    ],
)
def test_real_exports_split_into_rows(name, delimiter, first_value):
    sheet = read_sheet(shared_file(f"samples/benchlink/{name}.csv"))
    scans = [row for row in sheet.rows() if row.cells[0] == "1" and ":" in row.cells[1]]
    assert sheet.delimiter == delimiter
    assert parse_number(scans[0].cells[2], decimal_mark(sheet, scans, "")) == first_value
