"""A store and the daemon's outlets in this process, with scans made up instead of measured."""

import asyncio
import contextlib
import threading
from dataclasses import replace

import numpy as np

from daqd.core.clock import Clock
from daqd.core.records import Block
from daqd.mqtt.broker import Broker, Timing
from daqd.mqtt.publisher import Publisher
from daqd.state.present import State
from daqd.state.recorder import Recorder
from daqd.state.records import Latest
from daqd.store.writer import Store
from tests.support.configs import RACK, config_of, scan_text
from tests.support.waiting import wait_for

# Retries are quick. Timeouts stay long, unless a test is waiting for one.
QUICK = Timing(connect_s=20, answer_s=20, echo_s=20, retry_s=(0.05,), denied_s=0.05, idle_s=0.05)
TOP = 'top = { input = 101, sensor = "K" }'
OVEN = RACK + scan_text(TOP)
START_US = 1_767_225_600_000_000  # 2026-01-01T00:00:00Z


@contextlib.contextmanager
def background_loop():
    """Yields a function that runs a coroutine in an event loop of its own."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield lambda coroutine: asyncio.run_coroutine_threadsafe(coroutine, loop).result(60)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class Rig:
    def __init__(self, run, path, url, keys="", site="lab1", body=OVEN):
        self._run, self._path, self._url, self._site = run, path, url, site
        self.publisher = self.store = None
        self.open(keys, body)

    def text(self, keys="", body=OVEN):
        store = f'[store]\npath = "{self._path}"\nwarn_free = "1 MB"'
        url = f'url = "{self._url}"' if self._url else ""
        return f'site = "{self._site}"\n{store}\n[mqtt]\n{url}\n{keys}\n{body}'

    def open(self, keys="", body=OVEN, started=True):
        clock, self.events = Clock(), []
        config = config_of(self.text(keys, body))
        self.store = Store(config.store, clock)
        self.state = State(config, clock.now_us)
        self.recorder = Recorder(clock, self.state, self.store)
        self.recorder.events.add(self.events.append)
        self.store.open(self.recorder)
        self.store.start()
        if started:
            self.state.started()
        return self

    def reload(self, keys="", body=OVEN):
        self.state.adopt(config_of(self.text(keys, body)))
        self.state.started()

    def start(self, **timing):
        async def create():
            broker = replace(Broker.of(self.state.config.mqtt), timing=replace(QUICK, **timing))
            return Publisher(self.state.config, broker, self.store, self.state, self.recorder)

        self.publisher = self._run(create())
        return self

    def stop(self, timeout_s=0.0):
        if self.publisher:
            self._run(self.publisher.finish(timeout_s))
        if self.store:
            assert self.store.close(30)
        self.publisher = self.store = None

    def add(self, count=1, scan="oven", value=20.0, **layout):
        """Returns once they are stored."""
        layout = replace(self.state.config.scans[scan].layout, **layout)
        last = self.store.positions.of(scan).last_seq
        times_us = START_US + np.arange(last, last + count) * round(layout.period_s * 1e6)
        shape, raw_shape = (count, len(layout.channels)), (count, len(layout.columns))
        block = Block(
            layout,
            times_us,
            np.full(shape, value, np.float32),
            np.zeros(shape, np.uint8),
            np.zeros(raw_shape, np.float32),
            np.zeros(raw_shape, np.uint8),
        )
        self.store.add_block(block, int(times_us[-1]))
        self.show(value, scan)
        wait_for(lambda: self.store.positions.of(scan).last_seq == last + count, "the commit")
        return self

    def show(self, value, scan="oven"):
        layout = self.state.config.scans[scan].layout
        values = np.full(len(layout.channels), value, np.float32)
        quality = np.zeros(len(values), np.uint8)
        self.state.set_latest(Latest(layout, self.state.now_us(), values, quality))

    def published(self, scan="oven"):
        return self.store.positions.of(scan).published_seq

    def wait_published(self, scan="oven"):
        wait_for(
            lambda: self.published(scan) == self.store.positions.of(scan).last_seq, "the cursor"
        )

    def said(self, kind):
        return [e for e in list(self.events) if (e.kind, e.source) == (kind, "broker")]

    def wait_fault(self, text):
        wait_for(lambda: any(text in e.message for e in self.said("disconnect")), repr(text))
        wait_for(lambda: not self.state.snapshot().health["broker"].ok, "bad health")

    def wait_well(self):
        wait_for(lambda: self.state.snapshot().health["broker"].ok, "the broker's health")
        wait_for(lambda: self.said("connect"), "the event")
        return self

    def assert_one_fault_and_its_end(self):
        wait_for(lambda: any(e.details["recovered"] for e in self.said("connect")), "recovery")
        assert len(self.said("disconnect")) == 1
        assert sum(event.details["recovered"] for event in self.said("connect")) == 1


def seqs(client, last, topic="scan/oven"):
    """Waits for `last`. Returns the numbers in their order of arrival, less repeats."""
    client.wait(topic, lambda message: message["seq"] == last)
    return list(dict.fromkeys(message["seq"] for message in client.messages(topic)))


def wait_payload(client, suffix, payload):
    """Until the latest message there is this."""
    wait_for(lambda: [m.payload for m in client.raw(suffix)][-1:] == [payload], repr(payload))
