"""Rows whose values follow from their number, and a store with its thread running."""

import contextlib

import numpy as np

from daqd.config.tables import StoreTable
from daqd.core.records import Block, Event, Layout
from daqd.store.reader import reading
from daqd.store.writer import Store
from daqd_drivers.plan import Column, Quantity
from tests.faults.clocks import SteppedClock
from tests.support.waiting import wait_for

START_S = 1_800_000_000
DAY_S = 86400


def layout_of(scan="oven", period_s=10.0, width=2):
    names = tuple(f"{scan}{n}" for n in range(width))
    columns = tuple(Column(Quantity.VOLTS, 101 + n) for n in range(width))
    return Layout(scan, period_s, names, ("C",) * width, columns)


OVEN = layout_of()
FAST = layout_of("fast", 0.01, 32)


def rows(first, count=1, layout=OVEN, start_s=START_S):
    """Row n is taken n periods after the start, and its channel c reads n + c / 4."""
    numbers = np.arange(first, first + count)
    times_us = round(start_s * 1e6) + numbers * round(layout.period_s * 1e6)
    values = (numbers[:, None] + np.arange(len(layout.channels)) / 4).astype(np.float32)
    zeros = np.zeros(values.shape, np.uint8)
    raw = np.random.default_rng(first).random(values.shape, np.float32)  # which does not compress
    return Block(layout, times_us, values, zeros, raw, zeros)


class Rig:
    """A running `Store`, and its reporter."""

    def __init__(self, path, clock=None, queue_bytes=10**8, **settings):
        self.path, self.clock = path, clock or SteppedClock(START_S)
        self.healths, self.told = {}, []
        table = StoreTable(warn_free="1 kB").model_copy(update={"path": path, **settings})
        self.settings = table
        self.store = Store(table, self.clock, queue_bytes)
        self.store.open(self)
        self.store.start()

    def event(self, kind, source, message, **details):
        event = Event(self.clock.now_us(), kind, source, message, details)
        self.store.add_event(event)
        self.announce(event)

    def announce(self, event):
        self.told.append(event)

    def drop_health(self, part):
        self.healths.pop(part, None)

    def bug(self, source, error):
        raise error

    def health(self, part, ok, message):
        was, self.healths[part] = self.healths.get(part, True), ok
        return was != ok

    def add(self, *blocks, wait=True):
        for block in blocks:
            self.store.add_block(block, int(block.times_us[-1]))
        if wait:
            wait_for(lambda: self.store.idle, "the store to commit")

    def wait_told(self, text):
        def found():
            return [event for event in list(self.told) if text in event.message]

        return wait_for(found, f'"{text}"')[0]

    def close(self):
        assert self.store.close(30)


@contextlib.contextmanager
def running(path, *arguments, **settings):
    rig = Rig(path, *arguments, **settings)
    try:
        yield rig
    finally:
        rig.close()


def stored(path, scan="oven"):
    """The number of each row, by `seq`."""
    with reading(path) as reader:
        return {
            seq: int(value)
            for block in reader.blocks(scan)
            for seq, value in enumerate(block.values[:, 0], block.first_seq)
        }


def events(path, kind):
    with reading(path) as reader:
        return [event for _, event in reader.events() if event.kind == kind]
