"""`init` and `selftest`, with each header that they send refused in turn."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from daqd.core.errors import DaqdError
from daqd.probing.probe import probe
from daqd.probing.selftest import Report
from daqd_drivers.agilent_34970a.selftest import timer
from daqd_drivers.link import Link
from tests.support.configs import config_of, scan_text

RACK = """
[instruments.{name}]
model = "34970a"
transport = "socket"
slots = {{ 100 = "34901A", 200 = "34907A" }}
refuses = {refuses}
[instruments.{name}.inputs]
101 = {{ sensor = "K", temperature = 300.0 }}
105 = {{ ohms = 138.5, lead_ohms = 5.0 }}
106 = {{ volts = 5.0 }}
113 = {{ ac_volts = 230.0 }}
203 = {{ count = 12 }}
"""
CHANNELS = """
top = { input = 101, sensor = "K" }
zone = { input = 105, sensor = "pt100" }
mains = { input = 113, sensor = "ac_volts" }
line = { input = 114, sensor = "hertz" }
load = { input = 121, sensor = "amps" }
door = { input = 201, sensor = "digital" }
cycles = { input = 203, sensor = "count" }
"""


def init(resource, folder):
    said = []
    try:
        probe({"resource": resource}, False, folder / f"{resource[-14:]}.toml", said.append)
    except DaqdError as error:
        said.append(str(error))
    return "\n".join(said)


def selftest(resource, folder):
    rack = f'[instruments.rack]\ndriver = "34970a"\nresource = "{resource}"\n'
    said = []
    Report(config_of(rack + scan_text(CHANNELS)), said.append).run()
    return "\n".join(said)


def headers_of(message):
    """In full: a header with no colon before it goes on from the path of the one before."""
    path = ""
    for command in message.split(";"):
        header = command.partition(" ")[0]
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield header


@pytest.mark.parametrize("command", [init, selftest])
def test_each_refused_header_is_named(command, simulator, tmp_path, monkeypatch):
    def racks(refusals):
        texts = (RACK.format(name=f"r{n}", refuses=each) for n, each in enumerate(refusals))
        return simulator("speed = 1000\n" + "".join(texts)).resources.values()

    monkeypatch.setattr(timer, "_TIMER_S", 0.2)
    headers, query = set(), Link.query
    with monkeypatch.context() as patch:
        patch.setattr(
            Link, "query", lambda *given: headers.update(headers_of(given[1])) or query(*given)
        )
        (resource,) = racks([[]])
        assert "FAILED" not in command(resource, tmp_path)
    # `init` has no driver to ask why, until these two are answered.
    identifying = {"*IDN?", "*STB?"}
    headers = sorted(headers - identifying if command is init else headers | identifying)
    assert {"CONF:VOLT:AC", "TOT:DATA?", "READ?", "*ESR?"} <= {*headers}

    with ThreadPoolExecutor(8) as pool:
        resources = racks([header] for header in headers)
        reports = list(pool.map(lambda resource: command(resource, tmp_path), resources))
    for header, report in zip(headers, reports, strict=True):
        error = "it gives no reason" if header == "SYST:ERR?" else "Undefined header (-113)"
        named = rf"`{re.escape(header)}[ `].*{re.escape(error)}"
        assert re.search(named, report), f"{header}\n{report}"
        assert "did not answer" not in report, f"{header}\n{report}"
        if command is selftest and header not in ("*IDN?", "*STB?", "SYST:CTYP?"):
            assert "] accuracy" in report, f"{header}\n{report}"  # the last topic
