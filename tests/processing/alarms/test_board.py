import math

import numpy as np
import pytest

from daqd.core.records import Block, Quality
from daqd.processing.alarms.board import AlarmBoard
from daqd.state.memory import Memory
from daqd.state.present import State
from tests.support.configs import RACK, VXI, config_of, scan_text
from tests.support.fakes import Record

CHANNELS = 'tc = { input = "101:102", sensor = "K" }'
RELAY = 'relay = { instrument = "rack", output = 301 }'
OPEN = math.nan


class Furnace:
    def __init__(self, alarm, record=None, **keys):
        self.record, self.now_s = record or Record(), 0.0
        self.present = State(config_of(RACK + scan_text(CHANNELS)), lambda: round(self.now_s * 1e6))
        self.board = AlarmBoard(self.record, self.record.memory, self.present, lambda: self.now_s)
        self.configure(alarm, **keys)

    def configure(self, alarm, fast=False, name="a", channels=CHANNELS):
        pace = {"instrument": "vxi", "every": "1.2 ms"} if fast else {"every": "1 s"}
        table = f'[alarms.{name}]\nchannel = "t*"\n{alarm}'
        self.config = config_of(f"{RACK}{VXI}{scan_text(channels, **pace)}{table}")
        self.name, self.layout = name, self.config.scans["oven"].layout
        self.present.adopt(self.config)
        self.board.configure(self.config, set())

    @property
    def state(self):
        return vars(self.present.snapshot().alarms[self.name])

    def block(self, first, second=20.0, suspect=False, current=True):
        """Returns whether the alarm is raised afterwards."""
        others = [second] * (len(self.layout.channels) - 1)
        values = np.column_stack(np.broadcast_arrays(np.atleast_1d(first), *others)).astype(
            np.float32
        )
        times_s = self.now_s + (1 + np.arange(len(values))) * self.layout.period_s
        self.now_s = times_s[-1]
        quality = np.where(np.isnan(values), Quality.OPEN, int(suspect)).astype(np.uint8)
        times_us = np.rint(times_s * 1e6).astype(np.int64)
        self.board.update(Block(self.layout, times_us, values, quality, values, quality), current)
        return self.state["state"] == "raised"

    def run(self, *values, **keys):
        return "".join("X" if self.block(value, **keys) else "." for value in values)

    def events(self):
        return [(event["state"], event["cause"]) for event in self.record.events]


@pytest.mark.parametrize(
    ("alarm", "values", "expected"),
    [
        ("above = 450\nhysteresis = 5", [450, 451, 446, 445, 449], ".XX.."),
        ("below = 10\nhysteresis = 5", [10, 9, 14, 15, 11], ".XX.."),
        ("above = 50\nbelow = 10", [30, 51, 30, 9, 30], ".X.X."),
        ('above = 450\ndelay = "2 s"', [451, 451, 400, 451, 451, 451, 400], ".....X."),
        ('rate = 5\nper = "2 s"', [0, 2, 4, 6, 10, 10, 10, 2], "....X..X"),
        ('rate = 5\nper = "0.1 s"', [0, 40, 100, 100], "..X."),
        ('steady = 1\ndelay = "3 s"', [900, 1500, 1600, 1600.4, 1600.2, 1600.5, 1590], ".....X."),
        ('above = 450\ndelay = "1 h"', [20, OPEN, 20], ".X."),
        ("above = 450", [451, OPEN, OPEN, 451, 20], "XXXX."),
        ("above = 450\nhysteresis = 5", [451, OPEN, 448], "XXX"),
        ("above = 450\nhysteresis = 5", [20, OPEN, 448, 444], ".XX."),
        ('above = 450\ndelay = "1 h"', [20, OPEN, 900, 900, 20, 900], ".XXX.."),
        ('rate = 5\nper = "2 s"', [0, 10, OPEN, OPEN, OPEN, 50, 50, 50], ".XXXXXX."),
    ],
)
def test_when_an_alarm_is_raised(alarm, values, expected):
    assert Furnace(alarm).run(*values) == expected


def test_any_channel_raises_it_and_all_must_be_back_to_clear_it():
    furnace = Furnace("above = 450")
    assert [furnace.block(*pair) for pair in ((20, 460), (470, 20), (20, 20))] == [
        True,
        True,
        False,
    ]
    assert furnace.record.events[0]["values"] == {"tc102": 460}


