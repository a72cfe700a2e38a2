"""A stalled terminal or disk holds nothing up, and no exception goes unseen."""

import fcntl
import os
import pwd
import subprocess
import threading
import urllib.error
import urllib.request

import pytest
from structlog.testing import capture_logs

from daqd.core.errors import DaqdError
from daqd.service.control import ask
from daqd.service.operations import Operations
from daqd.store.file import StoreFile
from daqd.store.reader import Reader
from daqd.web import present
from tests.service.test_relays import BENCH, CONFIG
from tests.support.broker import free_port
from tests.support.kiln import heater
from tests.support.site import DAQD
from tests.support.waiting import wait_for


def test_a_log_that_nobody_reads_stops_no_scan_relay_or_signal(site, simulator, mosquitto, cleanup):
    rack = simulator(BENCH)
    site.write(CONFIG.format(url=mosquitto.url, resource=rack.resources["rack"]))
    unread, stderr = os.pipe()
    os.write(stderr, b"x" * fcntl.fcntl(stderr, fcntl.F_GETPIPE_SZ))
    process = subprocess.Popen([*DAQD, "run", "-c", site.config], stderr=stderr)
    for action in (process.wait, process.kill, lambda: os.close(unread), lambda: os.close(stderr)):
        cleanup.callback(action)
    wait_for(lambda: 301 in rack.state("rack")["closed"], "the heater")
    rack.wire("rack", 101, temperature=402.0)
    wait_for(lambda: 301 not in rack.state("rack")["closed"], "the heater to go off")
    site.wait_scans("oven", 2)
    process.terminate()
    assert process.wait(30) == 0


def test_a_hung_disk_holds_up_no_relay_topic_page_or_stop(kiln, mosquitto, subscribe, monkeypatch):
    port, freed = free_port(), threading.Event()
    kiln.document |= {"web": {"listen": port}, "alarms": {"one": heater("top", 301)}}
    kiln.start().wait_closed(301)
    client = subscribe(mosquitto.port)
    monkeypatch.setattr(StoreFile, "checked", lambda self: freed.wait())
    monkeypatch.setattr(Reader, "_all", lambda self, *query, **values: freed.wait())
    kiln.ask("record", kind="note", message="wakes the publisher")
    kiln.sim.wire("rack", 101, temperature=500.0)
    kiln.wait_closed()
    client.wait("alarm/one", lambda alarm: alarm["state"] == "raised")
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/status") as response:
        assert b'"raised"' in response.read()
    assert "could not be written" in str(kiln.stop())


def test_a_bug_in_a_request_is_logged_with_its_traceback_and_recorded(kiln, monkeypatch):
    port = free_port()
    kiln.document["web"] = {"listen": port}
    kiln.start()
    monkeypatch.setattr(present, "setup", lambda config: {}["page"])
    monkeypatch.setattr(Operations, "note", lambda *_: {}["socket"])
    with capture_logs() as logs:
        with pytest.raises(urllib.error.HTTPError, match="500"):
            urllib.request.urlopen(f"http://127.0.0.1:{port}/api/setup")
        for _ in range(2):
            with pytest.raises(DaqdError, match="a fault of its own, KeyError"):
                kiln.ask("record", kind="note", message="x")
        with pytest.raises(DaqdError, match="does not know that request"):
            kiln.ask("dance")
    assert [entry["exc_info"].args for entry in logs if "exc_info" in entry] == [
        ("page",),
        ("socket",),
    ]
    kiln.site.wait_event("fault", lambda event: event["source"] == "control socket")
    assert [event["source"] for event in kiln.site.events("fault")] == ["page", "control socket"]


def test_a_note_cannot_steer_the_terminal_and_says_who_wrote_it(site, simulator, mosquitto):
    site.write(
        CONFIG.format(url=mosquitto.url, resource=simulator(BENCH).resources["rack"])
    ).start()
    ask(site.store, "record", kind="note", message="\x1b[2Jwiped")
    wait_for(lambda: "wiped" in site.log)
    assert "\x1b" not in site.log
    assert site.wait_event("note")["by"] == pwd.getpwuid(os.getuid()).pw_name
