"""A backlog, fast scans and `daqd resend`."""

import time

from typer.testing import CliRunner

from daqd.cli import build_app
from tests.mqtt.rig import OVEN, seqs
from tests.support.configs import VXI, scan_text
from tests.support.site import time_us
from tests.support.waiting import wait_for

FAST = VXI + scan_text('tc = { input = "100:106", sensor = "K" }', "fast", "vxi", "2 ms")


def test_a_backlog_is_paced(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url, "replay_rate = 400").add(900)
    began_s = time.monotonic()
    daemon.start()
    wait_for(lambda: len(client.raw("scan/oven")) >= 900)
    assert time.monotonic() - began_s > (900 - 110) / 401  # all but the first burst
    assert seqs(client, 900) == list(range(1, 901))


def test_channels_stay_current_during_a_replay(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url, "replay_rate = 10").add(5000, value=1.0)
    daemon.show(2.0)
    daemon.start()
    client.wait("channel/top")
    daemon.show(3.0)
    client.wait("channel/top", lambda message: message["value"] == 3.0)
    assert [message["value"] for message in client.messages("channel/top")] == [2.0, 3.0]
    assert 0 < wait_for(daemon.published) < 5000


def test_a_fast_scan_goes_in_blocks_and_its_channels_once_a_second(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url, body=FAST).start().wait_well()
    began_s = time.monotonic()
    for value in range(20):
        daemon.add(500, "fast", value)
    client.wait("channel/tc100", lambda message: message["value"] == 19)
    assert len(client.raw("channel/tc100")) <= time.monotonic() - began_s + 1
    client.wait("block/fast", lambda block: block["seq"] + block["count"] > 10_000)
    rows = [
        (block["seq"] + row, value)
        for block in client.messages("block/fast")
        for row, value in enumerate(block["values"]["tc106"])
    ]
    assert rows == [(row + 1, row // 500) for row in range(10_000)]
    assert client.raw("scan/fast") == []


def test_imported_history_is_passed_over(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url).add(2).add(3, imported=True).start()
    daemon.wait_published()
    daemon.add()
    assert seqs(client, 6) == [1, 2, 6]


def test_resend_publishes_a_range_beside_the_daemon(rig, mosquitto, subscribe, tmp_path):
    daemon = rig(mosquitto.url).add(20).start().wait_well()
    daemon.wait_published()
    client = subscribe(mosquitto.port)
    (config := tmp_path / "daqd.toml").write_text(daemon.text())

    def resend(*arguments):
        return CliRunner().invoke(build_app(), ["resend", "-c", str(config), *arguments])

    done = resend("--from", "2026-01-01T00:00:30Z", "--to", "2026-01-01T00:01:00Z")
    assert (done.exit_code, done.stderr) == (0, "3 scans published again\n")
    assert seqs(client, 6) == [4, 5, 6]
    assert time_us(client.messages("scan/oven")[0]["time"]) == time_us("2026-01-01T00:00:30Z")
    assert (daemon.published(), daemon.said("disconnect")) == (20, [])

    assert "--from" in str(resend().exception)
    assert "oven" in str(resend("--from", "2h", "--scan", "ovn").exception)
    mosquitto.stop()
    assert "cannot be reached" in str(resend("--from", "2026-01-01").exception)


def test_rows_in_a_unit_that_meta_no_longer_has_say_so(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url).add()
    daemon.reload(body=OVEN.replace('sensor = "K"', 'sensor = "K", unit = "F"'))
    daemon.add().start()
    seqs(client, 2)
    assert [message.get("units") for message in client.messages("scan/oven")] == [
        {"top": "C"},
        None,
    ]
    topics = [message.topic for message in client.received]
    assert topics.index("daqd/lab1/meta") < topics.index("daqd/lab1/scan/oven")