def test_a_plateau_needs_every_channel_and_is_reported_with_its_values():
    furnace = Furnace('steady = 1\ndelay = "3 s"')
    assert not any(furnace.block(1600, 1000 + 2 * n) for n in range(8))
    assert furnace.run(1600, 1600.5, 1600, 1600, second=1020.0) == "...X"
    assert furnace.record.events[-1]["values"] == {"tc101": 1600.25, "tc102": 1020}


def test_a_failed_sensor_is_never_reported_as_a_plateau():
    furnace = Furnace('steady = 1\ndelay = "2 s"')
    assert furnace.run(20, OPEN, OPEN, OPEN, 20, 20, 20) == ".XXX..X"
    assert furnace.events() == [("raised", "failure"), ("clear", None), ("raised", "steady")]


@pytest.mark.parametrize("alarm", ["above = 450", 'rate = 100\nper = "10 ms"'])
@pytest.mark.parametrize("row", [0, 40, 82])
def test_one_row_of_a_fast_block_is_not_missed(alarm, row):
    furnace = Furnace(alarm, fast=True)
    calm = np.full(83, 300.0)
    for values in (calm, np.where(np.arange(83) == row, 500, calm), calm):
        furnace.block(values)
    assert [state for state, _ in furnace.events()] == ["raised", "clear"]


def test_a_delay_runs_on_across_blocks():
    furnace = Furnace('above = 450\ndelay = "0.12 s"', fast=True)
    assert not furnace.block(np.repeat([300, 500], 50))
    assert not furnace.block(np.full(50, 500))
    assert furnace.block(np.full(1, 500))


def test_a_latch_holds_until_acknowledged_and_the_cause_has_gone():
    furnace = Furnace("above = 450\nlatch = true")
    assert furnace.run(451, 20, 20) == "XXX"
    assert "it is clear" in furnace.board.acknowledge("a", "tester")
    assert furnace.run(20, 451) == ".X"
    assert "once its cause has gone" in furnace.board.acknowledge("a", "tester")
    assert furnace.run(451, 20) == "X."


def test_latch_and_hysteresis_survive_a_restart():
    for alarm, before, after, expected in (
        ("above = 450\nlatch = true", (451, 20), (20,), "X"),
        ("above = 450\nhysteresis = 5", (451,), (448, 444), "X."),
        ('above = 450\ndelay = "1 h"', (OPEN,), (900, 20), "X."),
        ('rate = 5\nper = "2 s"', (0, 4, 8), (20, 24, 28, 28), "XXX."),
    ):
        first = Furnace(alarm)
        first.run(*before)
        second = Furnace(alarm, first.record)
        assert second.state["state"] == "raised"
        assert second.run(*after) == expected


def test_a_suspect_reading_clears_nothing_and_moves_a_relay_to_its_safe_side():
    plain = Furnace("above = 450")
    assert plain.run(20, 451, 20, suspect=True) + plain.run(20) == ".XX."
    assert Furnace(f"above = 450\n{RELAY}").run(20, suspect=True) == "X"


def test_silence_raises_it_and_a_backlog_does_not_clear_it():
    furnace = Furnace("above = 450")
    furnace.run(20)
    for silent_s, state in ((2, "clear"), (10, "raised")):
        furnace.now_s += silent_s
        furnace.board.check_silence()
        assert furnace.state["state"] == state
    assert furnace.state["message"] == "no readings from rack"
    assert furnace.run(20, current=False) + furnace.run(20) == "X."


@pytest.mark.parametrize("invert", [False, True])
def test_a_relay_follows_its_alarm_and_is_left_alone_until_there_is_a_reading(invert):
    furnace = Furnace(f"above = 450\n{RELAY[:-1]}, invert = {str(invert).lower()} }}")
    assert furnace.board.tripped("rack") == {}
    for value, raised in ((20, False), (451, True), (20, False), (OPEN, True)):
        furnace.block(value)
        assert furnace.board.tripped("rack") == {(301, None): raised}
    assert furnace.config.safe_outputs("rack") == {(301, None): not invert}


