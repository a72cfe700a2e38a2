import asyncio
import csv
import gzip
import http.client
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from daqd.config.tables import WebTable
from daqd.core.errors import DaqdError
from daqd.core.records import Position, Quality
from daqd.core.times import iso
from daqd.export import download
from daqd.state.records import AlarmStatus
from daqd.web import assets, history
from daqd.web.guard import answers_to
from daqd.web.server import serve_web
from tests.support.waiting import wait_for
from tests.web.lab import NOW, PERIOD, S

nan = float("nan")
PLOT = "/api/plot?channels=top&from=1h"
CSV = "/api/csv?scan=oven&from=2026-01-01"


def test_a_taken_port_is_an_error_that_names_it(lab):
    async def second():
        async with serve_web(lab.state.config.web, lab.state):
            pass

    with pytest.raises(DaqdError, match=rf"127.0.0.1:{lab.port}: the port is already in use"):
        asyncio.run(second())


def test_plotly_s_package_still_holds_its_script():
    with assets._plotly_path().open("rb") as script:
        assert b"plotly.js v" in script.read(200)


def test_the_server_loads_no_heavy_library():
    code = (
        "import sys, daqd.web.server, daqd.web.assets as a; assert a._plotly_path();"
        "print({'plotly', 'pandas', 'pyarrow', 'prometheus_client'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("listen", "hosts", "host", "answered"),
    [
        ("127.0.0.1", None, "localhost:8290", True),
        ("127.0.0.1", None, "LOCALHOST.", True),
        ("127.0.0.1", None, "[::1]:9000", True),
        ("127.0.0.1", None, "other.example:8290", False),
        ("127.0.0.1", None, "localhost.other.example", False),
        ("127.0.0.1", None, "127.0.0.1.other.example", False),
        ("127.0.0.1", None, "192.0.2.1", False),
        ("127.0.0.1", None, "", False),
        ("127.0.0.1", "Lab.example", "lab.example:443", True),
        ("0.0.0.0", None, "labpc:8290", True),
        ("0.0.0.0", "labpc", "other.example", False),
        ("0.0.0.0", "labpc", "192.0.2.1:8290", True),
    ],
)
def test_which_host_names_are_answered(listen, hosts, host, answered):
    table = WebTable.model_validate({"listen": f"{listen}:1"} | ({"hosts": hosts} if hosts else {}))
    assert answers_to(table, host) is answered


def test_a_foreign_host_is_refused_on_every_route(lab):
    for path in ("/", "/static/main.js", "/api/status", "/metrics", PLOT, CSV):
        response = lab.get(path, Host="other.example")
        assert (response.status, b"[web] hosts" in response.body) == (403, True)


