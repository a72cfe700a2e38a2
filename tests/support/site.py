"""A folder with a config, and the real `daqd` run on it."""

import json
import signal
import subprocess
import sys
from datetime import datetime

from daqd.core.errors import DaqdError
from daqd.core.times import to_us
from daqd.mqtt.messages import scan_messages
from daqd.service.control import ask
from daqd.store.reader import reading
from tests.support.waiting import wait_for

DAQD = [sys.executable, "-m", "daqd"]


def time_us(text):
    return to_us(datetime.fromisoformat(text))


class Site:
    """Its store is the default one, daqd.db beside the config."""

    def __init__(self, directory):
        directory.mkdir(exist_ok=True)
        self.directory = directory
        self.config = directory / "daqd.toml"
        self.store = directory / "daqd.db"
        self._log = directory / "daqd.log"
        self.process = None

    def write(self, config):
        self.config.write_text(config, encoding="utf-8")
        return self

    def start(self, *arguments, program=DAQD, wait=True, **popen):
        with self._log.open("a") as log:
            command = [*program, "run", "-c", str(self.config), *arguments]
            self.process = subprocess.Popen(command, stderr=log, **popen)
        if wait:
            wait_for(self._answers, "the daemon to start")
        return self

    def _answers(self):
        assert self.process.poll() is None, self.log
        try:
            return self.status()
        except DaqdError:
            return None

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.process.wait(30)

    def run(self, command, *arguments, status=0, **run):
        """Any other command, which must end with this exit status."""
        line = [*DAQD, command, "-c", str(self.config), *arguments]
        done = subprocess.run(line, capture_output=True, text=True, timeout=60, **run)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    @property
    def log(self):
        return self._log.read_text()

    def status(self):
        return ask(self.store, "status")

    def _read(self, fetch):
        try:
            with reading(self.store) as reader:
                return list(fetch(reader))
        except DaqdError:  # not there yet
            return []

    def events(self, kind=None, source=None):
        events = self._read(lambda reader: (event.as_dict() for _, event in reader.events()))
        return [e for e in events if kind in (None, e["kind"]) and source in (None, e["source"])]

    def scans(self, scan):
        """The stored rows, as scan messages."""
        blocks = self._read(lambda reader: reader.blocks(scan))
        return [json.loads(message) for block in blocks for message in scan_messages(block)]

    def wait_event(self, kind, accept=lambda event: True, timeout_s=30):
        what = f"a {kind} event"
        return wait_for(lambda: list(filter(accept, self.events(kind))), what, timeout_s)[0]

    def wait_scans(self, scan, count=1, accept=lambda row: True, timeout_s=30):
        """Waits for `count` further rows that `accept` passes, and returns them."""
        seen = len(self.scans(scan))

        def enough():
            rows = list(filter(accept, self.scans(scan)[seen:]))
            return rows[:count] if len(rows) >= count else None

        return wait_for(enough, f"{count} scans of {scan}", timeout_s)

    def assert_accounted(self, scan, period_s):
        """Every slot of a host-paced scan, first to last, is stored or in a gap, exactly once."""
        period_us, rows = round(period_s * 1e6), self.scans(scan)
        assert [row["seq"] for row in rows] == list(range(1, len(rows) + 1))
        slots = [time_us(row["time"]) // period_us for row in rows]
        for gap in self.events("gap", scan):
            first, last = time_us(gap["from"]) // period_us, time_us(gap["to"]) // period_us
            assert gap["count"] == last - first + 1
            slots += range(first, last + 1)
        assert sorted(slots) == list(range(min(slots), max(slots) + 1))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process:
            self.process.kill()
            self.process.wait()
            print(self.log)  # pytest shows it if the test has failed
            assert "Traceback" not in self.log
