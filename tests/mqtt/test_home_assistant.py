"""Discovery against Home Assistant's documented rules, with its templates run by Jinja."""

import json
import re

import jinja2
import pytest

from daqd.mqtt.home_assistant import discovery
from tests.mqtt.rig import OVEN, TOP, wait_payload
from tests.support.configs import RACK, config_of, scan_text
from tests.support.waiting import wait_for

ON = "home_assistant = true"
ALARM = '[alarms.top]\nchannel = "top"\nabove = 450.0\n'


def entities(channels=TOP, site="lab1", keys=ON, more=""):
    config = config_of(f'site = "{site}"\n[mqtt]\n{keys}\n{RACK}{scan_text(channels)}{more}')
    return {topic: json.loads(payload) for topic, payload in discovery(config).items()}


def render(template, **variables):
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(variables)


def test_it_is_off_unless_asked_for_and_takes_a_prefix():
    assert entities(keys="") == {}
    assert list(entities(keys='home_assistant = "ha"')) == ["ha/sensor/daqd_lab1/top/config"]


@pytest.mark.parametrize(
    ("keys", "unit", "device_class"),
    [
        ('input = 102, sensor = "K"', "°C", "temperature"),
        ('input = 102, sensor = "pt100", unit = "F"', "°F", "temperature"),
        ('input = 102, sensor = "pt100", unit = "K"', "K", "temperature"),
        ('input = 102, sensor = "K", unit = "R"', "°R", None),
        ('formula = "top - 20", unit = "K"', "K", None),
        ('formula = "top - 20", unit = "C"', "°C", None),
        ('formula = "top > 20"', None, None),
        ('input = 102, sensor = "volts"', "V", "voltage"),
        ('input = 102, sensor = "ohms"', "Ω", None),
        ('input = 102, sensor = "volts", gain = 25.0, unit = "l/min"', "l/min", None),
    ],
)
def test_units_and_classes(keys, unit, device_class):
    entity = entities(f"{TOP}\nx = {{ {keys} }}")["homeassistant/sensor/daqd_lab1/x/config"]
    assert (entity.get("unit_of_measurement"), entity.get("device_class")) == (unit, device_class)


def test_only_a_good_value_becomes_a_state():
    sensor, alarm = entities(more=ALARM).values()
    for value, quality, state in (
        (0.0, "good", "0.0"),
        (21.5, "suspect", "None"),
        (None, "open", "None"),
    ):
        reading = {"value": value, "quality": quality}
        assert render(sensor["value_template"], value_json=reading) == state
        attributes = render(sensor["json_attributes_template"], value_json=reading)
        assert json.loads(attributes) == {"quality": quality}
    assert render(sensor["value_template"]) == render(alarm["value_template"]) == "None"
    assert render(alarm["value_template"], value_json={"state": "raised"}) == alarm["payload_on"]
    assert render(alarm["value_template"], value_json={"state": "clear"}) == alarm["payload_off"]
    assert (alarm["state_topic"], alarm["device_class"]) == ("daqd/lab1/alarm/top", "problem")


def test_ids_are_safe_and_never_collide():
    names = "top", "a.b", "a_b", "a-b", "a-2e-b", "tür", "tör", "温度"
    channels = "\n".join(
        f'"{name}" = {{ input = {101 + n}, sensor = "K" }}' for n, name in enumerate(names)
    )
    found = {}
    for site in ("lab.1", "lab_1", "läb"):
        found |= entities(channels, site, more=ALARM)
    assert len(found) == len({entity["unique_id"] for entity in found.values()}) == 3 * 9
    rule = r"homeassistant/(binary_)?sensor/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"
    assert all(re.fullmatch(rule, topic) for topic in found)


def test_availability_follows_the_daemon_and_the_instrument(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port, "#")
    daemon = rig(mosquitto.url, ON).start()
    entity = client.wait("top/config")
    assert entity["availability_mode"] == "all"
    status, instrument = (entry["topic"] for entry in entity["availability"])
    wait_payload(client, status, b"online")
    assert client.messages(entity["state_topic"])[0]["quality"] == "missing"
    wait_payload(client, instrument, b"offline")
    daemon.recorder.health("instrument/rack", True, "a 34970A")
    wait_payload(client, instrument, b"online")
    daemon.stop()
    wait_payload(client, status, b"offline")


def test_what_is_removed_leaves_the_broker_by_reload_or_restart(rig, mosquitto, subscribe):
    a, b = 'a = { input = 102, sensor = "K" }\n', 'b = { input = 103, sensor = "K" }\n'
    client = subscribe(mosquitto.port, "#")
    daemon = rig(mosquitto.url, ON, body=OVEN + a + b).add().start().wait_well()
    daemon.reload(ON, OVEN + a)
    for topic in ("b/config", "channel/b"):
        wait_payload(client, topic, b"")

    daemon.stop()
    daemon.open(ON, started=False)
    daemon.start().wait_well()
    daemon.reload(ON)
    for topic in ("a/config", "channel/a"):
        wait_payload(client, topic, b"")
    assert client.raw("channel/b")[-1].payload == b""
    assert all(message.payload for message in client.raw("top/config") + client.raw("meta"))

    daemon.stop()
    daemon.open().start()
    wait_payload(client, "top/config", b"")
    late = subscribe(mosquitto.port, "#")
    wait_for(lambda: late.raw("meta"))
    assert late.raw("/config") == []


def test_a_simulation_is_not_announced(site, mosquitto, subscribe):
    client = subscribe(mosquitto.port, "#")
    site.write(f'[mqtt]\nurl = "{mosquitto.url}"\n{ON}\n{OVEN}').start("--sim", wait=False)
    wait_payload(client, "instrument/rack", b"online")
    assert site.stop() == 0
    assert client.raw("/config") == []
