import pytest
from hypothesis import given
from hypothesis import strategies as st

from daqd.acquisition.ledger import Ledger
from daqd.core.times import iso

S = 1_000_000
NOON = 1_800_014_400 * S  # 2027-01-15T12:00Z


def ledger_at(accounted_us, period_s=10, on_grid=True):
    gaps = []
    ledger = Ledger("oven", period_s, on_grid, 0, lambda gap, _: gaps.append(gap))
    ledger.begin(accounted_us)
    return ledger, gaps


@given(st.lists(st.tuples(st.integers(1, 50), st.sampled_from(["row", "fault", "hourly"]))))
def test_every_slot_is_a_row_or_in_exactly_one_gap(steps):
    (ledger, gaps), slot, taken = ledger_at(NOON), 0, []
    for slots, what in [*steps, (1, "row")]:
        slot += slots
        now_us = NOON + slot * 10 * S
        if what == "row":
            ledger.took(now_us, now_us)
            taken.append(slot)
        elif what == "fault":
            ledger.because(f"cause{slots % 2}", "", now_us + S)
        else:
            ledger.write_off(now_us + S)
    for gap in gaps:
        first, last = ((time_us - NOON) // (10 * S) for time_us in (gap.first_us, gap.last_us))
        assert gap.count == last - first + 1
        taken += range(first, last + 1)
    assert sorted(taken) == list(range(1, slot + 1))


@pytest.mark.parametrize(
    ("step_s", "next_slot"),
    [(0.06, "13:00"), (-0.06, "13:00"), (3600, "14:00"), (-3600, "12:00"), (1200, "14:00")],
)
def test_a_step_renames_the_slots_and_a_small_one_costs_no_scan(step_s, next_slot):
    ledger, gaps = ledger_at(NOON, 3600)
    ledger.follow_clock(round(step_s * S))
    assert iso(ledger.accounted_us + ledger.period_us)[11:16] == next_slot
    assert not gaps


def test_downtime_that_a_buffer_covered_is_no_gap_when_the_clock_is_set():
    gaps = []
    ledger = Ledger("oven", 10, False, 0, lambda gap, _: gaps.append(gap))
    ledger.resume(NOON, 100 * S, ("stop", ""))
    ledger.took(100 * S, 100 * S, missed=0)
    ledger.follow_clock(NOON + 500 * S)
    assert not gaps
