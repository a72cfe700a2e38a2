"""A whole site's store, as release 0.1.0 left it at a kill -9. Never write it anew.

It has a slow scan with imported history before it, a fast one and a buffered one, none of them
published; loop baselines; the latched alarm `trip`; and the relay 302 switched on.
"""

import contextlib
import hashlib
import itertools
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from daqd.store.database import open_for_writing
from tests.support.kiln import SHORT, heater
from tests.support.waiting import wait_for

RELEASED = Path(__file__).with_name("version-1-whole-site.sqlite")
# Of `daqd export --quality` by that release: rows, and how their SHA-256 begins.
EXPORTS = {
    "oven": (21, "feb746138c30ea1d"),
    "fast": (923, "809c118c284d08f6"),
    "yard": (35, "70d5fff1252de250"),
}
KILLED_AT_A_STATEMENT = """
import itertools, os, pathlib, signal, sqlite3, sys
from daqd.store.database import open_for_writing
connect, count = sqlite3.connect, itertools.count()
def traced(*arguments, **keys):
    connection = connect(*arguments, **keys)
    connection.set_trace_callback(
        lambda _: next(count) == int(sys.argv[2]) and os.kill(os.getpid(), signal.SIGKILL)
    )
    return connection
sqlite3.connect = traced
open_for_writing(pathlib.Path(sys.argv[1]))
"""


def contents(path):
    """Its format, and each table's rows."""
    with contextlib.closing(sqlite3.connect(path)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        rows = {name: connection.execute(f"SELECT * FROM {name}").fetchall() for (name,) in names}
        return connection.execute("PRAGMA user_version").fetchone()[0], rows


def assert_exports_as_released(daqd, path, *more):
    for scan, (rows, digest) in EXPORTS.items():
        lines = daqd("export", "--store", path, "--scan", scan, "--quality", *more).out.splitlines(
            True
        )
        assert hashlib.sha256("".join(lines[: rows + 1]).encode()).hexdigest().startswith(digest)


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copy(RELEASED, tmp_path / "old.db"))


def test_commands_that_read_take_it_as_it_is(daqd, old):
    assert_exports_as_released(daqd, old)
    assert "door is 405 C" in daqd("events", "--store", old).out
    assert "RAISED" in daqd("status", "--store", old, status=1).out
    assert "300.000 °C" in daqd("explain", "top", "--store", old).out
    assert old.read_bytes() == RELEASED.read_bytes()


def test_a_kill_at_any_statement_leaves_the_old_format_and_the_next_start_finishes(old, tmp_path):
    _, rows = contents(old)
    for step in itertools.count():
        path = Path(shutil.copy(RELEASED, tmp_path / f"{step}.db"))
        status = subprocess.call([sys.executable, "-c", KILLED_AT_A_STATEMENT, path, str(step)])
        if status == 0:
            break
        assert status == -signal.SIGKILL
        assert contents(path) == (1, rows)
        open_for_writing(path).close()
        assert contents(path) == (2, {**rows, "tests": [], "cursors": []})
    assert step > 8
    assert contents(path)[0] == 2


def test_a_daemon_carries_on_from_it_through_edits_made_with_the_upgrade(
    kiln, old, daqd, subscribe, mosquitto
):
    shutil.copy(RELEASED, kiln.site.store)
    kiln.sim.set("rack", inputs={"101": {"short": SHORT}})
    kiln.document["alarms"] = {"cutout": heater("door", 301, latch=True)}
    heard = subscribe(mosquitto.port)
    kiln.start().wait_quality(top="suspect", door="good")  # by the baseline that was stored
    assert kiln.wait_alarm("cutout", "raised")["message"] == "door is 405 C, above 400"
    assert kiln.closed() == set()
    assert any("302" in event["message"] for event in kiln.site.events("fault"))
    wait_for(lambda: len(heard.messages("scan/yard")) > 35, "the unpublished rows")
    assert [row["seq"] for row in heard.messages("scan/yard")][:36] == list(range(1, 37))
    kiln.stop()
    assert contents(kiln.site.store)[0] == 2
    daqd("backup", "--store", kiln.site.store, "after.db")
    assert_exports_as_released(daqd, "after.db", "--to", "2026-12-24T18:12:11Z")
