"""A scan's pipeline and a real store in this process, fed with raw rows at chosen times."""

import numpy as np

from daqd.acquisition.warm_up import recall_stored
from daqd.config.file import read_toml
from daqd.config.load import build_config
from daqd.core.records import QUALITY_WORDS, Block
from daqd.processing.pipeline import Pipeline
from daqd.processing.spec import ScanSpec
from daqd.state import succession
from daqd.state.present import State
from daqd.store.archive import writing
from daqd_drivers.plan import Flag, RawBlock
from tests.support.fakes import Record

START_US = 1_800_000_000_000_000
RACK = '[instruments.rack]\ndriver = "34970a"\nresource = "ASRL/dev/null::INSTR"\n'
VOLTS = 'v = { input = "101:104", sensor = "volts" }\n'


def scan(channels, every="1 s", name="oven"):
    head = f'[scans.{name}]\ninstrument = "rack"\nevery = "{every}"\n'
    return f"{head}[scans.{name}.channels]\n{channels}\n"


class Rows:
    def __init__(self, block):
        self.block, self._places = block, block.layout.places

    def __getitem__(self, name):
        return self.block.values[:, self._places[name]]

    def quality(self, name):
        return [QUALITY_WORDS[q] for q in self.block.plain().quality[:, self._places[name]]]


class Logger(Record):
    def __init__(self, directory, text):
        super().__init__()
        self.config_path, self.store = directory / "daqd.toml", directory / "daqd.db"
        self.now_us = START_US
        self.restart(text)

    def restart(self, text=None):
        if text:
            self.config_path.write_text(text if "[instruments" in text else RACK + text)
        config = build_config(read_toml(self.config_path), self.config_path)
        self.config = succession.identified(config, self.memory)
        succession.hand_over(self.config, self.memory, self)
        self.state = State(self.config, lambda: self.now_us)
        self._pipelines = {}
        for name, one in self.config.scans.items():
            pipeline = Pipeline(ScanSpec.of(self.config, one), self.sinks(self.state))
            recall_stored(pipeline, self.store, self.now_us)
            pipeline.restore()
            self._pipelines[name] = pipeline

    def log(self, times_s, values, flags=None, scan="oven", at_once=10**9):
        """A NaN is an open input. `at_once` rows make a block."""
        times_us = START_US + np.rint(np.asarray(times_s) * 1e6).astype(np.int64)
        values = np.array(values, float).reshape(len(times_us), -1)
        flags = np.isnan(values) * Flag.OPEN if flags is None else np.reshape(flags, values.shape)
        pipeline, layout, blocks = self._pipelines[scan], self.config.scans[scan].layout, []
        for start in range(0, len(values), at_once):
            rows = slice(start, start + at_once)
            raw = RawBlock(values[rows], flags[rows].astype(np.uint8))
            blocks.append(pipeline.process(layout, times_us[rows], raw, None))
            pipeline.totals.remember()
            self.state.set_latest(pipeline.latest(blocks[-1]))
        self.now_us, block = int(times_us[-1]), Block.joined(blocks)
        with writing(self.store) as archive:
            archive.connection.execute("PRAGMA synchronous = OFF")
            with archive.transaction():
                archive.add_block(block.plain())
        return Rows(block)

    def said(self, kind):
        return [event for event in self.events if event["kind"] == kind]