def test_nothing_but_reading_is_offered(lab):
    assert {lab.get("/api/status", method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert lab.get("/static/..%2Fserver.py").status == 404
    policy = lab.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_files_are_compressed_for_those_who_ask_and_are_sent_once(lab):
    plain, packed = lab.get("/static/main.js"), lab.get("/static/main.js", Accept_Encoding="gzip")
    assert gzip.decompress(packed.body) == plain.body
    assert lab.get("/static/main.js", If_None_Match=packed.headers["ETag"]).status == 304
    assert lab.get("/static/plot.js", If_None_Match=packed.headers["ETag"]).status == 200


def test_bad_parameters_are_named(lab):
    lab.log([NOW], [1, 2, 3])
    many = ",".join(map(str, range(65)))
    for path, cause in {
        "plot?from=1h": "channels is required",
        "plot?channels=top": "from is required",
        "plot?channels=tpo&from=1h": 'there is no "tpo"; did you mean "top"?',
        "plot?channels=top&loops=x&from=1h": 'there is no "x"',
        f"plot?channels={many}&from=1h": "channels: at most 64",
        "plot?channels=top&from=soon": 'from: "soon" is not a time',
        "plot?channels=top&from=%ff%00": "is not a time",
        "plot?channels=top&from=1h&to=9999-01-01": 'to: "9999-01-01" is not between',
        "plot?channels=top&from=1h&to=2h": 'to ("2h") must be later',
        "plot?channels=top&from=1h&steps=0": 'steps: "0" is not a whole number from 1 to 1000',
        "plot?channels=top&from=1h&steps=1e9": 'steps: "1e9"',
        "plot?channels=top&from=1h&from=2h": "from is given more than once",
        "plot?channel=top&from=1h": '"channel" is not a parameter',
        "events?before=-1": 'before: "-1"',
        "trend?scan=ovn": 'did you mean "oven"?',
        "csv?scan=ovn&from=1h": "ovn",
        "csv?scan=oven&channels=tpo&from=2026-01-01": "tpo",
    }.items():
        response = lab.get(f"/api/{path}")
        assert (response.status, cause in response.body.decode()) == (400, True), response.body


def test_a_client_that_speaks_no_http_leaves_no_traceback(lab, caplog):
    lab.get("/")
    with socket.create_connection(("127.0.0.1", lab.port)) as client:
        client.sendall(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert not caplog.records


def test_without_a_store_the_present_is_still_served(lab):
    lab.show([20.5, nan, 3])
    assert lab.ask("status")["channels"]["top"]["value"] == 20.5
    response = lab.get(PLOT)
    assert (response.status, b"there is no store yet" in response.body) == (503, True)


def test_the_download_has_every_scan_in_the_range(lab):
    times = NOW + np.arange(3000) * PERIOD
    lab.log(times, np.arange(3000)[:, None] + [0.5, nan, 0])
    span = f"from={iso(times[10])}&to={iso(times[2900])}"
    response = lab.get(f"/api/csv?scan=oven&channels=top,door&{span}")
    rows = list(csv.DictReader(response.body.decode().splitlines()))
    assert [float(row["top"]) for row in rows] == [i + 0.5 for i in range(10, 2900)]
    assert {(row["door"], row["door_quality"]) for row in rows} == {("", "open")}
    assert response.headers["Content-Disposition"].endswith("lab1-oven-20260302T120140Z.csv")


def test_a_download_that_fails_halfway_does_not_look_whole(lab, monkeypatch):
    def chunks(*arguments):
        yield b"time,seq\n"
        raise DaqdError("the store is damaged")

    lab.log([NOW], [1, 2, 3])
    monkeypatch.setattr(download, "csv_chunks", chunks)
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        lab.get(CSV)


@pytest.fixture
def endless(lab, monkeypatch):
    """Makes plots and downloads go on until they are stopped. Gives those under way."""
    running = set()

    def work():
        running.add(threading.get_ident())
        try:
            while not threading.Event().wait(0.005):
                yield b"x" * 1_000_000
        finally:
            running.discard(threading.get_ident())

    def plot(reader, check, *arguments):
        for _ in work():
            check()

    lab.log([NOW], [1, 2, 3])
    monkeypatch.setattr(history, "plot", plot)
    monkeypatch.setattr(download, "csv_chunks", lambda *arguments: work())
    return running


@pytest.mark.parametrize(("path", "running", "waiting"), [(PLOT, 1, 16), (CSV, 2, 0)])
def test_work_is_bounded_and_ends_with_its_viewer(lab, endless, path, running, waiting):
    viewers = [lab.send(path) for _ in range(running + waiting)]
    wait_for(lambda: len(endless) == running)
    assert lab.ask("events") == []  # the rest of the page goes on
    assert lab.get(path).status == 429
    assert len(endless) == running
    for viewer in reversed(viewers):
        viewer.close()
    wait_for(lambda: not endless, "the work to stop")
    lab.ask("events")
    again = lab.send(path)
    wait_for(lambda: endless, "the next viewer's turn")
    again.close()


def test_closing_ends_the_work_of_viewers_who_stay(lab, endless):
    viewers = [lab.send(PLOT), lab.send(CSV)]
    wait_for(lambda: len(endless) == 2)
    lab.stop()
    wait_for(lambda: not endless, "the work to stop")
    for viewer in viewers:
        viewer.close()


def scrape(lab):
    families = text_string_to_metric_families(lab.get("/metrics").body.decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_give_a_value_only_while_it_is_good_and_fresh(lab):
    lab.show([300.012, nan, 3], [Quality.GOOD, Quality.OPEN, Quality.SUSPECT])
    lab.state.set_health("instrument/rack", False, "no reply")
    lab.state.set_alarms({"too_hot": AlarmStatus("raised", "", "above", "hot")})
    lab.state.count_missed("oven", 12)
    lab.positions["oven"] = Position(41, 38)
    lab.now_us += 4 * S
    assert (
        scrape(lab).items()
        >= {
            ("daqd_healthy",): 0,
            ("daqd_part_ok", "instrument/rack"): 0,
            ("daqd_alarm_raised", "too_hot"): 1,
            ("daqd_scans_stored_total", "oven"): 41,
            ("daqd_scans_missed_total", "oven"): 12,
            ("daqd_scans_unpublished", "oven"): 3,
            ("daqd_scan_age_seconds", "oven"): 4,
            ("daqd_channel_quality", "door", "oven"): 5,
            ("daqd_channel_quality", "flow", "oven"): 1,
        }.items()
    )

    def values():
        return {key[1:]: v for key, v in scrape(lab).items() if key[0] == "daqd_channel_value"}

    assert values() == {("top", "oven", "C"): 300.012}
    lab.now_us += 60 * S
    assert values() == {}
    assert scrape(lab)["daqd_channel_quality", "top", "oven"] == 6
