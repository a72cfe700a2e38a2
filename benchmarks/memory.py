"""The daemon's resident memory while it logs 20 thermocouples, beside a bare Python."""

import contextlib
import subprocess
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.processes import peak_resident_bytes, running, scratch
from benchmarks.scan import BENCH, rack_config
from tests.support.broker import MOSQUITTO, Mosquitto, Subscriber, free_port
from tests.support.simulator import Simulator
from tests.support.site import DAQD, Site

_GOAL_BYTES = 100e6


def _bare_python_bytes() -> int:
    code = "import numpy, pyvisa; pyvisa.ResourceManager('@py'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running([sys.executable, "-c", code], **pipes) as python:
        python.stdout.readline()
        return peak_resident_bytes(python)


def _daemon_bytes(folder: Path, scans: int, embedded: bool, web: bool = False) -> int:
    site = Site(folder)
    with contextlib.ExitStack() as stack:
        simulator = stack.enter_context(Simulator(folder, BENCH))
        if embedded:
            port = free_port()
            outlets = f'mqtt.listen = "127.0.0.1:{port}"\n'
        else:
            broker = stack.enter_context(Mosquitto(folder)).start()
            port, outlets = broker.port, f'mqtt.url = "{broker.url}"\n'
        if web:
            outlets += f'web.listen = "127.0.0.1:{free_port()}"\n'
        site.write(outlets + rack_config(simulator.resources["rack"], "K", every="5 s"))
        command = [*DAQD, "run", "-c", str(site.config)]
        daemon = stack.enter_context(running(command))
        subscriber = stack.enter_context(Subscriber(port))
        subscriber.wait("scan/oven", lambda scan: scan["seq"] >= scans, timeout_s=30 + 10 * scans)
        return peak_resident_bytes(daemon)


def run(quick: bool) -> None:
    scans = 1 if quick else 3
    report.heading(f"Peak resident memory: 20 thermocouples on a 34970A, up to scan {scans}")
    with scratch() as folder:
        sizes = {"embedded broker": _daemon_bytes(folder / "embedded", scans, embedded=True)}
        if MOSQUITTO:
            sizes["outside broker"] = _daemon_bytes(folder / "outside", scans, embedded=False)
        else:
            print("Mosquitto is not installed, so the outside broker is skipped.\n")
        sizes["embedded broker and live page"] = _daemon_bytes(folder / "web", scans, True, True)
    report.table(
        ("Process", "Memory"),
        *((f"daqd, {case}", report.megabytes(size)) for case, size in sizes.items()),
        ("Python with numpy and pyvisa, idle", report.megabytes(_bare_python_bytes())),
    )
    most = max(sizes.values())
    report.goal(
        f"under {report.megabytes(_GOAL_BYTES)}", report.megabytes(most), most < _GOAL_BYTES
    )
