import asyncio
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from daqd.cli.commands import run
from daqd.config.load import load_config
from daqd.config.secrets import read_secret
from daqd.core.errors import UsageError
from daqd.service import daemon, foreground, logs
from daqd_drivers.agilent_34970a import Agilent34970A
from tests.support.broker import free_port
from tests.support.configs import RACK, scan_text

SYSTEMD = Path(__file__).parents[2] / "systemd"


@pytest.fixture
def manager(cleanup):
    """A notify socket, and the environment that points to it."""
    name = f"daqd-test-{os.getpid()}"
    listener = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    listener.bind(f"\0{name}")
    listener.settimeout(30)
    return listener, {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "200000"}


@pytest.fixture
def absent_rack(site):
    rack = RACK.replace("/dev/ttyUSB0", str(site.directory / "absent"))
    scan = scan_text('top = { input = 101, sensor = "K" }')
    return site.write(f"mqtt.listen = {free_port()}\n{rack}{scan}")


def until(listener, wanted):
    """The lines up to the first that contains `wanted`."""
    lines = []
    while not any(wanted in line for line in lines):
        lines += listener.recv(4096).decode().splitlines()
    return lines


def test_the_notify_protocol_with_no_instrument_there(absent_rack, manager):
    listener, environment = manager
    absent_rack.start(env=os.environ | environment, wait=False)
    assert until(listener, "READY=1") == ["READY=1"]
    until(listener, "WATCHDOG=1")
    assert until(listener, "rack did not answer")[-1].startswith("STATUS=")
    absent_rack.process.send_signal(signal.SIGHUP)
    assert until(listener, "RELOADING=1")[-1].startswith("MONOTONIC_USEC=")
    until(listener, "READY=1")
    absent_rack.process.terminate()
    until(listener, "STOPPING=1")
    assert absent_rack.process.wait(30) == 0


def test_the_watchdog_starves_while_a_worker_is_stuck(absent_rack, manager, monkeypatch):
    listener, environment = manager
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    released, connect = threading.Event(), Agilent34970A.connect
    monkeypatch.setattr(Agilent34970A, "connect", lambda self: released.wait() and connect(self))
    monkeypatch.setattr(daemon, "_STALLED_S", 1.5)

    async def scenario():
        running = daemon.Daemon(lambda: load_config(absent_rack.config))
        task = asyncio.create_task(running.run())
        await asyncio.to_thread(until, listener, "no progress in rack")
        for _ in range(3):  # each change of the status text shows that a tick has passed
            running.state.set_health("probe", False, "failing")
            assert "WATCHDOG=1" not in await asyncio.to_thread(until, listener, "STATUS=")
            running.state.drop_health("probe")
            assert "WATCHDOG=1" not in await asyncio.to_thread(until, listener, "STATUS=")
        released.set()
        await asyncio.to_thread(until, listener, "WATCHDOG=1")
        running.stop("the test is over")
        await task

    asyncio.run(scenario())


def test_the_units_environment_can_ask_for_a_trace(daqd, absent_rack, monkeypatch):
    (line,) = re.findall(r"(?m)^#Environment=(.*)", (SYSTEMD / "daqd.service").read_text())
    monkeypatch.setenv(*line.split("="))
    traces = []
    monkeypatch.setattr(foreground, "run_daemon", lambda *_, trace, **__: traces.append(trace))
    monkeypatch.setattr(run, "stop_quietly_until_running", lambda: None)
    monkeypatch.setattr(logs, "configure_logs", lambda: None)
    daqd("run", "-c", absent_rack.config)
    assert traces == [True]


def test_outside_the_unit_a_missing_credential_says_how_to_supply_it(monkeypatch, tmp_path):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    with pytest.raises(UsageError, match=r"only while it runs.*set CREDENTIALS_DIRECTORY"):
        read_secret("mqtt.password", None, "absent")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "absent").write_text("word\n")
    assert read_secret("mqtt.password", None, "absent") == "word"


def test_no_later_udev_rule_can_take_an_instrument_from_the_units_group():
    (group,) = re.findall(r"(?m)^SupplementaryGroups=(.*)", (SYSTEMD / "daqd.service").read_text())
    rules = re.findall(r"(?m)^[^#\n].*", (SYSTEMD / "70-daqd.rules").read_text())
    for device in "gpib[0-9]*", "usbtmc[0-9]*", ":fe03":
        (rule,) = [rule for rule in rules if device in rule]
        assert rule.endswith(f'GROUP:="{group}", MODE:="0660"')


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_and_the_user(tmp_path):
    unit = tmp_path / "daqd.service"
    installed = str(Path(sys.executable).with_name("daqd"))
    unit.write_text((SYSTEMD / unit.name).read_text().replace("/usr/local/bin/daqd", installed))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, "daqd" in done.stderr) == (0, False), done.stderr

    (tmp_path / "etc").mkdir()
    command = ["systemd-sysusers", "--dry-run", f"--root={tmp_path}", SYSTEMD / "daqd.sysusers"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Creating user 'daqd'" in done.stderr
