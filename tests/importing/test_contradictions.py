"""An export that meets a config which may be another rig's."""

import pytest

CONFIG = """
[instruments.rack]
driver = "34970a"
resource = "USB0::0x0957::0x2007::MY11111111::INSTR"
identity = "34972A"
[scans.main]
instrument = "rack"
every = "10 s"
[scans.main.channels]
top = { input = 101, sensor = "K", unit = "K" }
bath = { input = 102, sensor = "pt1000" }
"""
EXPORT = """&Instrument:,34972A,Address:,USB0::2391::8199::MY11111111::0::INSTR
Channel,Name,Function,Range,Resolution
101,lid,Temp (Type K),None,C
102,,Temp 4-Wire RTD,None,C
Scan,Time,101 <lid> (C),102 (C)
1,2024-04-19 10:00:00,20.5,30.5
2,2024-04-19 10:00:10,21.5,31.5
"""


def files(desk):
    return {path.name: path.read_bytes() for path in desk.folder.glob("daqd.*")}


def test_the_mapping_is_printed(desk):
    desk.path.write_text(CONFIG)
    messages = desk.take(EXPORT)
    assert "101 <lid> (C) -> top  (converted to K)\n  102 (C)       -> bath\n" in messages
    assert desk.column("top") == [293.65, 294.65]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("MY11111111", "MY22222222", "from 34972A MY22222222, but rack is at USB0"),
        ("34972A", "DAQ970A", 'but rack has identity = "34972A"'),
        ("Type K", "Type J", 'is Temp (Type J), but top has sensor = "K"'),
        ("Temp (Type K)", "DC Voltage", "is DC Voltage, but top"),
        ("Temp (Type K)", "DC Current", "is DC Current, but top"),
        ("Temp (Type K)", "Temp 2-Wire RTD", "RTD, but top"),
        ("4-Wire RTD", "Thermistor", 'but bath has sensor = "pt1000"'),
        ("102 (C)", "102 (OHM)", 'is in "ohm", but bath is in "C"'),
        ("lid", "Bath", 'is named "Bath", but bath is on input 102'),
    ],
)
def test_a_contradiction_is_refused(desk, old, new, reason):
    desk.path.write_text(CONFIG)
    for options in ([], ["--dry-run"]):
        message = desk.take(EXPORT.replace(old, new), *options, status=2)
        assert reason in message and "-c NEW.toml" in message
        assert list(files(desk)) == ["daqd.toml"]


def test_a_calibrated_sensor_is_judged_by_its_type(desk):
    own = '[sensors.lot7]\nkind = "thermocouple"\ntype = "K"\n'
    desk.path.write_text(CONFIG.replace('sensor = "K"', 'sensor = "lot7"') + own)
    assert "lot7" in desk.take(EXPORT.replace("Type K", "Type T"), status=2)
    assert "Added 2 scans" in desk.take(EXPORT)


def test_the_store_remembers_whose_history_it_has(desk):
    desk.take(EXPORT)
    usb = "USB0::2391::8199::MY11111111::0::INSTR"
    desk.path.write_text(desk.path.read_text().replace(usb, "ASRL/dev/ttyUSB9::INSTR"))
    other = EXPORT.replace("MY11111111", "MY22222222").replace("04-19", "04-20")
    assert "knows scanner as 34972A MY11111111" in desk.take(other, status=2)
    assert len(desk.rows()) == 2


def test_force_keeps_a_column_apart_and_a_second_import_needs_none(desk):
    desk.path.write_text(CONFIG)
    desk.take(other := EXPORT.replace("Type K", "Type J"), "--force")
    assert desk.rows()[0] == {"time": "2024-04-19T10:00:00", "lid_101": 20.5, "bath": 30.5}
    assert "Nothing was added" in desk.take(other)


def test_a_dry_run_writes_nothing(desk):
    assert "Would write" in desk.take("name,input,sensor\na,101,K\n", "--dry-run")
    assert "Would add 2 scans" in desk.take(EXPORT, "--dry-run")
    assert not files(desk)
    desk.take(EXPORT)
    before = files(desk)
    longer = EXPORT + "3,2024-04-19 10:00:20,22.5,32.5\n"
    assert "Would add 1 scans" in desk.take(longer, "--dry-run")
    assert files(desk) == before


def test_a_usb_resource_is_marked_and_passes_check(desk):
    assert "resource: CHECK: USB needs `pip install pyusb`" in desk.take(EXPORT)
    assert '::INSTR"  # CHECK: USB' in desk.path.read_text()
    desk.run("check", "-c", desk.path)
