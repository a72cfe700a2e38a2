import signal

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
