"""`daqd export` as a process, and beside a real daemon."""

import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from daqd.export import files
from daqd.export.readings import Request
from daqd.store.reader import reading
from tests.export.stores import Lab
from tests.support.broker import free_port
from tests.support.site import DAQD

BENCH = """
noise = false
[instruments.rack]
model = "34970a"
transport = "socket"
slots = { 100 = "34901A" }
block = 23.0
[instruments.rack.inputs]
101 = { sensor = "J", temperature = 300.0 }
"""
CONFIG = """
site = "lab"
mqtt.listen = "127.0.0.1:%d"
[instruments.rack]
driver = "34970a"
resource = "%s"
[scans.oven]
instrument = "rack"
every = "1 s"
[scans.oven.channels]
top = { input = 101, sensor = "K" }
broken = { input = 102, sensor = "K" }
over = { formula = "top - 100" }
"""


def test_a_running_daemons_store_is_exported_and_reprocessed(site, simulator, subscribe):
    lab, port = Lab(site.directory), free_port()
    config = CONFIG % (port, simulator(BENCH).resources["rack"])
    site.write(config).start().wait_scans("oven", 2)
    subscriber = subscribe(port, "daqd/lab/scan/oven")
    subscriber.wait("scan/oven")
    published = subscriber.raw("scan/oven")[0].payload
    assert published in lab.export("--format", "jsonl").data.splitlines()
    assert site.stop() == 0

    stored = lab.export("--quality")
    assert stored.column("top")[0] > 390
    assert lab.export("--quality", "--reprocess").data == stored.data
    assert lab.export("--raw").column("block_101_c")[0] == pytest.approx(23, abs=0.01)
    site.write(config.replace('"K"', '"J"'))
    right = lab.export("--reprocess", "--quality")
    assert right.column("top")[0] == pytest.approx(300, abs=0.01)
    assert right.column("over")[0] == pytest.approx(200, abs=0.01)
    assert right.rows[0]["broken_quality"] == "open"


def test_a_reader_that_stops_early_is_no_failure(lab):
    lab.add({"top": "C"}, np.ones((50_000, 1)), period_s=0.002)
    command = [*DAQD, "export", "-c", lab.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"time,seq,top\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_long_run_shows_progress_on_a_terminal_alone(lab, monkeypatch):
    lab.add({"top": "C"}, [[1]])
    monkeypatch.setattr(files, "_QUIET_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    assert lab.export().notes == ""
    screen, terminal = pty.openpty()
    output = files.choose_output(lab.directory / "run.csv", None, False, False)
    with os.fdopen(terminal, "w") as stderr, contextlib.redirect_stderr(stderr):
        with reading(lab.store) as reader:
            files.export_scans(reader, Request(), output)
        print("done", file=sys.stderr, flush=True)
        shown = b""
        while b"done" not in shown:
            shown += os.read(screen, 65536)
    os.close(screen)
    assert b"Exporting" in shown and b"100%" in shown
