import os
import signal
import sqlite3
from contextlib import closing

import pytest

from daqd_drivers.agilent_34970a import Agilent34970A
from daqd_drivers.interface import Finding
from daqd_drivers.link import Link
from tests.support.configs import scan_text
from tests.support.simulator import Simulator

BENCH = """
speed = 100
[instruments.rack]
model = "34972a"
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0 }
"""
SECRET = "hunter2-hunter2"


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with Simulator(tmp_path_factory.mktemp("bench"), BENCH) as simulator:
        yield simulator


@pytest.fixture
def config(bench, tmp_path):
    """An instrument that is not there, and then one that is."""
    (tmp_path / "password").write_text(SECRET)
    (tmp_path / "password").chmod(0o600)
    text = '[mqtt]\nurl = "mqtt://127.0.0.1:1883"\nusername = "lab"\npassword_file = "password"\n'
    resources = {"gone": f"ASRL{tmp_path}/no-port::INSTR", "rack": bench.resources["rack"]}
    for name, resource in resources.items():
        text += f'[instruments.{name}]\ndriver = "34970a"\nresource = "{resource}"\n'
        text += scan_text(f'{name}_top = {{ input = 101, sensor = "K" }}', f"on_{name}", name)
    (path := tmp_path / "daqd.toml").write_text(text)
    return path


def test_the_file_has_findings_versions_and_traffic_past_a_dead_instrument(config, daqd, tmp_path):
    printed = daqd("selftest", "-o", "report.txt", status=1).out
    report = (tmp_path / "report.txt").read_text()
    assert report.startswith(printed) and "pyvisa " in printed and "*IDN?" not in printed
    assert printed.index("FAILED") < printed.index("[holds] junction after a sweep")
    assert "> *IDN?\\n" in report and "< Agilent Technologies,34972A" in report
    assert "101 K" in report and SECRET not in report


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_stops_the_trial_and_keeps_the_file(
    bench, config, daqd, tmp_path, monkeypatch, number
):
    query = Link.query

    def interrupting(link, message, *rest):
        if "SYST:TIME:SCAN?" in message:  # the timer scan has just begun
            monkeypatch.setattr(Link, "query", query)
            os.kill(os.getpid(), number)
        return query(link, message, *rest)

    monkeypatch.setattr(Link, "query", interrupting)
    daqd("selftest", "-o", "report.txt", status=1)
    report = (tmp_path / "report.txt").read_text()
    assert "[holds] junction after a sweep" in report and "INTERRUPTED" in report
    assert "TRIG:SOUR TIM" in report and not bench.state("rack")["scanning"]


def test_a_fault_in_a_driver_is_reported_too(config, daqd, tmp_path, monkeypatch):
    def faulty(driver, plans):
        yield Finding("first", "a plain reply", "\x1b[2J", True)
        raise KeyError(121)

    monkeypatch.setattr(Agilent34970A, "selftest", faulty)
    printed = daqd("selftest", "-o", "report.txt", status=1).out
    assert "KeyError(121)" in printed and "Traceback" not in printed and "\x1b" not in printed
    assert "Traceback" in (tmp_path / "report.txt").read_text()


def test_the_file_never_replaces_the_config_or_a_store(config, daqd, tmp_path):
    with closing(sqlite3.connect(tmp_path / "backup.db")) as backup:
        backup.execute("CREATE TABLE t (x)")
    (tmp_path / "link.txt").symlink_to(config)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name in ("daqd.toml", "link.txt", "daqd.db", "daqd.db-wal", "backup.db", "no/report.txt"):
        assert not daqd("selftest", "-o", name, status=2).out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
