"""Large stores for benchmarks, written through the real converter and the real archive."""

import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daqd.config.load import build_config
from daqd.config.model import Scan
from daqd.core.records import Block, Event
from daqd.processing.convert import Converter
from daqd.store.archive import Archive, writing
from daqd.thermometry import sensor
from daqd_drivers.plan import Quantity

# For a daemon on the store: write it to a file, with `store.path` and `mqtt` lines put before it.
YEAR_CONFIG = """
site = "bench"
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB0::INSTR"
[scans.year]
instrument = "rack"
every = "10 s"
channels.a = { input = "101:120", sensor = "K" }
channels.b = { input = "201:220", sensor = "K" }
channels.c = { input = "301:320", sensor = "K" }
"""
HOUR_CONFIG = """
site = "bench"
[instruments.vxi]
driver = "e1419a"
resource = "TCPIP0::gateway::gpib0,9,26::INSTR"
[scans.hour]
instrument = "vxi"
every = "1.2 ms"
channels.tc = { input = "100:163", sensor = "K", reference = 0.0 }
"""
SPIKE_C = 1200.0  # in one scan of the first channel, a third of the way through
_CYCLE_BLOCKS = 200  # converted once, then repeated
_BLOCKS_PER_COMMIT = 500
_LOOP_CHANNELS, _LOOP_US = 4, 600_000_000
_DAY_US = 86_400_000_000


@dataclass(frozen=True)
class Built:
    path: Path
    scan: str
    channels: tuple[str, ...]
    start_us: int
    end_us: int  # just past the last row


def year_store(path: Path, days: float = 365) -> Built:
    """60 thermocouples every 10 s until now, all published, with a note a day.

    The first four channels have a loop resistance every ten minutes.
    """
    with writing(path) as archive:
        built = _fill(archive, path, YEAR_CONFIG, days * 86400, block_rows=128)
        times_us = range(built.start_us, built.end_us, _LOOP_US)
        ohms = np.random.default_rng(2).normal(40, 0.05, len(times_us)).tolist()
        with archive.transaction():
            for channel in built.channels[:_LOOP_CHANNELS]:
                for time_us, value in zip(times_us, ohms, strict=True):
                    archive.add_sample("loop_ohms", channel, time_us, value)
            for time_us in range(built.start_us, built.end_us, _DAY_US):
                archive.add_event(Event(time_us, "note", "operator", "a new charge"))
    return built


def hour_store(path: Path, hours: float = 1) -> Built:
    """64 thermocouples every 1.2 ms until now, in the blocks of 0.1 s that the daemon writes."""
    with writing(path) as archive:
        return _fill(archive, path, HOUR_CONFIG, hours * 3600, block_rows=83)


def _fill(archive: Archive, path: Path, config: str, span_s: float, block_rows: int) -> Built:
    (scan,) = build_config(tomllib.loads(config), path.with_suffix(".toml")).scans.values()
    period_us, rows = round(scan.period_s * 1e6), round(span_s / scan.period_s)
    end_us = time.time_ns() // 1000 // period_us * period_us
    start_us = end_us - rows * period_us
    convert, cycle_rows = Converter(scan.channels, scan.layout), _CYCLE_BLOCKS * block_rows
    raw = _raw_cycle(scan, cycle_rows)
    flags = np.zeros(raw.shape, np.uint8)
    cycle = convert(raw, flags)
    jitter_us = np.random.default_rng(3).integers(0, 1 if scan.layout.fast else 900, cycle_rows)

    def block(first: int) -> Block:
        count = min(block_rows, rows - first)
        part = slice(first % cycle_rows, first % cycle_rows + count)
        times_us = start_us + np.arange(first, first + count) * period_us + jitter_us[part]
        values, volts = cycle.values[part], raw[part]
        if first <= rows // 3 < first + count:
            volts = volts.copy()
            volts[rows // 3 - first, 0] = sensor("K").signal(SPIKE_C)
            values = convert(volts, flags[part]).values
        return Block(scan.layout, times_us, values, cycle.quality[part], volts, flags[part])

    archive.connection.execute("PRAGMA synchronous = OFF")  # nothing here is worth a flush
    firsts = range(0, rows, block_rows)
    for at in range(0, len(firsts), _BLOCKS_PER_COMMIT):
        with archive.transaction():
            for first in firsts[at : at + _BLOCKS_PER_COMMIT]:
                archive.add_block(block(first))
    with archive.transaction():
        archive.set_published(scan.name, rows)
        archive.set_accounted(scan.name, end_us - period_us)
    return Built(path, scan.name, scan.layout.channels, start_us, end_us)


def _raw_cycle(scan: Scan, rows: int) -> np.ndarray:
    """Furnaces that swing slowly between 100 and 700 °C, read with 1 µV of noise."""
    random, columns = np.random.default_rng(1), scan.layout.columns
    turns = np.arange(rows)[:, None] / rows * random.integers(1, 4, len(columns))
    swing = np.sin(2 * np.pi * (turns + random.random(len(columns))))
    raw = sensor("K").signal(random.uniform(150, 650, len(columns)) + 50 * swing)
    raw += random.normal(0, 1e-6, raw.shape)
    blocks = [column.quantity is Quantity.BLOCK_CELSIUS for column in columns]
    raw[:, blocks] = np.round(23 + swing[:, blocks], 3)
    return raw.astype(np.float32)
