import pytest

LIST = """Furnace 3: wiring,,,
Name,Ch. No.,Sensor Type,Units,Cold junction,Gain,Offset,Notes,Serial no
Oven top,CH101,Type K,°C,internal,,,"by the door, left",A1
Oven top,102,T-type,deg F,0.5 °C,,,,
far,103,N thermocouple,,Zone,,,,
Zone,105.0,PT-100 4-wire,C,,,,,
flow,108,DC volts,l/min,,25.5,-25,,
shunt,109,Voltage,mV,,,,,
spare,110,,,,,,,
pump,121,DC current,A,,,,,
beam,111,strain,,,,,,
wall,201-202,TC (J),K,ice,,,,
"""


def channels(desk):
    return {
        name: (c.input, c.table.sensor, c.unit, c.reference, c.wires, c.table.gain)
        for name, c in desk.config.channels.items()
    }


def test_a_list_as_people_write_it(desk):
    messages = desk.take(LIST, tz=None, encoding="utf-16")
    assert channels(desk) == {
        "Oven_top": (101, "K", "C", None, None, 1),
        "Oven_top_102": (102, "T", "F", 0.5, None, 1),
        "far": (103, "N", "C", "Zone", None, 1),
        "Zone": (105, "pt100", "C", None, 4, 1),
        "flow": (108, "volts", "l/min", None, None, 25.5),
        "shunt": (109, "volts", "mV", None, None, 1000),
        "pump": (121, "amps", "A", None, None, 1),
        "wall201": (201, "J", "K", 0.0, None, 1),
        "wall202": (202, "J", "K", 0.0, None, 1),
    }
    assert "beam: left out" in messages and "Serial no" in messages
    assert not (desk.folder / "daqd.db").exists()


@pytest.mark.parametrize(
    "text",
    [
        "channel,input,type\ntop,101,T\n",
        "Kanal;Bezeichnung;Fühler;Typ\n101;top;Thermoelement;T\n",
        "Nom\tVoie\tCapteur\ntop\t(@101)\tthermocouple de type T\n",
        "Slot,Channel,Label,Sensor\n1,01,top,t\n",
        "通道,名称,传感器\n101,top,T型热电偶\n",
    ],
)
def test_other_titles(desk, text):
    desk.take(text)
    assert channels(desk) == {"top": (101, "T", "C", None, None, 1)}


def test_names_that_look_like_an_export_s_titles(desk):
    desk.take("name,input,sensor\nT inlet,101,K\n2,102,K\ntime,103,K\n")
    assert list(channels(desk)) == ["T_inlet", "ch102_2", "time_103"]


def test_an_e1419a_is_told_by_its_inputs(desk):
    desk.take("name,input,sensor,source\ntc,100,K,\nplate,107,block,\ninlet,108,pt100,132\n")
    (instrument,) = desk.config.instruments.values()
    assert (instrument.driver_name, instrument.options.block.input) == ("e1419a", 107)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,101,K\nb,101,K", "line 3: input 101 is on line 2 too"),
        ("a,101,Q7", 'line 2: the sensor "Q7" is not known'),
        ("a,101,pt123", 'the sensor "pt123" is not known'),
        ("a,1,K", "write 101"),
        ("a,101,", "has no sensor"),
    ],
)
def test_a_doubtful_row_is_refused(desk, rows, message):
    assert message in desk.refusal(f"name,input,sensor\n{rows}\n")


def test_an_existing_config_is_kept_and_what_it_lacks_is_printed(desk):
    desk.take("name,input,sensor\na,101,K\n")
    before = desk.path.read_text()
    (desk.folder / "more.csv").write_text("name,input,sensor\na,101,K\nb,102,J\n")
    printed = desk.run("import", "more.csv", "-c", desk.path)
    assert printed.out == 'b = { input = 102, sensor = "J" }\n'
    assert desk.path.read_text() == before


def test_every_fault_is_reported_at_once(desk):
    message = desk.refusal("name,input,sensor,gain\na,1,Q7,x\nb,102,K,\nc,102,K,\nd,,K,\n")
    assert "5 problems" in message
    for fault in ("2: input 1 has", '2: the sensor "Q7"', "2: gain", "4: input", "5: has no input"):
        assert f"line {fault}" in message


def test_what_is_missing_is_named(desk):
    assert 'no column of inputs: add one, "input"' in desk.refusal("name,sensor\na,K\n")
    assert "a: left out: lead_input: is required" in desk.take(
        "name,input,sensor\na,101,Pt100 3-wire\n"
    )


@pytest.mark.parametrize(
    ("words", "letter"),
    [
        ("NiCr-Ni", "K"),
        ("Thermoelement NiCr/NiAl", "K"),
        ("NiCr-CuNi", "E"),
        ("NiCrSi-NiSi", "N"),
        ("Fe-CuNi (J)", "J"),
        ("Cu-CuNi Typ T", "T"),
    ],
)
def test_alloys_name_a_type(desk, words, letter):
    desk.take(f"name,input,sensor\na,101,{words}\n")
    assert channels(desk)["a"][1] == letter


@pytest.mark.parametrize(
    ("words", "question"),
    [
        ("Fe-CuNi", "type J (IEC 60584) or type L (DIN 43710)"),
        ("Thermoelement Fe-Konst", "Write J or L"),
        ("Cu-CuNi", "Write T or U"),
        ("NiCr-Ni Typ J", "alloys of type K"),
    ],
)
def test_ambiguous_alloys_are_asked_about(desk, words, question):
    assert question in desk.refusal(f"name,input,sensor\na,101,{words}\n")


@pytest.mark.parametrize("words", ["L", "Fe-CuNi Typ L", "Thermoelement Typ L"])
def test_din_type_l_is_not_taken_for_another(desk, words):
    assert "a: left out" in desk.take(f"name,input,sensor\na,101,{words}\nb,102,K\n")
    assert list(channels(desk)) == ["b"]