def test_a_plateau_must_be_seen_again_after_a_silence():
    furnace = Furnace('steady = 1\ndelay = "2 s"')
    assert furnace.run(20, 20, 20) == "..X"
    furnace.now_s += 20
    furnace.board.check_silence()
    assert furnace.run(20, 20, 20) == "..X"


def test_a_relay_is_not_taken_off_its_safe_side_while_a_first_delay_runs():
    furnace = Furnace(f'above = 450\ndelay = "1 h"\n{RELAY}')
    furnace.run(900, 900)
    assert furnace.board.tripped("rack") == {}
    furnace.run(20, 900)
    assert furnace.board.tripped("rack") == {(301, None): False}


def test_a_latch_keeps_its_first_cause_through_a_failure():
    furnace = Furnace("above = 450\nlatch = true")
    furnace.run(460, OPEN, 20)
    assert (furnace.state["cause"], furnace.state["time"][17:19]) == ("above", "01")


@pytest.mark.parametrize("first", [OPEN, 101])
@pytest.mark.parametrize("latch", ["true", "false"])
def test_a_second_channel_that_crosses_is_news(first, latch):
    furnace = Furnace(f"above = 100\nlatch = {latch}")
    furnace.block(first, 70)
    furnace.board.acknowledge("a", "tester")
    furnace.block(first, 180)
    event = furnace.record.events[-1]
    assert event["message"] == "a raised: tc102 is 180 C, above 100"
    assert furnace.state["message"].startswith("tc102 is 180 C, above 100; tc101 is ")
    assert (furnace.state["cause"], furnace.state["acknowledged"]) == ("above", False)
    furnace.block(first, 181)
    assert furnace.record.events[-1] is event


def test_a_second_channel_that_fails_is_news():
    furnace = Furnace("above = 100")
    furnace.block(OPEN, 20)
    furnace.block(OPEN, OPEN)
    assert furnace.record.events[-1]["message"] == "a raised: tc102 is open"


@pytest.mark.parametrize("alarm", ["above = 10", 'steady = 1\ndelay = "2 s"'])
def test_a_long_list_says_how_many_more(alarm):
    furnace = Furnace(alarm, channels='tc = { input = "101:112", sensor = "volts" }')
    furnace.run(20, 20, 20)
    assert furnace.state["message"].endswith("and 4 more")
    assert len(furnace.state["values"]) == 12


def test_a_rename_keeps_a_latch_a_hysteresis_and_a_running_delay():
    renamed = {"name": "b", "channels": CHANNELS.replace("tc", "t")}
    for alarm, before, after, expected in (
        ("above = 450\nlatch = true", (451, 20), (20,), "X"),
        ('above = 450\nhysteresis = 5\ndelay = "1 s"', (451, 451), (448, 500, 444), "XX."),
        ('above = 450\ndelay = "3 s"', (451, 451), (451, 451), ".X"),
    ):
        furnace = Furnace(alarm)
        furnace.run(*before)
        furnace.configure(alarm, **renamed)
        assert furnace.run(*after) == expected


def test_a_latch_outlasts_a_rename_and_a_new_limit_at_once():
    first = Furnace(f"above = 450\nlatch = true\n{RELAY}")
    first.run(451, 20)
    second = Furnace(f"above = 500\nlatch = true\n{RELAY}", first.record, name="b")
    assert second.run(20) == "X"
    assert second.record.events[-1]["message"] == "a is now called b, and stays raised"


@pytest.mark.parametrize(
    ("stored", "after", "expected"),
    [
        ({"cause": "above", "channels": [], "active": False}, (20, 20), "XX"),
        ({"cause": "above", "channels": ["tc101"], "acknowledged": True}, (448, 444), "X."),
        ({"cause": "failure", "channels": [], "acknowledged": True}, (448, 444), "X."),
    ],
)
def test_an_alarm_from_an_older_store_goes_on(stored, after, expected):
    record = Record()
    status = {"state": "raised", "time": "2026-12-21T11:05:00.000412Z", "message": "as it was"}
    status |= {"value": 460.0, "values": {"tc101": 460.0}, "active": True, "acknowledged": False}
    record.memory = Memory({"alarm/a": status | stored})
    furnace = Furnace("above = 450\nhysteresis = 5\nlatch = true", record)
    assert (furnace.state["message"], furnace.state["time"]) == ("as it was", status["time"])
    assert furnace.run(*after) == expected
