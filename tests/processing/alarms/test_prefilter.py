import random

import pytest

from daqd.processing.alarms.watch import Watch
from tests.processing.alarms.test_board import OPEN, Furnace

LEVELS = [OPEN, 9, 10, 12, 15, 30, 45, 47, 50, 50.1, 60]  # on each limit, and between them


def count_looks(patch):
    looks, look = [], Watch.look
    patch.setattr(Watch, "look", lambda *given: looks.append(1) or look(*given))
    return looks


def history(alarm, seed):
    """Readings that mostly dwell, with silences, backlogs and acknowledgements among them."""
    furnace, dice = Furnace(alarm), random.Random(seed)
    first, second, suspect, states = 30, 30, False, []
    for _ in range(600):
        rows = []
        for _ in range(dice.randint(1, 3)):
            rows.append(first := dice.choice(LEVELS) if dice.random() < 0.15 else first)
        second = dice.choice([*LEVELS, *[30] * 20]) if dice.random() < 0.1 else second
        suspect = dice.random() < (0.7 if suspect else 0.05)
        furnace.block(rows, second, suspect, current=dice.random() < 0.9)
        if dice.random() < 0.05:
            furnace.board.acknowledge("a", "tester")
        if dice.random() < 0.02:
            furnace.now_s += 60
            furnace.board.check_silence()
        states.append(furnace.state)
    return states, furnace.record.events


@pytest.mark.parametrize(
    "alarm",
    [
        "above = 50",
        "below = 10\nhysteresis = 5\nlatch = true",
        'above = 50\nbelow = 10\nhysteresis = 5\ndelay = "4 s"',
        'above = 50.1\nhysteresis = 5.1\ndelay = "2 s"\nlatch = true\non_suspect = "raise"',
    ],
)
def test_passing_over_blocks_changes_nothing(alarm, monkeypatch):
    looks = count_looks(monkeypatch)
    sieved = history(alarm, seed=1)
    assert len(looks) < 500
    monkeypatch.setattr(Watch, "quiet_range", lambda watch, block: None)
    assert sieved == history(alarm, seed=1)


@pytest.mark.parametrize(
    ("alarm", "value"),
    [("above = 50", 30), ("above = 50", 60), ("above = 50", OPEN), ('below = 9\ndelay = "1 h"', 0)],
)
def test_a_standing_condition_costs_no_further_looks(alarm, value, monkeypatch):
    furnace = Furnace(alarm)
    furnace.run(value, value)
    looks = count_looks(monkeypatch)
    furnace.run(value + 1, value + 2, value)
    assert not looks
