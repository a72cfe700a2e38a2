import math

import numpy as np
import pytest

from daqd.analysis.plan import describe_plan
from daqd.core.times import iso
from daqd.processing.diagnostics.zone import set_under_test
from tests.support.furnace import VXI, Furnace, config_of

TOP = 'top = { input = 101, sensor = "K" }'
WALL = 'wall = { input = "101:120", sensor = "K" }'


@pytest.fixture
def furnace():
    """A probe of 40 Ω at 300 °C, with its baseline taken."""
    made = Furnace(TOP + '\ntwice = { formula = "2 * top" }')
    assert made.run(2) == ["good", "good"]
    return made


def put(furnace, celsius, ohms):
    furnace.celsius[101], furnace.ohms[101] = celsius, ohms
    return furnace.scan()["top"]


def changes(furnace):
    return [event["change"] for event in furnace.said("loop")]


def test_the_first_reading_of_a_shorted_probe_is_suspect_even_with_no_time_to_spare(furnace):
    furnace.spare = -1.0
    assert put(furnace, 1200, 25) == "suspect"
    assert furnace.block.values[0, 0] == pytest.approx(1200, abs=0.01)
    assert furnace.scan() == {"top": "suspect", "twice": "suspect"}
    (event,) = furnace.said("loop")
    assert (event["source"], event["ohms"], event["baseline_ohms"]) == ("top", 25, 40)
    assert furnace.retained("loop/top")["state"] == "step"
    assert [sample[3] for sample in furnace.samples] == [40, 25, 25]
    assert put(furnace, 300, 40) == "good"
    assert changes(furnace) == ["step", "recovered"]


def test_a_quiet_short_is_caught_at_the_next_check_with_the_time_of_the_last_sound_one(furnace):
    furnace.celsius[101], furnace.ohms[101] = 303, 36
    assert furnace.run(59) == ["good"] * 58 + ["suspect"]
    assert furnace.said("loop")[0]["since"] == iso(furnace.samples[0][2])
    furnace.celsius[101], furnace.ohms[101] = 300, 40
    assert furnace.run(1) == ["good"]


def test_a_shorted_probe_stays_suspect_while_the_furnace_cools(furnace):
    put(furnace, 1200, 25)
    assert {put(furnace, t, 25 - (1200 - t) / 500) for t in range(1200, 19, -20)} == {"suspect"}


def test_a_short_that_clears_between_the_reading_and_the_ohms_is_still_suspect(furnace):
    put(furnace, 1200, 25)
    assert [put(furnace, 1200, 40), put(furnace, 300, 40)] == ["suspect", "good"]


def test_a_probe_that_recovers_at_another_temperature_is_good_on_the_second_scan(furnace):
    put(furnace, 1200, 25)
    assert [put(furnace, 600, 46), put(furnace, 600, 46)] == ["suspect", "good"]


def test_cooling_does_not_explain_less_than_the_loop_had_when_cold():
    furnace = Furnace(TOP)
    assert [put(furnace, 20, 30), put(furnace, 900, 45)] == ["good", "good"]
    assert put(furnace, 200, 20) == "suspect"  # a short in a cooler place


def test_ack_accepts_the_new_loop_and_the_watch_goes_on(furnace):
    assert furnace.acknowledge("top") == []
    put(furnace, 1200, 25)
    assert "25.00 Ω" in furnace.acknowledge("top")[0]
    furnace.restart()
    assert furnace.run(70) == ["good"] * 70
    assert put(furnace, 1250, 15) == "suspect"


def test_a_restart_keeps_the_baseline_and_the_doubt(furnace):
    furnace.restart()
    furnace.spare = -1.0
    assert put(furnace, 1200, 25) == "suspect"
    furnace.restart()
    assert furnace.run(3) == ["suspect"] * 3
    assert changes(furnace) == ["step"]


@pytest.mark.parametrize("line", [TOP.replace("101", "102"), TOP.replace("K", "N")])
def test_another_input_or_sensor_starts_afresh(furnace, line):
    put(furnace, 1200, 25)
    furnace.ohms[102] = 25
    furnace.restart(config_of(line))
    assert furnace.run(1) == ["good"]


def test_a_channel_that_is_gone_takes_its_topic_with_it(furnace):
    assert furnace.retained("loop/top")["ohms"] == 40
    furnace.reload(config_of(TOP.replace("top", "roof")))
    assert furnace.retained("loop/top") is None


@pytest.mark.parametrize(("ohms", "quality"), [(40.3, "good"), (20, "suspect")])
def test_a_probe_is_measured_as_it_comes_back_from_open(furnace, ohms, quality):
    furnace.open = {101}
    assert furnace.run(2) == ["open", "open"]
    furnace.open, furnace.spare = set(), -1.0
    assert put(furnace, 300, ohms) == quality


def test_a_loop_that_is_open_doubts_a_reading_that_no_open_check_caught(furnace):
    assert put(furnace, 23, math.inf) == "suspect"
    assert furnace.samples[-1][3] is None
    assert put(furnace, 300, 40) == "good"


@pytest.mark.parametrize("scans", [1, 12, 400])
@pytest.mark.parametrize(("letter", "tempco"), [("K", 0), ("K", 0.0006), ("S", 0.0039)])
def test_a_healthy_probe_raises_nothing_up_or_down(letter, tempco, scans):
    furnace = Furnace(TOP.replace("K", letter))
    up = np.linspace(20, 1200, scans + 1)
    path = [20, *up, 1200, 1200, *up[::-1], 20, 20]
    # The ohms are taken a little after the reading, when a ramp has gone on.
    later = np.array(path) + (scans > 1) * 0.2 * np.diff(path, append=20)
    for t_c, later_c in zip(path, later, strict=True):
        assert put(furnace, t_c, 10 * (1 + tempco * (later_c - 20))) == "good"
    assert furnace.events == []


