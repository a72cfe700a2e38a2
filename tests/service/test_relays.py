from daqd.service.control import ask
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 8
[instruments.rack]
model = "34970a"
transport = "socket"
slots = { 100 = "34901A", 200 = "34907A", 300 = "34903A" }
inputs = { 101 = { sensor = "K", temperature = 300.0 } }
"""
CONFIG = """
mqtt.url = "{url}"
[instruments.rack]
driver = "34970a"
resource = "{resource}"
[scans.oven]
instrument = "rack"
every = "0.5 s"
channels = {{ top = {{ input = 101, sensor = "K" }} }}
[alarms.heater]
channel = "top"
above = 400.0
hysteresis = 5.0
relay = {{ instrument = "rack", output = 301, invert = true }}
[alarms.top]
channel = "top"
above = 450.0
latch = true
relay = {{ instrument = "rack", output = 201, bit = 2 }}
"""


def test_outputs_follow_their_alarms_and_fail_safe(site, simulator, mosquitto, subscribe):
    rack = simulator(BENCH)
    site.write(CONFIG.format(url=mosquitto.url, resource=rack.resources["rack"])).start()

    def outputs():
        state = rack.state("rack")
        return 301 in state["closed"], bool(state["ports"].get("201", 0) & 4)

    def expect(heater, horn):
        wait_for(lambda: outputs() == (heater, horn), f"heater {heater} and horn {horn}")

    expect(heater=True, horn=False)
    rack.wire("rack", 101, temperature=460.0)
    expect(heater=False, horn=True)
    rack.wire("rack", 101, temperature=300.0)
    expect(heater=True, horn=True)

    assert site.stop() == 0
    assert outputs() == (False, True)
    site.start()
    assert subscribe(mosquitto.port).wait("alarm/top")["state"] == "raised"
    expect(heater=True, horn=True)
    assert '"heater"' in site.run("ack", "heatr", status=2).stderr
    assert "nothing to acknowledge" in ask(site.store, "ack", name="accept/top")
    assert "daqd ack accept/top" in site.run("ack", "top").stderr
    expect(heater=True, horn=False)

    rack.wire("rack", 101, open=True)
    expect(heater=False, horn=True)
    assert rack.state("rack")["errors"] == []
    assert site.events("fault") == []

    rack.set("rack", link="mute")
    assert site.stop() == 1
    assert "301, 201 bit 2 may not be on the safe side" in site.events("fault")[0]["message"]
