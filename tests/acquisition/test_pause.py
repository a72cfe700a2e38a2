"""`daqd pause` and `daqd resume`."""

import signal

from tests.faults.lab import Lab
from tests.faults.ramps import Unit
from tests.support.kiln import SHORT, heater, rename


def test_a_paused_scan_raises_its_alarms_and_outlasts_a_rename_and_a_restart(kiln):
    kiln.document["alarms"] = {"one": heater("top", 301), "far": heater("far", 302)}
    kiln.start().wait_closed(301, 302)
    kiln.ask("pause", scan="oven")
    assert kiln.site.status()["alarms"]["one"]["message"] == "no readings from rack: oven is paused"
    kiln.wait_closed(302)
    rename(kiln.document["scans"], "oven", "furnace")
    kiln.ask("reload")
    kiln.stop()
    kiln.start().wait_closed(302)
    status = kiln.site.status()
    assert status["scans"]["furnace"]["seq"] == 0
    assert any("furnace: paused since" in problem for problem in status["problems"])
    assert status["channels"]["top"]["quality"] == "missing"
    assert kiln.ask("resume", scan=None) == "furnace is resumed; yard is not paused"
    kiln.wait_closed(301, 302)


def test_a_probe_that_shorts_quietly_during_a_pause_is_never_good(kiln):
    kiln.start().wait_quality(top="good")
    kiln.ask("pause", scan="oven")
    kiln.sim.wire("rack", 101, short={**SHORT, "temperature": 301.0})
    kiln.ask("resume", scan="oven")
    kiln.wait_quality(top="suspect")


def test_every_paused_slot_is_in_a_gap_whatever_paces_the_scan(simulator, site, mosquitto, cleanup):
    units = Unit("host"), Unit("buffered", buffered=True), Unit("vxi", 0.02, "e1419a", "vxi11")
    lab = Lab(units, simulator, site, mosquitto)
    cleanup.callback(lab.stop)
    site.start()
    lab.wait_rows()
    assert 'did you mean "host"' in site.run("pause", "hots", status=2).stderr
    for ending in (None, signal.SIGTERM):
        site.run("pause")
        assert "PAUSED" in site.run("status", status=1).stdout
        lab.wait_sweeps(4, "buffered")
        if ending:
            assert site.stop(ending) == 0
            site.start()
        site.run("resume")
        lab.wait_rows()
    assert site.stop() == 0
    for record in lab.audit().values():
        assert "pause" in record.causes
        assert record.causes <= {"pause", "interruption"}
