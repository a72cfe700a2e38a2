"""EMFs are from the NIST tables, and resistances from IEC 60751."""

import math

import numpy as np
import pytest

from daqd.core.records import QUALITY_WORDS
from daqd.processing.pipeline import Pipeline
from daqd.processing.spec import ScanSpec
from daqd.state.present import State
from daqd.state.records import Latest
from daqd_drivers.plan import Flag, Quantity, RawBlock
from tests.support.configs import RACK, VXI, config_of, scan_text
from tests.support.fakes import Record

K_VOLTS = {0: 0.0, 23: 0.919e-3, 25: 1.000e-3, 40: 1.612e-3, 100: 4.096e-3, 300: 12.209e-3}
PT100_AT_100_OHMS = 138.5055
TABLE_C = 0.03  # the tables' rounding to 1 µV


class Bench:
    def __init__(self, text, scan="oven"):
        self.config, self.record = config_of(text), Record()
        self.state = State(self.config, lambda: 0)
        self.scan = self.config.scans[scan]
        self.pipeline = Pipeline(ScanSpec.of(self.config, self.scan), self.record.sinks(self.state))
        self.time_us = 0

    def read(self, signals, block=23.0, checked=True):
        """Each signal, by input, is a number or a Flag."""
        blocks = Quantity.BLOCK_CELSIUS, Quantity.BLOCK_OHMS
        row = [
            block if c.quantity in blocks else signals[c.input] for c in self.scan.layout.columns
        ]
        values = np.array([[math.nan if isinstance(x, Flag) else x for x in row]])
        flags = np.array([[x if isinstance(x, Flag) else 0 for x in row]], np.uint8)
        self.time_us += 10_000_000
        block = self.pipeline.process(
            self.scan.layout, np.array([self.time_us]), RawBlock(values, flags, checked), None
        )
        self.state.set_latest(self.pipeline.latest(block))
        assert (np.isnan(block.values) == (block.quality > 1)).all()
        return {
            name: float(value) if quality == 0 else QUALITY_WORDS[quality]
            for name, value, quality in zip(
                block.layout.channels, block.values[0], block.quality[0], strict=True
            )
        }


def near(value, tolerance=TABLE_C):
    return pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize("block_c", [23, 40])
def test_the_block_is_added_in_volts(block_c):
    bench = Bench(RACK + scan_text('top = { input = 101, sensor = "K" }'))
    assert bench.read({101: K_VOLTS[300] - K_VOLTS[block_c]}, block_c) == {"top": near(300)}


def test_the_block_thermistor_is_5_kilohms_at_25_c():
    text = VXI + scan_text('top = { input = 100, sensor = "K" }', instrument="vxi")
    assert Bench(text).read({100: K_VOLTS[300] - K_VOLTS[25]}, 5000.0) == {"top": near(300, 0.04)}


def test_units_leads_and_scaling():
    channels = """
    ice = { input = 101, sensor = "K", reference = 0, unit = "°F" }
    two = { input = 102, sensor = "pt100", wires = 2, lead_ohms = 5, unit = "K" }
    three = { input = 103, sensor = "pt100", wires = 3, lead_input = 104, unit = "R" }
    flow = { input = 105, sensor = "volts", gain = 25, offset = -25, unit = "l/min" }
    """
    signals = {101: K_VOLTS[100], 102: PT100_AT_100_OHMS + 10, 103: PT100_AT_100_OHMS + 7, 104: 7}
    bench = Bench(RACK + scan_text(channels))
    assert bench.read(signals | {105: 3.0}) == {
        "ice": near(212),
        "two": near(373.15, 1e-3),
        "three": near(671.67, 1e-3),
        "flow": 50,
    }
    assert bench.read(signals | {104: Flag.OPEN, 105: 3.0})["three"] == "open"


CHAIN = """
far = { input = 101, sensor = "K", reference = "zone" }
zone = { input = 102, sensor = "pt100", unit = "F" }
top = { input = 103, sensor = "K" }
rise = { formula = "far - top", unit = "K" }
"""
CHAIN_SIGNALS = {101: K_VOLTS[300] - K_VOLTS[100], 102: PT100_AT_100_OHMS, 103: 0.0}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({}, [near(300), near(212), near(23), near(277)]),
        ({102: Flag.OPEN}, ["no_reference", "open", near(23), "no_reference"]),
        ({102: 1e6}, ["no_reference", "out_of_range", near(23), "no_reference"]),
        ({101: Flag.OPEN, 102: Flag.OPEN}, ["open", "open", near(23), "open"]),
        ({101: 0.09}, ["out_of_range", near(212), near(23), "out_of_range"]),
        ({103: Flag.OVERLOAD}, [near(300), near(212), "overload", "overload"]),
    ],
)
def test_a_fault_reaches_its_dependants_and_nothing_else(fault, expected):
    assert list(Bench(RACK + scan_text(CHAIN)).read(CHAIN_SIGNALS | fault).values()) == expected


def test_a_lost_block_takes_only_the_thermocouples_on_it():
    found = Bench(RACK + scan_text(CHAIN)).read(CHAIN_SIGNALS, block=Flag.OPEN)
    assert (found["far"], found["top"]) == (near(300), "no_reference")


def test_a_formula_with_no_answer_is_out_of_range():
    channels = 'v = { input = 101, sensor = "volts" }\nr = { formula = "1 / v" }'
    assert Bench(RACK + scan_text(channels)).read({101: 0.0}) == {"v": 0, "r": "out_of_range"}


def test_a_broken_current_loop_is_open():
    sensor = '[sensors.tx]\nkind = "transmitter"\nat_4ma = 0\nat_20ma = 100\nshunt = 250\n'
    bench = Bench(RACK + sensor + scan_text('loop = { input = 101, sensor = "tx" }'))
    assert [bench.read({101: volts})["loop"] for volts in (3.0, 0.0)] == [near(50), "open"]


def test_a_reference_from_another_scan_serves_only_while_it_is_fresh():
    far = scan_text('far = { input = 101, sensor = "K", reference = "zone" }')
    bench = Bench(RACK + far + scan_text('zone = { input = 102, sensor = "pt100" }', "box"))
    signals = {101: K_VOLTS[300] - K_VOLTS[100]}
    assert bench.read(signals) == {"far": "no_reference"}
    box = bench.config.scans["box"].layout
    bench.state.set_latest(
        Latest(box, bench.time_us, np.float32([100]), np.uint8([0]), {}, {"zone"})
    )
    assert [bench.read(signals)["far"] for _ in range(3)] == [near(300), near(300), "no_reference"]


def test_an_open_found_by_a_periodic_check_says_since_when_it_is_in_doubt():
    bench = Bench(
        RACK + scan_text('top = { input = 101, sensor = "K" }', keys='open_check = "1 h"')
    )
    for signal, checked in ((0.0, True), (0.0, False), (Flag.OPEN, True), (Flag.OPEN, True)):
        bench.read({101: signal}, checked=checked)
    (event,) = bench.record.events
    assert (event["quality"], event["since"]) == ("open", "1970-01-01T00:00:10.000000Z")


def test_a_flickering_channel_does_not_flood_the_record():
    bench = Bench(RACK + scan_text('top = { input = 101, sensor = "K" }'))
    for scan in range(360):  # an hour
        bench.read({101: Flag.OPEN if scan % 2 else 0.0})
    assert 20 < len(bench.record.events) <= 20 + 60
    assert "flickering" in bench.record.events[-1]["message"]
