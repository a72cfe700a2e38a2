import pytest

from tests.faults.clocks import SteppedClock
from tests.store.kit import DAY_S, FAST, START_S, events, rows, running, stored
from tests.support.waiting import wait_for


def day(number, start_s=START_S):
    """500 rows, 128 kB, on that day."""
    return rows(1 + 500 * number, 500, FAST, start_s + number * DAY_S)


def first_row(path):
    return min(stored(path, "fast").values(), default=None)


def chores_done(rig):
    """A commit is followed by the chores that are due, and those by the next commit."""
    for _ in range(2):
        rig.clock.advance(2)
        rig.event("note", "lab", "tick")
        rig.add()


def test_keep_prunes_the_oldest_and_gives_the_space_back(path):
    with running(path) as rig:
        rig.add(*map(day, range(10)))
        rig.store.add_sample("loop", "fast0", START_S * 10**6, 40.0)
        rig.store.set_published("fast", 3000)
    full_bytes = path.stat().st_size
    with running(path, SteppedClock(START_S + 9.1 * DAY_S), keep=2.5 * DAY_S) as rig:
        event = rig.wait_told("pruned before they had been published")
        assert path.stat().st_size < 0.4 * full_bytes
    assert first_row(path) == 3501
    assert (event.details["first_seq"], event.details["count"]) == (3001, 500)
    assert events(path, "prune") == [event]


def test_max_size_holds_the_file_below_it(path):
    with running(path, max_size=500_000) as rig:
        rig.add(*map(day, range(10)))
        rig.store.set_published("fast", 5000)
        rig.clock.advance(2)
        wait_for(lambda: first_row(path) > 3000 and not rig.store.file.busy)
    assert 250_000 < path.stat().st_size <= 500_000
    assert max(stored(path, "fast")) == 5000


@pytest.mark.parametrize("wrong_s", [10, START_S + 30_000 * DAY_S])
def test_rows_from_a_wrong_clock_go_with_the_rows_after_them(path, wrong_s):
    with running(path, keep=2.5 * DAY_S) as rig:
        rig.add(day(0, wrong_s), day(1))
        chores_done(rig)
        assert first_row(path) == 1
        rig.add(day(4))
        rig.clock.advance(4 * DAY_S)
        wait_for(lambda: first_row(path) == 2001)


def test_a_clock_that_jumps_or_boots_years_ahead_prunes_nothing(path):
    with running(path, keep=2.5 * DAY_S) as rig:
        rig.add(day(0))
        rig.clock.step(30_000 * DAY_S)
        chores_done(rig)
    with running(path, SteppedClock(START_S + 30_000 * DAY_S), keep=2.5 * DAY_S) as rig:
        chores_done(rig)
    assert first_row(path) == 1


def test_a_disk_that_is_filling_is_announced_once(path):
    with running(path) as rig:
        rig.store.file.bytes_per_s = 1e12
        chores_done(rig)
        chores_done(rig)
    (event,) = events(path, "disk")
    assert "the disk will be full in about" in event.message
    with running(path, warn_free=10**18) as rig:
        rig.wait_told("the disk is nearly full")
