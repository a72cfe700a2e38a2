"""The real web server in this process, on a real store and a `State` that the test fills in."""

import asyncio
import contextlib
import http.client
import json
import threading
import tomllib
from urllib.parse import urlencode

import numpy as np

from daqd.config.load import build_config
from daqd.core.records import Block, Event, Gap, Quality
from daqd.core.times import iso
from daqd.state.present import State
from daqd.state.records import Latest
from daqd.store.archive import writing
from daqd.web.server import serve_web
from tests.support.broker import free_port
from tests.support.site import time_us

S = 1_000_000
PERIOD = 10 * S
NOW = time_us("2026-03-02T12:00:00Z")
CONFIG = """
site = "lab1"
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB0::INSTR"
[alarms.too_hot]
channel = "top"
above = 450
[scans.oven]
instrument = "rack"
every = "10 s"
[scans.oven.channels]
top = { input = 101, sensor = "K", description = "Under the lid" }
door = { input = 102, sensor = "K" }
flow = { input = 103, sensor = "volts", unit = "l/min" }
"""


class Lab:
    def __init__(self, directory, config=CONFIG, **web):
        self.directory, self.port = directory, free_port()
        self._web = {"listen": self.port, **web}
        self.url = f"http://127.0.0.1:{self.port}/"
        self.now_us = NOW
        self.positions = {}
        self.state = State(self._build(config), lambda: self.now_us, lambda: self.positions)
        self.store = self.state.config.store.path
        self._stack = contextlib.AsyncExitStack()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def _build(self, config):
        return build_config(tomllib.loads(config) | {"web": self._web}, self.directory / "d.toml")

    def reload(self, config):
        self.state.adopt(self._build(config))

    def block(self, times_us, values, quality=None, layout=None):
        """`values` are rows. Where no quality is given, a NaN is open and the rest are good."""
        layout = layout or self.state.config.scans["oven"].layout
        times_us = np.array(times_us, np.int64)
        shape = len(times_us), len(layout.channels)
        values = np.broadcast_to(np.array(values, np.float32), shape)
        quality = np.where(np.isnan(values), Quality.OPEN, 0) if quality is None else quality
        quality = np.broadcast_to(np.array(quality, np.uint8), shape)
        raw = np.zeros((len(times_us), len(layout.columns)), np.float32)
        return Block(layout, times_us, values, quality, raw, raw.astype(np.uint8))

    def show(self, values, quality=None, **reasons):
        self.state.set_latest(Latest.of(self.block([self.now_us], values, quality), reasons))

    @contextlib.contextmanager
    def archive(self):
        with writing(self.store) as archive, archive.transaction():
            yield archive

    def log(self, *rows, **options):
        """Stores scans in blocks of 128, as the daemon leaves them."""
        whole = self.block(*rows, **options)
        with self.archive() as archive:
            for start in range(0, len(whole), 128):
                archive.add_block(whole.rows(start, start + 128))

    def record(self, *events):
        with self.archive() as archive:
            for event in events:
                archive.add_event(event if isinstance(event, Event) else Event(*event))

    def gap(self, first_us, count, reason="rack did not answer"):
        last_us = first_us + (count - 1) * PERIOD
        self.record(Gap("oven", first_us, last_us, count, "link", reason).event(last_us + PERIOD))

    def send(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, path, headers=headers)
        return connection

    def get(self, path, method="GET", **headers):
        with contextlib.closing(self.send(path, method, **headers)) as connection:
            response = connection.getresponse()
            response.body = response.read()
        return response

    def ask(self, what, **query):
        response = self.get(f"/api/{what}?{urlencode(query)}")
        assert response.status == 200, response.body
        return json.loads(response.body)

    def plot(self, channels, start_us, end_us=NOW, **more):
        return self.ask(
            "plot", channels=channels, to=iso(end_us), **{"from": iso(start_us)}, **more
        )

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    def start(self):
        self._run(self._stack.enter_async_context(serve_web(self.state.config.web, self.state)))

    def stop(self):
        self._run(self._stack.aclose())

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
