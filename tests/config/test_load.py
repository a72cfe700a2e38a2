import codecs
from pathlib import Path

import pytest

from daqd.config.document import changes
from daqd.config.load import load_config
from daqd.config.locate import locate_store
from daqd.config.problems import ConfigError
from daqd.core.errors import UsageError
from daqd.core.jsontext import dumps
from tests.support.configs import RACK, VXI, config_of, scan_text

TOP = 'top = { input = 101, sensor = "K" }'
GOOD = RACK + scan_text(TOP)


def problems(text):
    with pytest.raises(ConfigError) as caught:
        config_of(text)
    assert caught.value.exit_status == 2
    return {problem.key: problem.message for problem in caught.value.problems}


def test_every_problem_is_listed_at_once_with_a_suggestion():
    channels = """
    a = { input = 101, sensr = "K" }
    b = { input = 102, sensor = "KK" }
    c = { input = 103, sensor = "K" }
    d = { input = 103, sensor = "J" }
    """
    found = problems(RACK + "buad = 9600\n" + scan_text(channels, every="10 ms"))
    assert found.keys() == {
        "instruments.rack.buad",
        "scans.oven.channels.a.sensr",
        "scans.oven.channels.b.sensor",
        "scans.oven.channels.d.input",
        "scans.oven.every",
    }
    assert '"baud"' in found["instruments.rack.buad"]
    assert '"sensor"' in found["scans.oven.channels.a.sensr"]
    assert '"K"' in found["scans.oven.channels.b.sensor"]
    assert '103 is already used by "c"' in found["scans.oven.channels.d.input"]
    assert "shorter than" in found["scans.oven.every"]


@pytest.mark.parametrize(
    ("channel", "key", "words"),
    [
        ('x = { input = 102, sensor = "K", reference = "tpo" }', "x.reference", '"top"'),
        ('x = { input = 102, sensor = "K", reference = "x" }', "x", "cycle"),
        ('x = { input = 102, sensor = "T", reference = 900 }', "x.reference", "outside"),
        ('x = { input = 102, sensor = "K", unit = "mV" }', "x.unit", "C, F, K or R"),
        ('x = { input = 102, sensor = "K", wires = 4 }', "x.wires", "only a resistance"),
        ('x = { input = 102, sensor = "pt100", lead_ohms = 1 }', "x.lead_ohms", "wires = 2"),
        ('x = { input = 102, sensor = "pt100", wires = 3 }', "x.lead_input", "required"),
        ('x = { input = 102, sensor = "volts", gain = "2" }', "x.gain", "without quotes"),
        ('x = { input = 102, sensor = "volts", gain = nan }', "x.gain", "finite"),
        ('x = { input = "110:105", sensor = "K" }', "x.input", "must rise"),
        ('x = { input = 999, sensor = "K" }', "x.input", "999"),
        ("x = { input = 102 }", "x.sensor", "required"),
        ('x = "K"', "x", "must be a table"),
        ('x = { formula = "top - zoen" }', "x.formula", '"zoen"'),
        ('x = { formula = "y" }\ny = { formula = "x + 1" }', "x", "x → y → x"),
        ('x = { formula = "top", input = 102 }', "x.input", "formula"),
        ('time = { input = 102, sensor = "K" }', "time", "rename"),
        ('"a/#" = { input = 102, sensor = "K" }', "'a/#'", 'such as "a"'),
    ],
)
def test_a_bad_channel_is_one_problem_by_its_key(channel, key, words):
    ((found_key, message),) = problems(f"{GOOD}{channel}\n").items()
    assert found_key == f"scans.oven.channels.{key}"
    assert words in message


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ('sight = "a"\n' + GOOD, "sight", '"site"'),
        (GOOD.replace('"34970a"', '"34970"'), "instruments.rack.driver", '"34970a"'),
        (
            GOOD.replace('instrument = "rack"', 'instrument = "rak"'),
            "scans.oven.instrument",
            "rack",
        ),
        (GOOD.replace('"10 s"', "10"), "scans.oven.every", '"10 s"'),
        (GOOD.replace("every", "evry"), "scans.oven.evry", '"every"'),
        (GOOD + scan_text(TOP.replace("101", "102"), "b"), "scans.b.channels.top", "already"),
        (GOOD + scan_text(TOP.replace("top", "x"), "b"), "scans.b.channels.x.input", "already"),
        (GOOD + '[notify]\nurls_file = "a"\nkinds = "alarms"', "notify", '"alarm"'),
        (
            GOOD + '[alarms.a]\nchannel = "top"\nabove = 1\n'
            'relay = { instrument = "rack", output = 101 }',
            "alarms.a.relay.output",
            '"top"',
        ),
        (RACK, "scans", "no scan"),
        (GOOD + '[mqtt]\nlisten = "0.0.0.0:1883"', "mqtt", "without a password"),
        (GOOD + '[mqtt]\nurl = "http://a"', "mqtt.url", "mqtt://"),
        (GOOD + '[store]\nmax_size = "big"', "store.max_size", '"20 GB"'),
        (GOOD + '[alarms.a]\nchannel = "tip"\nabove = 1', "alarms.a.channel", '"top"'),
        (GOOD + '[alarms.a]\nchannel = "top"', "alarms.a", "one condition"),
        (GOOD + '[alarms.a]\nchannel = "top"\nsteady = 1', "alarms.a", "delay"),
        (
            GOOD + VXI + '[alarms.a]\nchannel = "top"\nabove = 1\n'
            'relay = { instrument = "vxi", output = 132 }',
            "alarms.a.relay",
            "no outputs",
        ),
    ],
)
def test_a_bad_table_is_one_problem_by_its_key(text, key, words):
    ((found_key, message),) = problems(text).items()
    assert found_key == key
    assert words in message


