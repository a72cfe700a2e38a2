"""Faults of the PC: its processes, its disk and its clock."""

import contextlib
import random
import resource
import signal
import sqlite3
import time

import numpy as np
import pytest

from daqd.acquisition.host import WorkerHost
from daqd.core.times import PLAUSIBLE_US
from tests.faults.clocks import SteppedClock
from tests.faults.ramps import Record, Unit
from tests.soak.watch import Arrivals
from tests.support.site import time_us
from tests.support.waiting import wait_for

HOUR_S = 3600
UNLIMITED = resource.RLIM_INFINITY


def rack():
    return Unit("rack", 0.25, "34972a", "socket")


def vxi():
    return Unit("vxi", 0.01, "e1419a", "socket")


def wait_live(lab, count=3):
    """Until that many new values have been shown."""
    seen = set()

    def enough(status):
        if (reading := status["channels"].get("rack_101", {})).get("quality") == "good":
            seen.add(reading["time"])
        return len(seen) > count

    lab.wait_status(enough, "live values")


def test_a_crash_and_a_clean_stop_are_told_apart(make_lab, mosquitto, subscribe):
    lab, chance = make_lab(rack(), vxi()), random.Random(1)
    arrivals = Arrivals(subscribe(mosquitto.port))
    for how in (signal.SIGTERM, signal.SIGKILL, signal.SIGKILL):
        lab.site.start()
        lab.wait_rows(count=1)
        time.sleep(chance.uniform(0, 0.25))
        lab.site.stop(how)
        down_s = time.time()
    wait_for(lambda: time.time() > down_s + 0.5)
    lab.start().wait_rows()
    records = lab.audit()

    assert [event["clean"] for event in lab.site.events("start")] == [True, True, False, False]
    for name, record in records.items():
        causes = [gap["cause"] for gap in record.gaps if gap["cause"] != "late"]
        assert causes == ["stop", "crash", "crash"], name
        count = len(record.values)
        wait_for(lambda n=name, c=count: arrivals.collect() or len(arrivals.values[n]) >= c)
        del arrivals.values[name][count:]
        arrivals.audit(name, record.values)


def test_a_full_disk_loses_nothing_even_at_the_start(make_lab):
    def fill(pid=0):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, UNLIMITED))

    lab = make_lab(rack()).start()
    lab.wait_rows()
    lab.stop()
    pid = lab.site.start(preexec_fn=fill).process.pid
    for again in (True, False):
        lab.wait_health(False, "store")
        wait_live(lab)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (UNLIMITED, UNLIMITED))
        lab.wait_health(True, "store")
        if again:
            fill(pid)
    assert lab.site.stop() == 0
    assert lab.audit()["rack"].causes == {"stop"}
    told = ["cannot be written" in event["message"] for event in lab.site.events("store")]
    assert told == [True, False, True, False]


def test_a_locked_store_loses_nothing_even_at_the_start(make_lab):
    lab = make_lab(rack()).start()
    lab.wait_rows()
    lab.stop()
    with contextlib.closing(sqlite3.connect(lab.site.store, isolation_level=None)) as client:
        client.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        status = lab.start().wait_health(False, "store")
        assert "such as an SQL client" in status["health"]["store"]["message"]
        wait_live(lab)
    lab.wait_health(True, "store")
    lab.stop()
    assert lab.audit()["rack"].causes <= {"stop"}
    assert len(lab.site.events("store")) == 2


def test_a_run_that_is_killed_before_it_could_store_anything_is_no_clean_stop(make_lab):
    lab = make_lab(rack()).start()
    lab.wait_rows()
    lab.stop()
    with contextlib.closing(sqlite3.connect(lab.site.store, isolation_level=None)) as client:
        client.execute("BEGIN IMMEDIATE")
        lab.site.start()
        lab.wait_health(False, "store")
        wait_live(lab)
        lab.site.stop(signal.SIGKILL)
    lab.start().wait_rows()
    lab.stop()
    assert [event["clean"] for event in lab.site.events("start")] == [True, False]
    assert lab.audit()["rack"].causes - {"late"} == {"store"}


