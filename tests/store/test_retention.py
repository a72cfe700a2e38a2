import pytest

from daqd.store.backup import back_up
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
        assert rig.store.pruner.accept(rig.settings)
        event = rig.wait_told("pruned before they had been published")
        assert path.stat().st_size < 0.4 * full_bytes
    assert first_row(path) == 3501
    assert (event.details["first_seq"], event.details["count"]) == (3001, 500)
    unpublished, published = events(path, "prune")
    assert unpublished == event
    assert published.details.items() >= {"first_seq": 1, "count": 3000, "published": True}.items()


def test_max_size_holds_the_file_below_it(path):
    with running(path, max_size=500_000) as rig:
        rig.add(*map(day, range(10)))
        rig.store.set_published("fast", 5000)
        rig.clock.advance(2)
        wait_for(lambda: first_row(path) > 3000 and not rig.store.pruner.busy)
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
        rig.store.configure(rig.settings, bytes_per_s=1e12)
        chores_done(rig)
        chores_done(rig)
    (event,) = events(path, "disk")
    assert "the disk will be full in about" in event.message
    with running(path, warn_free=10**18) as rig:
        rig.wait_told("the disk is nearly full")


def reconfigure(rig, **limits):
    rig.settings = rig.settings.model_copy(update=limits)
    rig.store.configure(rig.settings, 0.0)
    assert rig.store.pruner.judged.wait(30)


def ten_days(path):
    with running(path, keep=400.0 * DAY_S) as rig:
        rig.add(*map(day, range(10)))
    return SteppedClock(START_S + 9.1 * DAY_S)


@pytest.mark.parametrize("limits", [{"keep": 4.0}, {"max_size": 300_000}])
def test_limits_that_would_delete_much_wait_a_day_even_across_a_restart(path, limits):
    clock = ten_days(path)
    with running(path, clock, keep=400.0 * DAY_S) as rig:
        reconfigure(rig, **limits)
        assert "daqd ack --pruning" in rig.wait_told("would delete about").message
        clock.advance(0.9 * DAY_S)
        chores_done(rig)
    with running(path, clock, **limits) as rig:
        chores_done(rig)
        assert (first_row(path), rig.healths["pruning"]) == (1, False)
        clock.advance(1.1 * DAY_S)
        wait_for(lambda: first_row(path) != 1 and "pruning" not in rig.healths)
    gone = sum(event.details["count"] for event in events(path, "prune"))
    assert gone == 5000 - len(stored(path, "fast"))


def test_a_corrected_limit_ends_the_wait_and_a_small_change_has_none(path):
    with running(path, ten_days(path), keep=4.0) as rig:
        rig.wait_told("would delete about")
        reconfigure(rig, keep=400.0 * DAY_S)
        assert "pruning" not in rig.healths
        assert not rig.store.pruner.accept(rig.settings)
        reconfigure(rig, keep=8.5 * DAY_S)
        wait_for(lambda: first_row(path) == 501)


def test_an_acknowledgement_does_not_cover_a_later_slip(path):
    with running(path, ten_days(path), keep=5.5 * DAY_S) as rig:
        assert rig.store.pruner.accept(rig.settings)
        wait_for(lambda: first_row(path) == 2001)
        reconfigure(rig, keep=5.0)
        chores_done(rig)
        assert (first_row(path), rig.healths["pruning"]) == (2001, False)


def test_events_cannot_crowd_out_the_scans(path):
    with running(path, max_size=1_000_000) as rig:
        for _ in range(400):
            rig.event("note", "lab", "x" * 4000)
        rig.add(*map(day, range(10)))
        rig.clock.advance(2)
        rig.wait_told("leave the scans too little")
        wait_for(lambda: first_row(path) > 1)
        chores_done(rig)
        assert rig.healths["size"] is False
    assert len(stored(path, "fast")) >= 500
    assert max(stored(path, "fast")) == 5000
    assert len(events(path, "note")) >= 400


def test_a_backup_is_no_more_open_than_its_store(path):
    ten_days(path)
    path.chmod(0o640)
    assert back_up(path, path.with_name("copy.db")).stat().st_mode & 0o777 == 0o640