def test_a_wire_that_warms_after_its_tip_raises_nothing():
    furnace = Furnace(TOP.replace("K", "S"))
    put(furnace, 20, 4), put(furnace, 1200, 6)
    furnace.ohms[101] = 16
    assert set(furnace.run(200)) == {"good"}
    assert furnace.events == []


def test_a_tip_that_heats_between_the_reading_and_the_ohms_raises_nothing():
    furnace = Furnace(TOP, 'loop_check = "always"')
    assert [put(furnace, *each) for each in [(20, 10), (20, 20), (1200, 20)]] == ["good"] * 3
    assert furnace.events == []


def test_a_step_up_is_suspect_once_a_second_look_confirms_it():
    furnace = Furnace(TOP, 'loop_check = "always"')
    assert [put(furnace, 300, ohms) for ohms in (40, 60, 60)] == ["good", "good", "suspect"]
    assert "rose" in furnace.said("loop")[0]["message"]


def test_a_slow_rise_warns_once_and_is_not_suspect():
    furnace = Furnace(TOP, 'loop_check = "always"')
    put(furnace, 20, 25)
    assert {put(furnace, 900, 40 * 1.01**n) for n in range(40)} == {"good"}
    assert changes(furnace) == ["drift"]
    assert 48 < furnace.said("loop")[0]["ohms"] < 49
    assert furnace.acknowledge("top")
    assert furnace.retained("loop/top")["state"] == "sound"


def test_thresholds_can_be_changed():
    furnace = Furnace(TOP, "diagnostics = { loop_step = 0.5 }")
    assert [put(furnace, 300, 40), put(furnace, 1200, 25)] == ["good", "good"]


def test_routine_checks_keep_to_spare_time_and_go_a_few_at_a_time():
    furnace = Furnace(WALL)
    furnace.spare = 1.35
    furnace.run(70, "wall101")
    assert [len(inputs) for inputs in furnace.measured] == [10, 10, 4, 4, 4, 4, 4]
    assert sorted(n for inputs in furnace.measured[2:] for n in inputs) == list(range(101, 121))


def test_a_steep_ramp_is_not_a_jump_on_every_scan(furnace):
    furnace.spare, furnace.measured = -10.0, []
    for t_c in range(330, 600, 30):
        put(furnace, t_c, 40)
    assert len(furnace.measured) == 1


def test_a_scan_with_no_room_says_so_once():
    furnace = Furnace(TOP, every="1 s")
    furnace.spare = -0.2
    furnace.run(30)
    assert furnace.measured == []
    (event,) = furnace.said("diagnostic")
    assert "too little time to measure loop resistance" in event["message"]


def test_a_zone_test_spoils_nothing_and_lapses(furnace):
    set_under_test(furnace.memory, "rack/101", furnace.time_us + 25_000_000)
    assert [put(furnace, 23, 0), put(furnace, 23, 0)] == ["suspect", "suspect"]
    assert put(furnace, 300, 40) == "good"
    assert furnace.said("loop") == []
    assert {sample[3] for sample in furnace.samples} == {40}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "Loop resistance, every 10 min and on a jump, takes"),
        ({"every": "450 ms"}, "warning: there is no room"),
        ({"every": "650 ms"}, "warning: with so little room"),
        ({"instrument": VXI}, "cannot measure loop resistance"),
        ({"scan": "buffered = true"}, "cannot be measured in a buffered scan"),
        ({"scan": 'loop_check = "never"'}, 'will pass as good: loop_check is "never"'),
    ],
)
def test_check_gives_the_cost_or_says_why_not(keys, words):
    assert words in "\n".join(describe_plan(config_of(TOP, **keys)))


def test_a_scan_with_no_room_gets_its_baselines_before_it_starts():
    furnace = Furnace(WALL, every="4 s")
    furnace.spare = -10.0
    furnace.pipeline.prepare(furnace)
    assert set(furnace.scan().values()) == {"good"}
    furnace.celsius[120], furnace.ohms[120] = 1200, 25
    assert furnace.scan()["wall120"] == "suspect"


@pytest.mark.parametrize("ending", ["removed", "heated", "acknowledged"])
def test_a_short_at_the_terminals_from_the_start_is_no_baseline(ending):
    furnace = Furnace(TOP)
    assert put(furnace, 23, 0.6) == "suspect"
    furnace.restart()
    assert put(furnace, 23.7, 1.7) == "suspect"  # a draught and a poor contact change nothing
    assert changes(furnace) == ["short"]
    assert furnace.retained("loop/top")["state"] == "short"
    assert furnace.retained("loop/top")["baseline_ohms"] is None
    if ending == "acknowledged":
        assert furnace.acknowledge("top")
    celsius, ohms = {"removed": (23, 40), "heated": (100, 1.7), "acknowledged": (23, 1.7)}[ending]
    assert put(furnace, celsius, ohms) == "good"
    assert furnace.retained("loop/top")["baseline_ohms"] == ohms
    assert "step" not in changes(furnace)


@pytest.mark.parametrize(("celsius", "ohms"), [(23, 5), (300, 0.6)])
def test_a_cold_probe_or_a_thick_one_is_no_short(celsius, ohms):
    assert put(Furnace(TOP), celsius, ohms) == "good"


def test_a_renamed_channel_keeps_its_fault(furnace):
    put(furnace, 1200, 25)
    furnace.reload(config_of(TOP.replace("top", "roof")))
    assert furnace.run(2, "roof") == ["suspect", "suspect"]
    assert furnace.retained("loop/roof")["baseline_ohms"] == 40
