"""Start-up, `status` and a one-hour export: a store of a year beside one of a tenth of that."""

import contextlib
import os
import re
import socket
import time
from pathlib import Path

from benchmarks import report
from benchmarks.processes import running, scratch
from benchmarks.stores import YEAR_CONFIG
from daqd.core.times import iso
from daqd.store.reader import reading
from tests.support.broker import free_port
from tests.support.simulator import Simulator
from tests.support.site import DAQD, Site

_BENCH = """
speed = 100
[instruments.rack]
model = "34970a"
slots = "auto"
inputs."101:120" = { sensor = "K", temperature = 300.0 }
inputs."201:220" = { sensor = "K", temperature = 300.0 }
inputs."301:320" = { sensor = "K", temperature = 300.0 }
"""
_HOUR_US = 3_600_000_000
_ABOUT_AS_LONG = 1.5


def _command_s(site: Site, *arguments: str, status: int = 0, lines: int = 1) -> float:
    began_s = time.perf_counter()
    done = site.run(*arguments, status=status)
    taken_s = time.perf_counter() - began_s
    if done.stdout.count("\n") < lines:
        raise RuntimeError(f"daqd {arguments[0]} printed too little:\n{done.stdout}")
    return taken_s


def _start_up_s(site: Site) -> float:
    """From starting the process to the READY that systemd waits for."""
    address = str(site.directory / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        Path(address).unlink(missing_ok=True)
        manager.bind(address)
        manager.settimeout(30)
        command, began_s = [*DAQD, "run", "-c", str(site.config)], time.perf_counter()
        environment = os.environ | {"NOTIFY_SOCKET": address}
        with running(command, env=environment) as daemon:
            while b"READY=1" not in manager.recv(4096):
                pass
            taken_s = time.perf_counter() - began_s
            daemon.terminate()
            daemon.wait(30)
    return taken_s


class _Subject:
    def __init__(self, store: Path, folder: Path, resource: str) -> None:
        self.size_bytes = store.stat().st_size
        with reading(store) as reader:
            ((self._scan, position),) = reader.positions().items()
            first_us, last_us = reader.time_range(self._scan)
            self.readings = position.last_seq * len(reader.latest(self._scan).layout.channels)
        self.days = (last_us - first_us) / (24 * _HOUR_US)
        middle_us = (first_us + last_us) // 2
        self._hour = "--from", iso(middle_us), "--to", iso(middle_us + _HOUR_US)
        self._site = Site(folder).write(
            f'store.path = "{store}"\nmqtt.listen = "127.0.0.1:{free_port()}"\n'
            + re.sub("resource = .*", f'resource = "{resource}"', YEAR_CONFIG)
        )

    def times_s(self) -> dict[str, float]:
        site, export = self._site, ("export", "--scan", self._scan, *self._hour)
        return {
            "`daqd status`, from the store": _command_s(site, "status", status=1, lines=60),
            "`daqd export` of one hour": _command_s(site, *export, lines=361),
            "start-up": _start_up_s(site),
        }


def run(year: Path, tenth: Path, quick: bool) -> None:
    """It adds to both stores."""
    repeats = 2 if quick else 5
    report.heading(f"A large store: 60 channels every 10 s, best of {repeats}")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(scratch())
        resource = stack.enter_context(Simulator(folder, _BENCH)).resources["rack"]
        subjects = [_Subject(store, folder / store.stem, resource) for store in (tenth, year)]
        rounds = [[subject.times_s() for subject in subjects] for _ in range(repeats)]
    best_s = {
        what: [min(times_s[what] for times_s in column) for column in zip(*rounds, strict=True)]
        for what in rounds[0][0]
    }
    report.table(
        ("", *(f"{subject.days:.1f} days" for subject in subjects)),
        ("size", *(report.megabytes(subject.size_bytes) for subject in subjects)),
        ("bytes a reading", *(f"{each.size_bytes / each.readings:.1f}" for each in subjects)),
        *((what, *(f"{s:.2f} s" for s in both_s)) for what, both_s in best_s.items()),
    )
    ratio = max(year_s / tenth_s for tenth_s, year_s in best_s.values())
    report.goal(
        f"each takes about as long on ten times the data (within {_ABOUT_AS_LONG} times)",
        f"{ratio:.2f} at worst",
        ratio <= _ABOUT_AS_LONG,
    )
