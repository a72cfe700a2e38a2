import numpy as np
import pytest

from daqd.config.problems import ConfigError
from daqd.processing.diagnostics.zone import set_under_test
from tests.support.furnace import VXI, Furnace, config_of

TOP = 'top = { input = 101, sensor = "K" }'
ZONE = """
far = { input = 103, sensor = "K", reference = "zone" }
bath = { input = 104, sensor = "K", reference = 0.0 }
zone = { input = 105, sensor = "pt100" }
"""
FAST = {"instrument": VXI, "every": "1.2 ms"}
TRIO = 'tc = { input = "101:103", sensor = "K" }'


def suspects(qualities):
    return {name for name, quality in qualities.items() if quality == "suspect"}


@pytest.mark.parametrize("block_c", [-20.0, 90.0])
def test_an_implausible_block_doubts_its_dependants_only(block_c):
    furnace = Furnace(TOP + ZONE)
    furnace.block_c, furnace.celsius[105] = block_c, 100.0
    assert suspects(furnace.scan()) == {"top"}
    assert f"{block_c} °C, which is implausible" in furnace.said("quality")[0]["message"]


def test_a_stated_range_holds_for_a_zone_box_too():
    furnace = Furnace(TOP + ZONE, "diagnostics = { block_max = 95 }")
    furnace.block_c, furnace.celsius[105] = 90.0, 100.0
    assert suspects(furnace.scan()) == {"far"}


@pytest.mark.parametrize("every", ["500 ms", "1 s", "10 s"])
def test_a_step_of_the_block_is_doubted_for_one_scan(every):
    furnace = Furnace(TOP, every=every)
    furnace.run(50)
    furnace.block_c = 40.0
    assert furnace.run(50) == ["suspect"] + ["good"] * 49
    assert "is changing by +" in furnace.said("quality")[0]["message"]


@pytest.mark.parametrize(
    ("k_per_min", "scan", "last"),
    [
        (1, "", "good"),
        (-5, "", "suspect"),
        (20, "", "suspect"),
        (5, "diagnostics = { block_rate = 10 }", "good"),
    ],
)
def test_a_ramp_of_the_block_is_doubted_while_it_is_too_fast(k_per_min, scan, last):
    furnace = Furnace(TOP, scan, every="1 s")
    for second in range(30):
        furnace.block_c = 23 + k_per_min * second / 60
        quality = furnace.scan()["top"]
    assert quality == last
    assert furnace.run(12)[-1] == "good"


def test_a_zone_box_that_changes_fast_doubts_its_dependants():
    furnace = Furnace(TOP + ZONE)
    furnace.celsius[105] = 25.0
    furnace.scan()
    furnace.celsius[105] = 35.0
    assert suspects(furnace.scan()) == {"far"}


def test_noise_and_plain_volts_raise_nothing_at_full_rate():
    furnace = Furnace(TOP + '\nsupply = { input = 102, sensor = "volts" }', **FAST)
    random = np.random.default_rng(1)
    for _ in range(200):
        furnace.block_c = random.normal(50, 0.3, 83)  # four times the data sheet's noise
        furnace.signal[102] = random.uniform(-10, 10, 83)
        furnace.scan(83)
    assert furnace.events == []
    furnace.block_c = 40.0
    assert [furnace.scan(83)["top"] for _ in range(2)] == ["suspect", "good"]


def test_one_row_past_the_damage_limit_is_remembered_until_it_is_acknowledged():
    furnace = Furnace(TOP.replace("K", "J"), **FAST)
    furnace.celsius[101] = np.array([750, 759, 761, 750.0])
    furnace.scan(4)
    assert furnace.block.quality[:, 0].tolist() == [0, 0, 1, 1]
    furnace.celsius[101] = 300.0
    furnace.restart()
    assert furnace.run(2) == ["suspect", "suspect"]
    (event,) = furnace.said("diagnostic")
    assert "damage limit of 760 °C" in event["message"]
    assert furnace.acknowledge("top")
    assert furnace.run(1) == ["good"]
    furnace.restart()
    assert furnace.run(1) == ["good"]


def test_an_ack_does_not_bless_a_sensor_that_is_still_too_hot_but_another_type_does():
    furnace = Furnace(TOP.replace("K", "J"))
    furnace.celsius[101] = 800.0
    furnace.scan()
    furnace.acknowledge("top")
    assert furnace.run(1) == ["suspect"]
    furnace.restart(config_of(TOP))
    assert furnace.run(1) == ["good"]


