import signal

import pytest

from daqd.core.errors import DaqdError
from daqd.mqtt import publisher
from daqd.processing.pipeline import Pipeline
from daqd.service.client import site_status
from tests.faults.clocks import SteppedClock
from tests.support.configs import scan_text
from tests.support.kiln import heater, rename
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 8
[instruments.a]
model = "34970a"
transport = "socket"
inputs = { 101 = { sensor = "K", temperature = 300.0 } }
[instruments.b]
model = "34970a"
transport = "socket"
inputs = { 101 = { sensor = "J", temperature = 200.0 } }
"""
INSTRUMENT = """
[instruments.{name}]
driver = "34970a"
resource = "{resource}"
[scans.{name}]
instrument = "{name}"
every = "1 s"
channels = {{ {channel} = {{ input = 101, sensor = "{sensor}" }} }}
"""


def test_a_reload_touches_only_what_changed_and_a_bad_one_nothing(
    site, simulator, mosquitto, subscribe
):
    resources = simulator(BENCH).resources

    def write(channel, sensor, number="101"):
        untouched = INSTRUMENT.format(name="a", resource=resources["a"], channel="top", sensor="K")
        changed = INSTRUMENT.format(
            name="b", resource=resources["b"], channel=channel, sensor=sensor
        ).replace("input = 101", f"input = {number}")
        site.write(f'mqtt.url = "{mosquitto.url}"\n{untouched}{changed}')

    write("old", "K")
    client = subscribe(mosquitto.port)
    site.start()
    client.wait("channel/old")

    write("old", "JJ")
    assert "scans.b.channels.old.sensor" in site.run("reload", status=2).stderr
    write("old", "K", "125")
    assert "old (input 125): the 34901A" in site.run("reload", status=2).stderr
    site.config.write_text(site.config.read_text() + "[[[")
    assert "the old one runs on" in site.run("reload", status=2).stderr
    assert "not valid TOML" in site.run("events").stdout
    assert "old" in site.wait_scans("b")[0]["values"]

    write("new", "J")
    site.process.send_signal(signal.SIGHUP)
    changes = site.wait_event("config", lambda event: event.get("changes"))["changes"]
    assert [change["key"] for change in changes] == ["scans.b.channels.old", "scans.b.channels.new"]
    assert round(client.wait("channel/new")["value"], 2) == 200.0
    wait_for(lambda: client.raw("channel/old")[-1].payload == b"", "the old topic to be cleared")

    assert site.stop() == 0
    assert [len(site.events("connect", name)) for name in "ab"] == [1, 2]
    assert all(gap["cause"] == "late" for gap in site.events("gap", "a"))  # only a loaded host's
    for name in "ab":
        site.assert_accounted(name, 1.0)
    assert [m.payload for m in client.raw("/status")][:1] == [b"online"]
    wait_for(lambda: client.raw("/status")[-1].payload == b"offline", "the last status")


def test_labels_order_limits_and_curves_restart_no_instrument(kiln):
    kiln.sim.wire("rack", 102, temperature=200.0)
    kiln.start().wait_quality(top="good")
    channels = kiln.channels()
    channels["top"] = channels.pop("top") | {"description": "last now", "unit": "F"}
    kiln.document["alarms"]["new"] = heater("door", 301)
    kiln.ask("reload")
    kiln.wait_closed(301)
    kiln.wait_scans(2)
    values = kiln.site.scans("oven")[-1]["values"]
    assert list(values)[::5] == ["door", "top"]
    assert (values["door"], values["top"]) == pytest.approx((200, 572), abs=0.05)
    assert len(kiln.site.events("connect", "rack")) == 1
    channels["door"] = channels.pop("door")
    assert "only in the order" in kiln.ask("reload")


def test_a_channel_that_becomes_a_reference_is_checked_before_it_serves(kiln):
    kiln.sim.wire("rack", 106, open=True)
    kiln.start().wait_quality(box="good", far="good")
    kiln.channels("yard")["far"]["reference"] = "box"
    kiln.ask("reload")
    kiln.wait_quality(far="suspect")
    for row in kiln.site.scans("yard"):
        assert row["quality"]["far"] != "good" or row["values"]["far"] > 299


def test_restarting_the_lender_of_a_reference_costs_its_borrower_nothing(kiln):
    kiln.channels("yard")["far"]["reference"] = "box"
    kiln.start().wait_quality(far="good")
    kiln.wait_scans()
    before = len(kiln.site.scans("yard"))
    rename(kiln.channels(), "box", "zone")
    kiln.channels("yard")["far"]["reference"] = "zone"
    kiln.ask("reload")
    kiln.wait_scans(2)
    assert {row["quality"]["far"] for row in kiln.site.scans("yard")[before:]} == {"good"}


def test_a_scan_that_returns_has_a_gap_and_a_removed_alarm_an_event(kiln):
    kiln.document["alarms"]["cold"] = {"channel": "far", "below": 400}
    kiln.start().wait_alarm("cold", "raised")
    yard, kiln.document["alarms"] = kiln.document["scans"].pop("yard"), {}
    kiln.ask("reload")
    kiln.wait_scans(2)
    kiln.document["scans"]["yard"] = yard
    kiln.ask("reload")
    kiln.wait_scans()
    kiln.stop()
    kiln.site.assert_accounted("yard", 0.5)
    assert "removed" in {gap["cause"] for gap in kiln.site.events("gap", "yard")}
    assert kiln.site.events("alarm")[-1]["removed"]
    assert site_status(kiln.site.store)["alarms"] == {}


def test_a_scan_that_is_renamed_while_daqd_is_stopped_has_its_downtime(kiln):
    clock = SteppedClock()
    kiln.start(clock).wait_scans()
    kiln.stop()
    clock.advance(60)
    rename(kiln.document["scans"], "yard", "garden")
    kiln.start(clock)
    gap = kiln.site.wait_event("gap", lambda gap: (gap["source"], gap["cause"]) == ("yard", "stop"))
    assert gap["count"] >= 120


def test_a_fault_in_building_changes_nothing_and_is_recorded(kiln, monkeypatch):
    kiln.start().wait_scans()
    rename(kiln.channels(), "top", "roof")
    monkeypatch.setattr(Pipeline, "__init__", lambda *_: {}["oops"])
    with pytest.raises(DaqdError, match=r"the old one runs on.*KeyError"):
        kiln.ask("reload")
    assert kiln.site.wait_event("fault")["cause"] == "bug"
    assert "top" in kiln.site.wait_scans("oven")[0]["values"]


def test_a_new_client_id_is_used_at_once(kiln, monkeypatch):
    ids, connect = [], publisher.connect
    monkeypatch.setattr(publisher, "connect", lambda *a: ids.append(a[1]) or connect(*a))
    kiln.start().wait_scans()
    kiln.document["mqtt"]["client_id"] = "second"
    kiln.document["scans"]["oven"]["nplc"] = 2
    kiln.ask("reload")
    wait_for(lambda: ids == ["daqd-kiln", "second"])


def test_a_calibration_is_neither_repeated_nor_forgotten(simulator, site, mosquitto):
    vxi = simulator(
        'speed = 1000\n[instruments.vxi]\nmodel = "e1419a"\ncalibration_fails = true\n'
        "inputs = { 100 = { volts = 1.0 } }"
    )

    def write(name, policy):
        head = f'mqtt.url = "{mosquitto.url}"\n[instruments.vxi]\ndriver = "e1419a"\n'
        keys = f'resource = "{vxi.resources["vxi"]}"\ncalibrate = "{policy}"\n'
        channel = f'{name} = {{ input = 100, sensor = "volts" }}'
        site.write(head + keys + scan_text(channel, instrument="vxi", every="0.2 s"))

    write("old", "start")
    site.start().wait_scans("oven")
    write("new", "start")
    site.run("reload")
    site.wait_scans("oven", accept=lambda row: "new" in row["values"])
    assert sum("began" in event["message"] for event in site.events("calibration")) == 1
    site.stop()
    write("new", "never")
    site.start().wait_scans("oven")
    assert {word for row in site.scans("oven") for word in row["quality"].values()} == {"suspect"}
    assert "calibration failed" in site.run("ack", "vxi").stderr
    site.wait_scans("oven", accept=lambda row: row["quality"]["new"] == "good")


def test_a_new_store_path_needs_a_restart_and_carries_seq_and_latches_on(
    simulator, site, mosquitto
):
    rack = INSTRUMENT.format(
        name="a", resource=simulator(BENCH).resources["a"], channel="top", sensor="K"
    )
    rest = f'mqtt.url = "{mosquitto.url}"\n{rack}[alarms.hot]\nchannel = "top"\nlatch = true\n'
    site.write(f"{rest}above = 100").start().wait_scans("a", 2)
    site.write(f'store.path = "new.db"\n{rest}above = 400')
    assert "only with a restart" in site.run("reload", status=2).stderr
    site.run("note", "still the old one")
    assert not (site.directory / "new.db").exists()
    site.stop()
    last_seq = site.scans("a")[-1]["seq"]
    site.store = site.directory / "new.db"
    site.start().wait_scans("a")
    assert site.scans("a")[0]["seq"] == last_seq + 1
    assert site.status()["alarms"]["hot"]["state"] == "raised"
    assert "seq carries on" in site.events("store")[0]["message"]


def test_a_slip_in_keep_waits_until_it_is_acknowledged(kiln):
    kiln.start().wait_scans(2)
    kiln.document["store"]["keep"] = "1 s"
    assert "daqd ack --pruning" in kiln.ask("reload")
    assert not kiln.site.status()["healthy"]
    assert kiln.site.scans("yard")[0]["seq"] == 1
    kiln.site.write("").run("ack", "--pruning")
    assert kiln.site.wait_event("prune", lambda event: event["source"] == "yard")["first_seq"] == 1
    wait_for(lambda: kiln.site.status()["healthy"])