def test_a_step_of_the_clock_is_an_event_and_a_suspend_is_a_gap(make_lab):
    clock = SteppedClock()
    lab = make_lab(rack()).start(clock)
    for move, seconds in ((clock.step, HOUR_S), (clock.step, -HOUR_S), (clock.suspend, HOUR_S)):
        lab.wait_rows()
        move(seconds)
    lab.wait_rows()
    lab.stop()

    events = lab.site.events("clock")
    moves = [round(event.get("step") or event["suspended"]) for event in events]
    assert moves == [HOUR_S, -HOUR_S, HOUR_S]
    record = Record.read(lab.site.store, "rack")
    (gap,) = (gap for gap in record.gaps if gap["count"] > 1000)
    assert gap["cause"] == "suspend" and 0 <= gap["count"] - 4 * HOUR_S + 1 < 100
    jumps = np.rint(np.diff(record.times_us) / 1e6 / HOUR_S)
    assert jumps[jumps != 0].tolist() == [1, -1, 1]
    slots = record.times_us // 250_000  # the steps cancel
    assert slots[-1] - slots[0] + 1 == len(slots) + record.missed - before(record)


@pytest.mark.parametrize("hold", [SteppedClock.suspend, SteppedClock.advance])
def test_a_scan_that_a_suspend_or_freeze_cuts_in_two_is_not_stored(hold, make_lab, monkeypatch):
    clock, cut_us = SteppedClock(), []

    def trace(host, direction, data):
        if b"READ?" in data and not cut_us:
            cut_us.append(clock.now_us())
            hold(clock, HOUR_S)

    monkeypatch.setattr(WorkerHost, "trace", trace)
    lab = make_lab(rack()).start(clock)
    lab.wait_rows()
    lab.stop()
    record = Record.read(lab.site.store, "rack")
    assert record.times_us[0] > cut_us[0]
    assert record.missed >= 4 * HOUR_S - 1


def before(record):
    """Slots missed before the first row."""
    gaps = (g for g in record.gaps if PLAUSIBLE_US < time_us(g["to"]) < record.times_us[0])
    return sum(gap["count"] for gap in gaps)


def test_a_pc_that_boots_in_1970_counts_its_downtime_once_it_knows_the_time(make_lab):
    lab = make_lab(rack(), vxi(), Unit("absent", 0.25, "34972a", "socket"))
    lab.patch(absent={"link": "down"})
    lab.start().wait_rows("rack", "vxi")
    lab.stop()
    stopped_s, clock = time.time(), SteppedClock(wall_s=10)
    wait_for(lambda: time.time() > stopped_s + 1)
    lab.start(clock).wait_rows("rack", "vxi")
    assert "not been set" in lab.site.status()["health"]["clock"]["message"]
    clock.set_right()
    lab.wait_health(True, "clock")
    lab.wait_rows("rack", "vxi")
    lab.stop()

    for name, period_s in (("rack", 0.25), ("vxi", 0.01)):
        record = Record.read(lab.site.store, name)
        assert (record.times_us < 100e6).any() and record.causes == {"stop"}
        slots = (record.times_us[-1] - record.times_us[0]) / 1e6 / period_s + 1
        assert abs(len(record.times_us) + record.missed - before(record) - slots) < 3, name
    assert sum(gap["count"] for gap in lab.site.events("gap", "absent")) < 1000


def test_a_long_outage_is_recorded_hourly_and_a_stop_does_not_take_its_blame(make_lab):
    clock, lab = SteppedClock(), make_lab(Unit("rack", 60, "34972a", "socket"))
    lab.patch(rack={"link": "down"})
    lab.start(clock).wait_lost("rack")
    clock.advance(HOUR_S + 1)
    assert lab.site.wait_event("gap")["count"] in (60, 61)
    clock.advance(600)
    lab.stop()
    first, last = lab.site.events("gap")
    assert (first["cause"], last["cause"]) == ("instrument", "instrument")
    assert time_us(last["from"]) - time_us(first["to"]) == 60_000_000
    assert len(lab.site.events("disconnect", "rack")) == 1


def test_summer_time_changes_nothing(make_lab, monkeypatch, cleanup):
    cleanup.callback(lambda: (monkeypatch.undo(), time.tzset()))
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    change_us = time_us("2026-10-25T01:00:00Z")  # 03:00 becomes 02:00
    clock = SteppedClock(change_us / 1e6 - 1.5)
    lab = make_lab(rack()).start(clock)
    lab.wait_status(lambda status: time_us(status["time"]) > change_us, "the change")
    lab.wait_rows()
    lab.stop()
    record = Record.read(lab.site.store, "rack")
    record.audit_slots(lab.units["rack"])
    assert record.missed < 400 and not lab.site.events("clock")


def test_a_new_period_does_not_invent_missed_slots(make_lab):
    lab = make_lab(Unit("rack", 86400, "34972a", "socket")).start()
    lab.wait_health(True, "instrument/rack")
    lab.stop()
    lab.site.write(lab.site.config.read_text().replace("86400 s", "0.25 s"))
    lab.start().wait_rows()
    lab.stop()
    assert Record.read(lab.site.store, "rack").missed < 100
