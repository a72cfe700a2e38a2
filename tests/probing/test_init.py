import re
import socket
import tomllib
from types import SimpleNamespace

import pytest

from daqd.config.draft import Draft, Entry
from daqd.config.load import load_config
from tests.support.simulator import Simulator

BENCH = """
speed = 100
[instruments.rack]
model = "34970a"
baud = 9600
slots = { 100 = "34901A", 300 = "34903A" }
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
111 = { sensor = "K", temperature = 300.0, loop_ohms = 40.0 }
102 = { sensor = "T", temperature = 23.0 }
112 = { sensor = "T", temperature = 23.0 }
103 = { sensor = "K", temperature = 900.0, loop_ohms = 110.0 }
105 = { ohms = 138.5055, lead_ohms = 5.0, thermal_emf = 50e-6 }
115 = { same_as = 105 }
106 = { volts = 5.0 }
107 = { ohms = 10e3 }
110 = { shorted = true }
118 = { sensor = "pt100", temperature = 20.0 }

[instruments.heat]
model = "34972a"
slots = { 100 = "34901A", 300 = "34907A" }
[instruments.heat.inputs]
101 = { volts = 48.0 }
102 = { sensor = "K", temperature = 300.0 }
103 = { ohms = 109.7, lead_ohms = 2.0 }
113 = { ac_volts = 230.0 }
114 = { ac_volts = 2.5, hertz = 93.0 }
115 = { ac_volts = 0.05 }
116 = { ac_volts = 400.0 }
117 = { ac_volts = 2.5, hertz = 8.0 }
118 = { hertz = 120.0 }
121 = { amps = 0.012 }
122 = { ac_amps = 0.4 }
301 = { byte = 254 }
303 = { count = 1234 }

[instruments.bare]
model = "34972a"
serial = "MY12345678"
slots = { 100 = "34903A", 200 = "34902A" }

[instruments.vxi]
model = "e1419a"
transport = "prologix"
address = [9, 26]
slots = { 100 = "E1501A", 132 = "E1505A" }
[instruments.vxi.inputs]
100 = { sensor = "K", temperature = 300.0 }
102 = { volts = 3.3 }
107 = { sensor = "block" }

[instruments.lines]
model = "e1419a"
slots = { 100 = "E1501A", 140 = "E1533A", 148 = "E1534A" }
[instruments.lines.inputs]
100 = { ac_volts = 0.03 }
140 = { byte = 254 }
148 = { hertz = 400.0 }
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with Simulator(tmp_path_factory.mktemp("bench"), BENCH) as simulator:
        yield simulator


@pytest.fixture
def init(daqd, tmp_path):
    def run(*arguments):
        (path := tmp_path / "daqd.toml").write_text(text := daqd("init", *arguments).out)
        config = load_config(path)
        sensors = {c.input: (c.table.sensor, c.wires) for c in config.channels.values()}
        return text, config, config.instruments["scanner"], sensors

    return run


def test_a_34970a_on_a_bare_port_at_an_unknown_rate(bench, init):
    port = bench.resources["rack"].removeprefix("ASRL").removesuffix("::INSTR")
    text, config, instrument, sensors = init(port)
    assert sensors == {
        **dict.fromkeys([101, 102, 103, 111, 112], ("K", None)),
        105: ("pt100", 4),
        106: ("volts", None),
        107: ("ohms", 2),
        118: ("pt100", 2),
    }
    assert (instrument.options.baud, instrument.modules) == (9600, {100: "34901A", 300: "34903A"})
    assert text.count("CHECK the type") == 5 and "# block = { input = 110 }" in text
    # Of 100 million cycles, five open checks and the changes to ohms use over 5 in each scan.
    # At 10 s that is under 6.3 years, though the modules' relays would last 16.
    assert config.scans["main"].period_s in (20, 30) and config.web
    assert float(re.search(r"the meter's relays last about (\d+) years", text)[1]) >= 10


def test_a_heat_run_and_no_test_current_into_its_mains(bench, init):
    text, _, _, sensors = init(bench.resources["heat"])
    assert {number: sensor for number, (sensor, _) in sensors.items()} == {
        101: "volts",
        102: "K",
        103: "pt100",
        **dict.fromkeys([113, 115, 116], "ac_volts"),
        **dict.fromkeys([114, 117, 118], "hertz"),
        121: "amps",
        122: "ac_amps",
        301: "digital",
        303: "count",
    }
    assert sensors[103] == ("pt100", 2)  # four wires would have sensed on the mains
    assert 'input = 117, sensor = "hertz", filter_hz = 3 }' in text
    assert not bench.state("heat")["ohms_into_ac"]
    lines = [line for line in text.splitlines() if re.search("input = (11|12|3)", line)]
    assert all("CHECK" in line for line in lines) and "4-20 mA" in text and "beyond" in text


def test_a_running_scan_is_left_alone_unless_forced(bench, daqd, init):
    resource = bench.resources["bare"]
    with socket.create_connection(("127.0.0.1", int(resource.split("::")[2]))) as panel:
        panel.sendall(b"CONF:VOLT (@201)\nTRIG:SOUR TIM\nTRIG:TIM 5\nTRIG:COUN INF\nINIT\n*IDN?\n")
        panel.recv(200)
    refused = daqd("init", resource, status=1)
    assert "running scan" in refused.err and "--force" in refused.err and not refused.out
    assert bench.state("bare")["scanning"]
    _, _, instrument, sensors = init(resource, "--force")
    assert (instrument.identity, sensors) == ("MY12345678", {205: ("volts", None)})
    init(resource)  # it leaves no readings of its own in the way


def test_an_e1419a_with_and_without_its_thermistor(bench, init):
    _, _, instrument, sensors = init(bench.resources["vxi"])
    assert (instrument.options.address, instrument.options.block.input) == ("9,26", 107)
    assert sensors == {100: ("K", None), 102: ("volts", None)}
    bench.set("vxi", inputs={"107": None})
    assert init(bench.resources["vxi"])[3] == {100: ("volts", None), 102: ("volts", None)}


def test_an_e1419a_with_hum_and_digital_lines(bench, init):
    text, _, _, sensors = init(bench.resources["lines"], "--force")
    assert sensors == {100: ("volts", None), 140: ("digital", None), 148: ("hertz", None)}
    assert "CHECK: this is hum" in text


def test_a_relative_port_into_a_new_file(bench, daqd, tmp_path, monkeypatch):
    port = bench.resources["rack"].removeprefix("ASRL").removesuffix("::INSTR")
    (tmp_path / "ttyA").symlink_to(port)
    (tmp_path / "lab").mkdir()
    monkeypatch.chdir(tmp_path / "lab")
    assert not daqd("init", "../ttyA", "-o", "oven.toml").out
    config = load_config(tmp_path / "lab/oven.toml")
    assert config.instruments["scanner"].options.resource == f"ASRL{tmp_path}/ttyA::INSTR"
    assert config.store.path.name == "oven.db"


def test_the_output_is_never_clobbered_or_left_empty(daqd, tmp_path):
    daqd("init", "./no-such-port", "-o", "daqd.toml", status=1)
    path = tmp_path / "daqd.toml"
    assert not path.exists()
    path.write_text("mine")
    assert "there already" in daqd("init", "./no-such-port", "-o", path, status=2).err
    assert "not a folder" in daqd("init", "./no-such-port", "-o", path / "a.toml", status=2).err
    assert path.read_text() == "mine"


def test_an_unusual_gpib_address_is_asked_for(daqd, simulator):
    text = '[instruments.far]\nmodel = "34970a"\ntransport = "prologix"\naddress = 12'
    resource = simulator(f"speed = 100\n{text}").resources["far"]
    assert "give the instrument's GPIB address" in daqd("init", resource, status=1).err
    assert 'address = "12"' in daqd("init", resource, "--address", "12").out


def test_bad_resources_get_a_message(daqd, tmp_path):
    assert "not a VISA resource" in daqd("init", "rack", status=2).err
    assert "no-such-port" in daqd("init", tmp_path / "no-such-port", status=1).err


def test_with_no_resource_the_ports_are_listed(daqd, monkeypatch):
    port = SimpleNamespace(device="/dev/ttyUSB77", description="FT232R")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    assert daqd("init").out == "ASRL/dev/ttyUSB77::INSTR  FT232R\n"


def test_outside_text_stays_in_its_comment_or_string():
    text = 'x"\n[mqtt]\r\x7f\x1b'
    lines = [Entry("a", text, text), Entry("b", text, text, active=False)]
    parsed = tomllib.loads(Draft([text], "scanner", lines, []).text())
    assert "mqtt" not in parsed
    assert parsed["instruments"] == {"scanner": {"a": 'x" [mqtt]   '}}