def test_a_shorted_rtd_has_no_value_and_says_why():
    furnace = Furnace(ZONE)
    furnace.signal[105] = 0.2
    assert furnace.scan() == {"far": "no_reference", "bath": "good", "zone": "out_of_range"}
    assert "0.20 Ω: the sensor or its leads are shorted" in furnace.said("quality")[1]["message"]


@pytest.mark.parametrize(
    ("channels", "celsius", "expected"),
    [
        ('["tc101", "tc102"]', (300, 301.9, 500), set()),
        ('["tc101", "tc102"]', (300, 302.1, 300), {"tc101", "tc102"}),
        ('"tc"', (300, 310, 301), {"tc102"}),
        ('"tc"', (300, 310, 320), {"tc101", "tc102", "tc103"}),
        ('"tc"', (300, 301, None), set()),
        ('"tc"', (300, 310, None), {"tc101", "tc102"}),
    ],
)
def test_sensors_that_no_majority_bears_out_are_suspect(channels, celsius, expected):
    furnace = Furnace(TRIO, rest=f"[agreements.crown]\nchannels = {channels}\nwithin = 2")
    furnace.celsius = dict(zip((101, 102, 103), celsius, strict=True))
    furnace.open = {n for n, t_c in furnace.celsius.items() if t_c is None}
    assert suspects(furnace.scan()) == expected
    assert {e["source"] for e in furnace.events if "agreement crown" in e["message"]} == expected


def test_a_zone_test_does_not_cast_doubt_on_the_other_leg():
    furnace = Furnace(TRIO, rest='[agreements.a]\nchannels = ["tc101", "tc102"]\nwithin = 2')
    set_under_test(furnace.memory, "rack/101", furnace.time_us + 60_000_000)
    furnace.celsius[101] = 23.0
    assert suspects(furnace.scan()) == {"tc101"}


def test_a_disagreement_must_outlast_its_delay():
    table = '[agreements.crown]\nchannels = "tc"\nwithin = 2\ndelay = "2 ms"'
    furnace = Furnace(TRIO, rest=table, **FAST)
    seen = []
    for rows in ([310, 310, 300, 310], [310, 310, 310, 300]):
        furnace.celsius[101] = np.array(rows, float)
        furnace.scan(4)
        seen += furnace.block.quality[:, 0].tolist()
    assert seen == [0, 0, 0, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rest": '[agreements.a]\nchannels = "top"\nwithin = 1'}, "two channels or more"),
        ({"rest": '[agreements.a]\nchannels = ["top", "tpo"]\nwithin = 1'}, 'no channel "tpo"'),
        ({"rest": '[agreements.a]\nchannels = ["top", "hot"]\nwithin = 1'}, "share a unit"),
        ({"rest": '[agreements.a]\nchannels = ["top", "sum"]\nwithin = 1'}, "is a formula"),
        ({"rest": '[agreements.a]\nchannels = ["top", "hot"]'}, "within: is required"),
        ({"scan": "diagnostics = { block_rat = 1 }"}, "block_rate"),
        ({"scan": "diagnostics = { block_min = 70 }"}, "below block_max"),
        ({"rest": 'x = { input = 109, sensor = "K", reference_uncertainty = 1 }'}, "fixed"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(keys, words):
    others = '\nhot = { input = 102, sensor = "K", unit = "F" }\nsum = { formula = "top + 1" }'
    with pytest.raises(ConfigError, match=words):
        config_of(TOP + others, **keys)


@pytest.mark.parametrize(
    ("name", "volts", "afterwards"),
    [
        ("J", 0.075, "suspect"),
        ("S", 0.0195, "suspect"),
        ("J", -0.02, "good"),
        ("narrow", 0.030, "good"),
        ("narrow", 0.050, "suspect"),
    ],
)
def test_heat_beyond_the_end_of_the_range_is_damage_too(name, volts, afterwards):
    narrow = '[sensors.narrow]\nkind = "thermocouple"\ntype = "J"\nt_max = 400'
    furnace = Furnace(TOP.replace("K", name), rest=narrow)
    furnace.signal[101] = volts
    assert furnace.run(1) == ["out_of_range"]
    del furnace.signal[101]
    furnace.reload(config_of(TOP.replace("K", name).replace("top", "roof"), rest=narrow))
    assert furnace.run(1, "roof") == [afterwards]
