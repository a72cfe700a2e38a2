"""The real program, with the example subscriber."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

from tests.mqtt.rig import OVEN, wait_payload
from tests.support.broker import Mosquitto
from tests.support.waiting import wait_for

SUBSCRIBER = Path(__file__).parents[2] / "examples" / "subscriber.py"
CONFIG = """
site = "lab1"
mqtt.url = "{url}"
notify.urls = ["json://127.0.0.1:{mute}/hunter3?rto=300"]
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB0::INSTR"
[scans.oven]
instrument = "rack"
every = "1 s"
channels.top = {{ input = 101, sensor = "K" }}
[alarms.always]
channel = "top"
above = -100.0
"""


def test_the_will_says_offline_after_a_kill(site, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    site.write(f'mqtt.url = "{mosquitto.url}"\n{OVEN}').start("--sim", wait=False)
    wait_payload(client, "status", b"online")
    site.stop(signal.SIGKILL)
    wait_payload(client, "status", b"offline")
    wait_payload(subscribe(mosquitto.port), "status", b"offline")


def test_the_example_subscriber_a_hung_notification_and_no_secret_anywhere(
    site, tmp_path, cleanup, subscribe
):
    users, out, err = tmp_path / "users", tmp_path / "out", tmp_path / "err"
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "pc7", "hunter2"], check=True)
    settings = f"allow_anonymous true\npassword_file {users}"
    broker = cleanup.enter_context(Mosquitto(tmp_path, settings)).start()
    mute = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    client = subscribe(broker.port, "#")
    with out.open("w") as stdout, err.open("w") as stderr:
        command = [sys.executable, SUBSCRIBER, "--host", "127.0.0.1", "--port", str(broker.port)]
        example = cleanup.enter_context(subprocess.Popen(command, stdout=stdout, stderr=stderr))
    cleanup.callback(example.kill)
    wait_for(lambda: "subscribed" in err.read_text())
    url = broker.url.replace("//", "//pc7:hunter2@")
    site.write(CONFIG.format(url=url, mute=mute.getsockname()[1])).start("--sim", wait=False)
    first = client.wait("lab1-sim/scan/oven", timeout_s=60)
    client.wait("scan/oven", lambda scan: scan["seq"] == 2)

    wait_payload(client, "instrument/rack", b"online")

    mute.settimeout(30)
    cleanup.enter_context(mute.accept()[0])  # the alarm's notification, which now hangs
    assert site.stop(signal.SIGTERM) == 0
    wait_payload(client, "status", b"offline")
    stores = [path.read_bytes() for path in site.directory.glob("*.db*") if path.is_file()]
    assert any(b"notifying ended" in store for store in stores)
    for text in (site.log.encode(), *stores, *(message.payload for message in client.received)):
        assert b"hunter" not in text

    def block(seq):
        columns = {"values": {"tc": [1.5, None]}, "quality": {"tc": ["good", "open"]}}
        return {"seq": seq, "count": 2, "time": "2026-01-01T00:00:00Z", "period": 0.002, **columns}

    client.client.publish("daqd/lab1-sim/scan/oven", json.dumps(first), 1)
    for payload in (block(1), block(2), "junk", block(6), block(4)):
        client.client.publish("daqd/lab2/block/oven", json.dumps(payload), 1)
    wait_for(lambda: out.read_text().count("lab2") == 7 and out.read_text().endswith("\n"))
    lines = [json.loads(line) for line in out.read_text().splitlines()]
    own = [line["seq"] for line in lines if line["site"] == "lab1-sim"]
    assert own == list(range(1, max(len(own), 2) + 1))
    assert [line["seq"] for line in lines if line["site"] == "lab2"] == [1, 2, 3, 6, 7, 4, 5]
    assert (lines[-1]["time"], lines[-1]["quality"]) == (
        "2026-01-01T00:00:00.002000Z",
        {"tc": "open"},
    )
    holes = [line for line in err.read_text().splitlines() if line.startswith("hole")]
    assert holes == ["hole: lab2/oven lacks seq 4 to 5"]
