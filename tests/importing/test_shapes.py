"""Exports in the shapes that programs, languages and spreadsheets give them."""

import pytest

TWO_SCANS = [("2024-04-19T14:37:37", 16.25, -3.5), ("2024-04-19T14:37:47", 17.0, "overload")]
PLAIN = """Scan,Time,101 (C),102 (C)
1,4/19/2024 14:37:37:000,16.25,-3.5
2,4/19/2024 14:37:47:000,17,-9.9E+37
"""
SHAPES = {
    "german": (
        "Durchlauf;Zeit;101 <Rücklauf> (°C);Grenzwert 101;102 (°C);Grenzwert 102\r\n"
        "1;19.04.2024 14:37:37,000;16,25;0;-3,5;0\r\n2;19.04.2024 14:37:47,000;17;0;9,9E+37;0\r\n"
    ).encode("cp1252"),
    "french, date apart": (
        "Balayage\tDate\tHeure\tVoie 101 (°C)\tVoie 102 (°C)\n"
        "1\t19 avr. 2024\t14:37:37\t16,25\t−3,5\n2\t19 avr. 2024\t14:37:47\t17\t+OVLD\n"
    ).encode("utf-16-be"),
    "spanish, 12 hours": (
        'Hora,Canal 101 (C),Canal 102 (C)\n19/04/2024 2:37:37 p. m.,"16,25","-3,5"\n'
        "19/04/2024 2:37:47 p. m.,17,9.9E+37\n".replace("9.9E+37", '"9,9E+37"')
    ).encode(),
    "chinese": (
        "扫描,时间,101 <炉顶>（℃）,警报 101,102（℃）,警报 102\n"
        "1,2024/4/19 下午 2:37:37,16.25,0,-3.5,0\n2,2024/4/19 下午 2:37:47,17,0,9.9E+37,0\n"
    ).encode("gbk"),
    "elapsed": (
        b"Start Time,2024-04-19 14:37:37\nScan,Elapsed Time,101 (C),102 (C)\n"
        b"1,00:00:00:00.000,16.25,-3.5\n2,00:00:00:10.000,17,9.9E+37\n"
    ),
    "elapsed minutes": (
        b"Acquisition Date:,4/19/2024 2:37:37 PM\nTime (min),101 (C),102 (C)\n"
        b"0,16.25,-3.5\n0.166666667,17,9.9E+37\n"
    ),
    "a stamp for each channel": (
        b"Scan,101(Time stamp),101(Seconds),101 (C),102(Time stamp),102 (C)\n"
        b"1,4/19/2024 14:37:37,0,16.25,4/19/2024 14:37:38,-3.5\n"
        b"2,4/19/2024 14:37:47,10,17,4/19/2024 14:37:48,9.9E+37\n"
    ),
    "a row of units": PLAIN.replace(" (C)", "").replace("102\n", "102\n,,°C,°C\n").encode(),
    "remarks": PLAIN.replace("\n2,", "\ndoor opened\n2.0,").encode() + b"Mean,,16.6,\n",
    "no last line end": PLAIN.strip().encode(),
    "cut in the time": (PLAIN + "3,4/19/2024 14:37:5").encode("utf-16")[:-1],
    "pasted twice": (PLAIN + PLAIN).encode(),
    "declared separator": ("sep=|\n" + PLAIN.replace(",", "|")).encode("utf-8-sig"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_scans(desk, shape):
    desk.take(SHAPES[shape])
    assert [tuple(row.values()) for row in desk.rows()] == TWO_SCANS
    assert [(c.input, c.unit) for c in desk.config.channels.values()] == [(101, "C"), (102, "C")]


@pytest.mark.parametrize(
    ("end", "last"),
    [("18.5", ["missing", "missing"]), ("18.5,-9.9E+3", [18.5, "missing"])],
)
def test_a_cell_that_is_cut_short_is_no_value(desk, end, last):
    assert "line 4 is cut short" in desk.take(f"{PLAIN}3,4/19/2024 14:37:57:000,{end}")
    assert list(desk.rows()[2].values())[1:] == last


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("16.25", "16,25"), "line 2: has 5 cells for 4 titles"),
        (PLAIN.replace("17,", "01. Mai,"), 'line 3: column "101 (C)"'),
        (PLAIN.replace("17,", '"17,5",'), "different decimal marks"),
        (PLAIN.replace(":37:000", "").replace(":47:000", ""), "drops the seconds"),
        (PLAIN.replace("4/19/2024 ", ""), "has no date"),
        (PLAIN.replace("4/19/2024 14:37:47", "19/4/2024 14:37:47"), "another order"),
        (PLAIN.replace("102 (C)", "101 (F)"), "two columns are for input 101"),
        (PLAIN.partition("\n")[2], "no titles"),
        (PLAIN.partition("\n")[0], "has no complete row of readings"),
        ("Time (s),101 (C)\n0,1.5\n10,2.5\n", "--start"),
        (PLAIN + "Scan,Time,top,low\n1,4/20/2024 9:00:00,1,2\n", "titles name no inputs"),
        (PLAIN.replace(",", ";") + PLAIN, "another separator"),
        ("", "is empty"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(desk, text, message):
    assert message in desk.refusal(text)


def test_pasted_runs_may_differ_in_channels_and_units(desk):
    desk.take(
        PLAIN + "Scan,Time,102 (F),103 (VDC)\n1,4/20/2024 09:00:00,212,1.5\n"
        "2,4/20/2024 09:00:10,32,\n1,4/21/2024 09:00:00,50,2.5\n"
    )
    assert desk.config.channels["ch102"].unit == "F"
    assert desk.column("ch102") == [25.7, "overload", 212, 32, 50]
    assert desk.column("ch103") == [None, None, 1.5, "missing", 2.5]


def test_the_setup_becomes_the_config(desk):
    desk.take(
        "Kanal;Name;Funktion;Bereich;Auflösung;Erweitert;Skala;Verst.;Offset;Einheit\n"
        "101;Ofen oben;Temp (Typ J);Keine;K;T#1#0,016#Auto#0,001#K#Fixed#0,5#false;FALSCH;2;0;K\n"
        '102;a"b\\;Gleichspannung;Auto;5,5;DC#1;WAHR;2,5;-1;bar\n'
        "115;Ofen oben;Temp 4-Leiter RTD;Keine;C;Temp#1;FALSCH;1;0;C\n"
        "Scan;Zeit;101 (K);102 (bar);115 (C)\n1;19.04.2024 14:37:37;300,5;4;20\n"
    )
    oven, pressure = desk.config.channels.values()
    assert (oven.name, oven.table.sensor, oven.unit) == ("Ofen_oben_101", "J", "K")
    assert (oven.reference, oven.table.gain) == (0.5, 1)
    assert (pressure.table.gain, pressure.table.offset, pressure.unit) == (2.5, -1, "bar")
    assert pressure.table.description == 'a"b\\'
    assert "four wires cannot start at input 115" in desk.path.read_text()
    assert list(desk.rows()[0].values())[1:] == [300.5, 4, 20]


def test_a_file_with_nothing_to_scan_still_gets_a_config(desk):
    desk.take("Scan,Time,121 (ustrain)\n1,2024-04-19T14:37:37+02:00,0.004\n", tz=None)
    assert desk.rows() == [{"time": "2024-04-19T12:37:37", "ch121": 0.004}]
    assert list(desk.config.channels) == ["spare101"]


def test_the_time_may_be_the_last_column(desk):
    desk.take(
        "104 (C),103 (C),102 (C),101 (C),Time,Scan\n"
        "4.5,3.5,2.5,1.5,2024-04-19 10:00:00,1\n8.5,7.5,6.5,5.5,2024-04-19 10:00:10,2\n"
    )
    assert desk.column("time") == ["2024-04-19T10:00:00", "2024-04-19T10:00:10"]
    assert (desk.column("ch101"), desk.column("ch104")) == ([1.5, 5.5], [4.5, 8.5])