def test_a_range_of_inputs_names_each_channel_by_its_input():
    config = config_of(RACK + scan_text('wall = { input = "201:203", sensor = "k" }'))
    assert {n: c.input for n, c in config.channels.items()} == {
        "wall201": 201,
        "wall202": 202,
        "wall203": 203,
    }


def test_a_channel_overrides_its_scans_settings():
    channels = f'{TOP}\nb = {{ input = 102, sensor = "K", nplc = 2, range = 1, reference = 0 }}'
    keys = 'nplc = 10\nrange = 0.1\nreference = "z"'
    config = config_of(
        RACK + scan_text(channels + '\nz = { input = 105, sensor = "pt100" }', keys=keys)
    )
    settings = [(i.nplc, i.range) for i in config.scans["oven"].plan.inputs]
    assert settings == [(10, 0.1), (2, 1), (10, None)]  # volts are no range for a resistance
    assert [channel.reference for channel in config.channels.values()] == ["z", 0.0, None]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
    ],
)
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, save):
    path = tmp_path / "daqd.toml"
    path.write_bytes(save(GOOD + 'x = { input = 102, sensor = "volts", unit = "µm/°C" }'))
    assert load_config(path).channels["x"].unit == "µm/°C"


def test_an_unknown_code_page_is_refused_only_where_it_matters(tmp_path):
    path = tmp_path / "daqd.toml"
    path.write_bytes(f"# Печь\n{GOOD}".encode("cp1251"))
    assert list(load_config(path).channels) == ["top"]
    path.write_bytes(f'site = "Печь"\n{GOOD}'.encode("cp1251"))
    with pytest.raises(UsageError, match=r"line 1 .*save the file as UTF-8"):
        load_config(path)


def test_a_buffered_scan_needs_no_extra_wiring_for_standard_types():
    channels = f'{TOP}\nice = {{ input = 102, sensor = "T", reference = 0 }}\n'
    assert config_of(RACK + scan_text(channels, keys="buffered = true")).scans["oven"].plan.buffered
    tungsten = RACK + scan_text(TOP.replace('"K"', '"C"'), keys="buffered = true")
    assert "shorted spare channel" in problems(tungsten)["scans.oven.channels.top"]


def test_broken_toml_names_the_file_and_line_but_shows_no_secret(tmp_path):
    path = tmp_path / "daqd.toml"
    path.write_text("[mqtt]\npassword = “hunter2”\n")
    with pytest.raises(UsageError, match=r"daqd\.toml.*line 2.*curly quote") as caught:
        load_config(path)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "table",
    [
        '[mqtt]\nurl = "mqtt://me:hunter2@broker"',
        '[mqtt]\npassword = "hunter2"',
        '[notify]\nurls = ["json://me:hunter2@127.0.0.1"]',
    ],
)
def test_secrets_are_not_in_what_is_stored_or_printed(table):
    config = config_of(GOOD + table)
    kept = dumps(config.document).decode() + config.scans["oven"].layout.config
    assert "hunter2" not in kept + repr(config.mqtt) + repr(config.notify)


@pytest.mark.parametrize("table", ["mqtt", "web"])
def test_a_login_in_listen_is_not_repeated(table):
    found = problems(GOOD + f'[{table}]\nlisten = "me:hunter2@127.0.0.1:1883"')
    assert "not an address" in found[f"{table}.listen"]
    assert "hunter2" not in str(found)


def test_the_store_is_found_beside_the_config_or_in_the_state_directory(tmp_path, monkeypatch):
    path = tmp_path / "daqd.toml"
    path.write_text("[scans.half_written]")
    monkeypatch.setenv("DAQD_CONFIG", str(path))
    assert locate_store(None) == tmp_path / "daqd.db"
    assert locate_store(None, simulated=True) == tmp_path / "daqd-sim.db"
    monkeypatch.setenv("STATE_DIRECTORY", "/srv/state")
    assert locate_store(None) == Path("/srv/state/daqd.db")
    path.write_text('store.path = "data/lab1.db"')
    assert locate_store(None) == tmp_path / "data" / "lab1.db"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('site = "a"\n[[[', "daqd.db"),
        ('[mqtt]\nurl = oops\n [store]\npath = "b.db"\n[scans.x\n', "b.db"),
        ('store.path = "c.db"\n[scans.x]\nevery = 10 s', "c.db"),
        ('[store\npath = "d.db"', None),
        ("[store]\npath = e.db", None),
    ],
)
def test_the_store_is_found_in_a_broken_file_but_never_guessed(tmp_path, text, name):
    (path := tmp_path / "daqd.toml").write_text(text)
    if name:
        assert locate_store(path) == tmp_path / name
    else:
        with pytest.raises(UsageError, match="not valid TOML"):
            locate_store(path)


def test_changes_name_the_key_with_both_values():
    old, new = config_of(GOOD).document, config_of(GOOD.replace('"K"', '"J"')).document
    assert list(changes(old, new)) == [
        {"key": "scans.oven.channels.top.sensor", "old": "K", "new": "J"}
    ]
