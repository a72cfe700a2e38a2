"""No working link is let go with an output unsafe, and untouched outputs do not move."""

import signal

import pytest

from daqd.core.errors import UsageError
from tests.support.kiln import heater, rename, rename_instrument
from tests.support.waiting import wait_for


@pytest.fixture
def heating(kiln):
    kiln.document["alarms"] = {"one": heater("top", 301), "two": heater("tc", 302)}
    kiln.start().wait_closed(301, 302)
    return kiln


def record_moves(kiln, monkeypatch):
    """Every level that is sent from now on."""
    driver, sent = kiln.daemon.state.config.instruments["rack"].driver, []
    switch = driver.switch_many

    def recording(self, closed):
        sent.extend((output, level) for (output, _), level in closed.items())
        return switch(self, closed)

    monkeypatch.setattr(driver, "switch_many", recording)
    return sent


@pytest.mark.parametrize("new_name", ["rack", "rack1"])
def test_a_reload_with_an_output_that_the_modules_lack_is_refused(heating, new_name):
    heating.document["alarms"]["typo"] = heater("top", 201)
    rename_instrument(heating.document, "rack", new_name)
    with pytest.raises(UsageError, match="slot 200 is empty"):
        heating.ask("reload")
    heating.sim.wire("rack", 101, temperature=600.0)
    heating.wait_closed(302)


def test_a_reload_that_states_another_identity_is_refused(heating):
    heating.document["instruments"]["rack"]["identity"] = "34972A"
    with pytest.raises(UsageError, match="the config expects"):
        heating.ask("reload")


def test_a_mistyped_address_leaves_the_outputs_safe(heating):
    heating.document["instruments"]["rack"]["resource"] = "ASRL/dev/no-such-port::INSTR"
    heating.ask("reload")
    assert heating.closed() == set()


def test_a_bad_output_at_the_start_stops_no_scan_and_strands_no_other(kiln):
    kiln.document["alarms"] = {"typo": heater("top", 201), "one": heater("top", 301)}
    kiln.start().wait_closed(301)
    assert "slot 200 is empty" in kiln.site.status()["health"]["outputs/rack"]["message"]
    kiln.sim.wire("rack", 101, temperature=600.0)
    kiln.wait_closed()
    assert kiln.stop() is None
    assert len(kiln.site.events("fault")) == 1


def test_a_stuck_relay_stops_no_scan_and_is_the_only_one_in_doubt(heating):
    heating.sim.set("rack", stuck=[301])
    heating.sim.wire("rack", 101, temperature=600.0)
    assert "301 did not switch" in heating.site.wait_event("fault")["message"]
    heating.wait_scans()
    error = str(heating.stop())
    assert "so 301 may not be on the safe side" in error
    assert "302" not in error
    assert heating.closed() == {301}
    assert heating.site.events("disconnect") == []


@pytest.mark.parametrize("restarts", [False, True])
def test_removing_one_relay_moves_no_other(heating, monkeypatch, restarts):
    sent = record_moves(heating, monkeypatch)
    del heating.document["alarms"]["two"]
    rename(heating.document["alarms"], "one", "uno")
    if restarts:
        rename_instrument(heating.document, "rack", "rack1")
    heating.ask("reload")
    heating.wait_closed(301)
    heating.wait_scans(2)
    assert (301, False) not in sent
    assert len(heating.site.events("connect", "rack1")) == restarts


def test_a_lost_link_says_that_it_cannot_tell_and_a_removed_relay_is_still_owed(heating):
    heating.sim.set("rack", link="down")
    assert "cannot move 301, 302" in heating.site.wait_event("fault")["message"]
    del heating.document["alarms"]["two"]
    heating.ask("reload")
    heating.sim.set("rack", link="up")
    heating.wait_closed(301)
    wait_for(lambda: "outputs/rack" not in heating.site.status()["health"])


def test_a_relay_that_a_stop_could_not_reach_is_made_safe_by_the_next_start(heating):
    heating.sim.set("rack", link="down")
    assert "301, 302 may not be on the safe side" in str(heating.stop())
    heating.sim.set("rack", link="up")
    heating.document["alarms"] = {}
    heating.start().wait_closed()


@pytest.mark.parametrize("link", ["baud = 9600", "baud = 57600\nreply_delay = 0.4"])
def test_a_stop_in_mid_scan_makes_a_full_module_safe(site, simulator, mosquitto, link):
    rack = simulator(f"""
[instruments.rack]
model = "34970a"
transport = "serial"
{link}
slots = {{ 100 = "34901A", 300 = "34903A" }}
inputs = {{ "101:104" = {{ volts = 1.0 }} }}
""")
    alarms = "".join(
        f'[alarms.h{n}]\nchannel = "v"\nabove = 5\n'
        f'relay = {{ instrument = "rack", output = {n}, invert = true }}\n'
        for n in range(301, 321)
    )
    site.write(f"""
mqtt.url = "{mosquitto.url}"
[instruments.rack]
driver = "34970a"
resource = "{rack.resources["rack"]}"
{link.splitlines()[0]}
[scans.oven]
instrument = "rack"
every = "3 s"
nplc = 10
channels = {{ v = {{ input = "101:104", sensor = "volts" }} }}
{alarms}""").start()
    wait_for(lambda: len(rack.state("rack")["closed"]) == 20, "every heater to be on", 60)
    wait_for(lambda: rack.state("rack")["scanning"], "a sweep")
    assert site.stop(signal.SIGTERM) == 0
    assert rack.state("rack")["closed"] == []
    assert site.events("fault") == []
