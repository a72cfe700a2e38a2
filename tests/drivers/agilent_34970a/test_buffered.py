import math
import time
from dataclasses import replace
from itertools import pairwise

import pytest
from pytest import approx

from daqd_drivers.agilent_34970a.readings import Stamped
from daqd_drivers.agilent_34970a.sweep_plan import SweepPlan
from daqd_drivers.agilent_34970a.sweeps import Assembler, frames
from daqd_drivers.errors import LinkError
from daqd_drivers.plan import Flag
from tests.drivers.agilent_34970a.rig import driver, plan, rtd, tc, volts
from tests.support.waiting import wait_for

PERIOD_S = 0.1
SCAN = plan(tc(101), rtd(105), tc(107), period_s=PERIOD_S, buffered=True)


class Collector:
    """Drains, and keeps each row with its time on the host's clock."""

    def __init__(self):
        self.times_s, self.rows, self.flags, self.runs, self.interruptions = [], [], [], set(), []

    def add(self, drained):
        assert drained.zero_earliest_s <= drained.zero_latest_s
        self.interruptions += filter(None, [drained.interruption])
        for frame in drained.frames:
            self.runs.add(drained.run)
            raw = frame.raw
            for row, (values, flags) in enumerate(zip(raw.values, raw.flags, strict=True)):
                self.times_s.append((drained.run / 1000 + frame.first_s) + row * PERIOD_S)
                self.rows.append(list(values))
                self.flags.append(list(flags))
        return drained

    def collect(self, driver, count=2):
        """All of any backlog, and at least `count` rows."""
        wanted = len(self.rows) + count
        wait_for(lambda: not self.add(driver.drain()).more and len(self.rows) >= wanted, "rows")

    @property
    def steps_s(self):
        return [b - a for a, b in pairwise(self.times_s)]


def started(rig, scan=SCAN, **options):
    made = rig.connect(scan, **options)
    made.start()
    return made


def let_sweeps_pass(rig, count):
    wanted = rig.state["scans"] + count
    wait_for(lambda: rig.state["scans"] >= wanted, "sweeps")


def test_scans_made_while_the_host_was_away_are_collected_once_with_their_times(rig):
    got = Collector()
    before_s = time.monotonic()
    first = started(rig)
    after_s = time.monotonic()
    got.collect(first)
    first.switch(301, None, True)
    got.add(first.stop())
    first.close()
    known = len(got.rows)
    let_sweeps_pass(rig, 4)

    second = started(rig)
    got.collect(second, 4)
    drained = got.add(second.drain())
    assert before_s < drained.zero_latest_s and drained.zero_earliest_s < after_s
    assert got.steps_s == approx([PERIOD_S] * len(got.steps_s), abs=0.003)
    assert len(got.runs) == 1
    assert got.rows[0] == approx([300, 138.5055, math.nan, 23, 23], abs=0.06, nan_ok=True)
    assert got.flags[0] == [0, 0, Flag.OPEN, 0, 0]
    assert got.flags[known] == [0, 0, Flag.OPEN, Flag.MISSING, Flag.MISSING]
    assert second.host.events == []
    assert (rig.state["closed"], rig.state["errors"]) == ([301], [])


def test_with_a_shorted_channel_the_junction_is_fixed(rig):
    rig.set(block=25.0)
    got = Collector()
    got.collect(started(rig, block={"input": 110}), 1)
    # It is read as type J, whose table has 12.486 mV at 230.74 °C: K's 11.209 mV, and 25 °C.
    assert got.rows[0] == approx([230.74, 138.5055, math.nan, 25], abs=0.06, nan_ok=True)


def test_a_stopped_scan_is_emptied_and_then_started_again(rig):
    started(rig).close()
    let_sweeps_pass(rig, 3)
    stored = int(rig.tell("ABOR", "DATA:POIN?")) // 3
    got = Collector()
    got.collect(started(rig), stored + 1)
    assert got.steps_s[: stored - 1] == approx([PERIOD_S] * (stored - 1), abs=0.003)
    assert len(got.runs) == 2
    assert "the instrument's scan was stopped" in got.interruptions
    assert rig.state["errors"] == []


def test_readings_of_another_set_up_are_reported_and_never_used(rig):
    others = [
        replace(SCAN, inputs=(tc(101, "J"), *SCAN.inputs[1:])),
        replace(SCAN, inputs=(volts(101), *SCAN.inputs[1:])),
        replace(SCAN, inputs=SCAN.inputs[:2]),
        replace(SCAN, period_s=0.2),
        replace(SCAN, open_check_s=None),
        replace(SCAN, offset_check_s=None),
    ]
    for other in others:
        started(rig, other).close()
        mine = started(rig)
        assert [kind for kind, _ in mine.host.events] == ["erased"]
        mine.close()
    assert rig.state["errors"] == []


@pytest.mark.parametrize("reconnect", [False, True])
def test_a_power_failure_loses_only_the_scans_that_were_not_made(rig, reconnect):
    got, first = Collector(), started(rig)
    let_sweeps_pass(rig, 3)
    rig.set(power=False)
    time.sleep(3 * PERIOD_S)
    rig.set(power=True)
    let_sweeps_pass(rig, 2)
    if reconnect:
        first.close()
    got.collect(started(rig) if reconnect else first, 6)
    assert got.steps_s[:2] == approx([PERIOD_S] * 2, abs=0.003)
    assert min(got.steps_s) > 0 and max(got.steps_s) > 3 * PERIOD_S
    assert "the instrument was switched off" in got.interruptions
    assert all(row[:2] == approx([300, 138.5055], abs=0.06) for row in got.rows)


def test_an_overflow_is_named_and_shifts_no_channel(rig):
    rig.set(memory=10)
    got, running = Collector(), started(rig)
    got.collect(running, 1)
    let_sweeps_pass(rig, 6)
    got.collect(running)
    assert "memory was full" in got.interruptions[-1]
    assert max(got.steps_s) > 2 * PERIOD_S
    assert all(row[:2] == approx([300, 138.5055], abs=0.06) for row in got.rows)


def test_a_flat_battery_is_reported(rig):
    got, running = Collector(), started(rig)
    rig.set(power=False, battery=False)
    rig.set(power=True)
    got.collect(running)
    assert "backup battery" in running.host.events[0][1]
    assert got.interruptions == ["the instrument lost its memory in a power failure"]


def test_someone_elses_scan_is_never_taken_for_ours(rig):
    running = started(rig)
    running._link.write("ABOR;:TEMP:TRAN:TC:TYPE J,(@101);:INIT")
    let_sweeps_pass(rig, 2)
    with pytest.raises(LinkError, match="someone else"):
        running.drain()


def test_cut_sweeps_are_dropped_and_frames_split_where_time_is_uneven():
    layout = SweepPlan(plan(volts(102), volts(101), period_s=1.0, buffered=True), driver().options)
    stream = [(0.1, 102), (1, 101), (1.1, 102), (2, 101), (2.1, 102), (3, 101)]
    stream += [(7.1, 102), (8, 101), (8.1, 102), (9, 101), (9.5, 101), (9.6, 102)]
    assembler = Assembler(layout)
    sweeps = [sweep for t, n in stream for sweep in assembler.add([Stamped(t, 100 + t, n)])]
    assert [(f.first_s, f.raw.values.tolist()) for f in frames(layout, sweeps, 100, {})] == [
        (1, [[1.1, 1], [2.1, 2]]),
        (8, [[8.1, 8]]),
        (9.5, [[9.6, 9.5]]),
    ]
