"""Current, AC, frequency, period, counts and digital inputs, in made-up files."""

import pytest

from daqd.importing.wording import read_sensor

SETUP = """Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label
101,mains,AC Voltage,Auto,6.5,,False,1,0,VAC
102,fan,Frequency,Auto,6.5,,True,30,0,rpm
103,beat,Period,Auto,6.5,,False,1,0,SEC
121,load,DC Current,Auto,5.5,,True,1000,0,mA
122,heater,AC Current,Auto,6.5,,False,1,0,AAC
301,port,Digital Input,None,None,,False,1,0,
303,cycles,Totalizer,None,None,Read,False,1,0,
"""
READINGS = """Scan,Time,101 (VAC),102 (rpm),103 (SEC),121 (mA),122 (AAC),301,303
1,2024-04-19 10:00:00,230.5,1500,0.02,12.5,0.25,254,67108863
2,2024-04-19 10:00:10,229.5,0,0,-0.5,9.9E+37,1,16777217
"""
CONFIG = """
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB9::INSTR"
[scans.main]
instrument = "rack"
every = "10 s"
[scans.main.channels]
"""


def channels(desk):
    return {c.input: (c.table.sensor, c.unit, c.table.gain) for c in desk.config.channels.values()}


def test_each_function_gets_its_sensor_and_its_history(desk):
    desk.take(SETUP + READINGS)
    assert channels(desk) == {
        101: ("ac_volts", "V", 1),
        102: ("hertz", "rpm", 30),
        103: ("period", "s", 1),
        121: ("amps", "mA", 1000),
        122: ("ac_amps", "A", 1),
        301: ("digital", "", 1),
        303: ("count", "", 1),
    }
    assert desk.column("cycles_303") == [2**26 - 1, 2**24 + 1]
    last = desk.run("export", "--quality", "-c", desk.path).out.splitlines()[-1].split(",")
    assert last[9:] == ["good", "suspect", "out_of_range", "good", "overload", "good", "good"]
    assert "Nothing was added" in desk.take(SETUP + READINGS)


def test_with_no_header_the_units_tell(desk):
    desk.take(READINGS.replace("rpm", "HZ"))
    sensors = [sensor for sensor, _, _ in channels(desk).values()]
    assert sensors == ["ac_volts", "hertz", "period", "amps", "ac_amps"]
    assert (desk.column("ch121"), desk.column("ch303")) == ([12.5, -0.5], [2**26 - 1, 2**24 + 1])


@pytest.mark.parametrize("setup", ["", SETUP])
def test_ac_is_not_stored_as_dc(desk, setup):
    desk.path.write_text(CONFIG + 'rail = { input = 101, sensor = "volts" }')
    assert 'but rail has sensor = "volts"' in desk.take(setup + READINGS, status=2)


def test_a_port_fills_the_channels_of_its_bits(desk):
    desk.path.write_text(
        CONFIG + 'door = { input = 301, sensor = "digital", bit = 0 }\n'
        'shut = { input = 301, sensor = "digital", bit = 7, gain = -1.0, offset = 1.0 }\n'
    )
    assert "-> shut  (bit 7)" in desk.take(SETUP + READINGS)
    assert (desk.column("door"), desk.column("shut")) == ([0, 1], [0, 1])
    assert "Nothing was added" in desk.take(SETUP + READINGS)


def test_a_list_of_them(desk):
    messages = desk.take(
        "Num,Name,Function,Type,Unit,Bit,Wires\n101,mains,Volt,AC,V,,2\n102,fan,Freq,,kHz,,2\n"
        "121,loop,4-20 mA,,bar,,2\n122,load,Current,DC,mA,,\n"
        "301,door,Digital,,,0,\n301,lid,Digital,,,1,\n303,cycles,Totalizer,,cycles,,\n"
    )
    assert channels(desk) == {
        101: ("ac_volts", "V", 1),
        102: ("hertz", "kHz", 0.001),
        121: ("amps", "bar", 1),
        122: ("amps", "mA", 1000),
        301: ("digital", "", 1),
        303: ("count", "cycles", 1),
    }
    assert [desk.config.channels[name].table.bit for name in ("door", "lid")] == [0, 1]
    assert "loop: CHECK: with no gain, it reads A" in messages


def test_a_bit_is_listed_once(desk):
    assert "on line 2 too" in desk.refusal("input,sensor\n301,digital bit 3\n301,DI bit 3\n")


@pytest.mark.parametrize(
    ("words", "sensor"),
    [
        *((name, name) for name in ("amps", "ac_amps", "ac_volts", "hertz", "period", "count")),
        ("Wechselspannung", "ac_volts"),
        ("230VAC 50 Hz", "ac_volts"),
        ("CURR:AC", "ac_amps"),
        ("Courant continu", "amps"),
        ("Frequency counter", "hertz"),
        ("RTD, 1 mA", "pt100"),
        ("Current shunt, 50 mV", None),
        ("Digital Output", None),
    ],
)
def test_words_for_them(words, sensor):
    assert read_sensor(words).keys.get("sensor") == sensor
