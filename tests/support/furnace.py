"""A scan's pipeline in this process, fed with raw blocks made from physics."""

import json

import numpy as np

from daqd.core.records import QUALITY_WORDS
from daqd.mqtt.topics import RetainedTopics
from daqd.processing.pipeline import Pipeline
from daqd.processing.spec import ScanSpec
from daqd.processing.uncertainty.rounds import UncertaintyRounds
from daqd.service.lifecycle import record_config
from daqd.state import succession
from daqd.state.present import State
from daqd.thermometry import sensor
from daqd_drivers.plan import Flag, Quantity, RawBlock
from tests.support import configs
from tests.support.fakes import Record

RACK = 'driver = "34970a"\nresource = "ASRL/dev/null::INSTR"'
VXI = (
    'driver = "e1419a"\nresource = "TCPIP0::127.0.0.1::gpib0,9,26::INSTR"\nblock = { input = 107 }'
)
START_US = 1_800_000_000_000_000


def config_of(channels, scan="", rest="", instrument=RACK, every="10 s"):
    text = f"""
site = "lab"
[instruments.rack]
{instrument}
[scans.oven]
instrument = "rack"
every = "{every}"
{scan}
[scans.oven.channels]
{channels}
{rest}
"""
    return configs.config_of(text)


class Furnace(Record):
    """It is also the pipeline's reporter, memory and loop meter."""

    def __init__(self, *text, **keys):
        super().__init__()
        self.celsius, self.ohms, self.signal = {}, {}, {}  # by input; `signal` overrules `celsius`
        self.open = set()
        self.block_c = 23.0
        self.spare, self.measured = 5.0, []
        self.time_us = START_US
        self.restart(config_of(*text, **keys))

    def restart(self, config=None):
        self.config = config or self.config
        self.state = State(self.config, lambda: self.time_us)
        self.reload(self.config)

    def reload(self, config):
        self.config = config = succession.identified(config, self.memory)
        succession.hand_over(config, self.memory, self)
        record_config(config, self.memory, Record(), None)
        self.state.adopt(config)
        self.oven = config.scans["oven"]
        self.pipeline = Pipeline(ScanSpec.of(config, self.oven), self.sinks(self.state))
        self.pipeline.restore()
        self._uncertainty = UncertaintyRounds(config, self.oven, self.memory, self.state)

    def raw(self, rows=1):
        sensors = {channel.input: channel.sensor for channel in self.oven.channels}
        values = np.empty((rows, len(self.oven.layout.columns)))
        flags = np.zeros(values.shape, np.uint8)
        for i, column in enumerate(self.oven.layout.columns):
            if column.quantity is Quantity.BLOCK_CELSIUS:
                values[:, i] = self.block_c
            elif column.quantity is Quantity.BLOCK_OHMS:
                values[:, i] = sensor("hp5k").signal(self.block_c)
            elif column.input in self.open:
                values[:, i], flags[:, i] = np.nan, Flag.OPEN
            elif column.input in self.signal:
                values[:, i] = self.signal[column.input]
            else:
                curve = sensors[column.input]
                values[:, i] = curve.signal(self.celsius.get(column.input, 300.0))
                if curve.family == "thermocouple":
                    values[:, i] -= curve.signal(self.block_c)
        return RawBlock(values, flags)

    def process(self, raw):
        rows, period_us = len(raw.values), round(self.oven.period_s * 1e6)
        times_us = self.time_us + period_us * np.arange(1, rows + 1)
        self.time_us = int(times_us[-1])
        self.block = self.pipeline.process(self.oven.layout, times_us, raw, self)
        if self.oven.table.uncertainty:
            self._uncertainty.update(self.block)
        worst = self.block.quality.max(axis=0)
        return dict(zip(self.oven.layout.channels, (QUALITY_WORDS[q] for q in worst), strict=True))

    def scan(self, rows=1):
        """Each channel's worst quality."""
        return self.process(self.raw(rows))

    def run(self, scans, channel="top"):
        return [self.scan()[channel] for _ in range(scans)]

    def acknowledge(self, channel):
        return self.pipeline.acknowledge(channel)

    def said(self, kind):
        return [event for event in self.events if event["kind"] == kind]

    def retained(self, suffix):
        return json.loads(
            RetainedTopics().payloads(self.state.snapshot()).get(f"daqd/lab/{suffix}", "null")
        )

    def measure(self, inputs):
        self.measured.append(list(inputs))
        return {number: self.ohms.get(number, 40.0) for number in inputs}

    def time_s(self, inputs):
        return 0.1 + 0.1 * len(inputs)

    def spare_s(self):
        return self.spare
