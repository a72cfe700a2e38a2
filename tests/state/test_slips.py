"""Ordinary mistakes and mishaps, none of which may clear a doubt, a latch or a debt."""

import contextlib
import sqlite3

import pytest

from daqd.core.errors import DaqdError
from tests.support.furnace import Furnace, config_of
from tests.support.kiln import heater, rename
from tests.support.site import time_us
from tests.support.waiting import wait_for

TOP = 'top = { input = 101, sensor = "J" }'
THREE = 'tc = { input = "101:103", sensor = "K" }'
AGREE = '[agreements.core]\nchannels = "tc"\nwithin = 5.0'


def latch(kiln, number):
    kiln.sim.wire("rack", number, temperature=405.0)
    kiln.site.wait_event("alarm")
    kiln.sim.wire("rack", number, temperature=398.0)
    wait_for(lambda: not any(a["active"] for a in kiln.site.status()["alarms"].values()), "a latch")


def test_a_finding_returns_when_a_mistyped_sensor_is_corrected():
    furnace = Furnace(TOP)
    furnace.celsius[101] = 800.0
    furnace.scan()
    furnace.celsius[101] = 300.0
    furnace.reload(config_of(TOP.replace("J", "N")))
    assert furnace.scan() == {"top": "good"}
    furnace.restart(config_of(TOP))
    assert furnace.run(2) == ["suspect"] * 2


def test_an_outvoted_sensor_is_not_cleared_by_losing_its_peers():
    furnace = Furnace(THREE, rest=AGREE)
    furnace.celsius[101] = 250.0
    assert furnace.scan()["tc101"] == "suspect"
    furnace.open = {102, 103}
    furnace.restart()
    assert furnace.run(2, "tc101") == ["suspect"] * 2
    assert furnace.acknowledge("tc101")
    assert furnace.scan()["tc101"] == "good"


def test_a_latch_follows_its_channel_when_alarms_are_split_and_merged(kiln):
    kiln.document["alarms"] = {"trip": heater(["top", "tc103"], 301, latch=True)}
    kiln.start().wait_closed(301)
    latch(kiln, 103)
    split = {"a": heater("top", 301, latch=True), "b": heater("tc103", 302, latch=True)}
    kiln.document["alarms"] = split
    kiln.ask("reload")
    kiln.wait_closed(301)
    assert "tc103" in kiln.wait_alarm("b", "raised")["message"]
    kiln.document["alarms"] = {"both": heater(["top", "tc103"], 301, latch=True)}
    kiln.ask("reload")
    kiln.wait_scans(2)
    assert kiln.closed() == set()
    kiln.ask("ack", name="both")
    kiln.wait_closed(301)


def test_a_latch_outlasts_a_stop_with_a_locked_store(kiln):
    kiln.document["alarms"] = {"trip": heater("top", 301, latch=True)}
    kiln.start().wait_closed(301)
    with contextlib.closing(sqlite3.connect(kiln.site.store, timeout=10)) as other:
        other.execute("BEGIN IMMEDIATE")
        kiln.sim.wire("rack", 101, temperature=405.0)
        kiln.wait_alarm("trip", "raised")
        kiln.sim.wire("rack", 101, temperature=300.0)
        assert "could not be written" in str(kiln.stop())
    kiln.start().wait_scans(2)
    assert kiln.site.status()["alarms"]["trip"]["state"] == "raised"
    assert kiln.closed() == set()


def test_an_output_that_was_left_at_another_address_is_told_of_and_later_made_safe(kiln):
    kiln.document["alarms"] = {"heat": heater("top", 301)}
    kiln.start().wait_closed(301)
    kiln.sim.set("rack", link="down")
    kiln.site.wait_event("disconnect")
    rack = kiln.document["instruments"]["rack"]
    right, rack["resource"] = rack["resource"], "ASRL/dev/null::INSTR"
    kiln.document["alarms"] = {}
    with pytest.raises(DaqdError, match="301 may not be on the safe side"):
        kiln.ask("reload")
    kiln.site.wait_event("fault", lambda event: f"at {right}, 301" in event["message"])
    kiln.sim.set("rack", link="up")
    rack["resource"] = right
    with contextlib.suppress(DaqdError):  # it could not be made safe at the wrong address either
        kiln.ask("reload")
    kiln.wait_closed()


def test_a_copied_instrument_is_not_read_under_the_copys_names(kiln):
    instruments = kiln.document["instruments"]
    instruments["annex"]["resource"] = instruments["rack"]["resource"]
    kiln.start().wait_quality(top="good", far="missing")
    assert "same address as rack" in kiln.site.wait_event("disconnect")["message"]


def test_pruning_is_not_acknowledged_once_the_file_has_been_corrected(kiln):
    kiln.start().wait_scans(2)
    kiln.document["store"]["keep"] = "0.1 s"
    assert "keep = 100 ms" in kiln.ask("reload")
    kiln.document["store"]["keep"] = "40 d"
    with pytest.raises(DaqdError, match="the file now has keep = 40 d"):
        kiln.ask("ack_pruning")


def test_buffered_rows_from_within_a_pause_are_dropped_however_late_they_come(kiln):
    kiln.document["scans"]["yard"]["buffered"] = True
    kiln.start().wait_scans()
    kiln.ask("pause", scan="yard")
    kiln.sim.set("annex", link="down")
    kiln.sim.wire("annex", 101, temperature=23.0)
    sweeps = kiln.sim.state("annex")["scans"]
    wait_for(lambda: kiln.sim.state("annex")["scans"] > sweeps + 3, "rows in the pause")
    kiln.sim.wire("annex", 101, temperature=300.0)
    sweeps = kiln.sim.state("annex")["scans"]
    wait_for(lambda: kiln.sim.state("annex")["scans"] > sweeps + 1, "the probe to be back")
    kiln.ask("resume", scan="yard")
    kiln.sim.set("annex", link="up")
    kiln.site.wait_scans("yard", 2)
    assert min(row["values"]["far"] for row in kiln.site.scans("yard")) > 299
    assert sum(gap["count"] for gap in kiln.site.events("gap", "yard")) > 4


def test_a_heater_is_off_while_the_window_behind_it_fills_again(kiln):
    kiln.channels("yard")["smooth"] = {"formula": 'average(far, "3 s")'}
    kiln.document["alarms"] = {"heat": heater("smooth", 301)}
    kiln.start().wait_closed(301)
    kiln.sim.set("annex", reply_delay=0.4)
    kiln.wait_closed()
    assert kiln.site.status()["channels"]["smooth"]["quality"] == "missing"


def test_a_window_and_an_integral_go_on_through_a_reload_and_a_rename(kiln):
    channels = kiln.channels("yard")
    channels["smooth"] = {"formula": 'average(far, "10 s")'}
    channels["dose"] = {"formula": 'integral(far, "1 s")'}
    kiln.start().wait_quality(smooth="good")
    before = kiln.site.wait_scans("yard")[0]
    rename(channels, "dose", "heat")
    kiln.ask("reload")
    (after,) = kiln.site.wait_scans("yard", accept=lambda row: "heat" in row["values"])
    assert after["quality"]["smooth"] == "good"
    elapsed_s = (time_us(after["time"]) - time_us(before["time"])) / 1e6
    added = after["values"]["heat"] - before["values"]["dose"]
    assert added == pytest.approx(300 * elapsed_s, rel=1e-3)
