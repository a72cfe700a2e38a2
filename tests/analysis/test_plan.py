"""What `daqd check` says of relays, sweeps and the driver's cautions."""

import re
from dataclasses import replace

import pytest

from daqd.analysis.plan import describe_plan
from daqd_drivers.agilent_34970a import Agilent34970A
from daqd_drivers.interface import Estimate, Objection
from tests.support.configs import RACK, config_of, scan_text

TOP = 'top = { input = 101, sensor = "K" }'


def described(text):
    return "\n".join(describe_plan(config_of(text)))


@pytest.fixture
def wearing(monkeypatch):
    """Relays of 100 million cycles. A year has 3.156 million scans of 10 s."""

    def wear(closures, meter_cycles):
        estimate = Estimate(1.0, closures, 100e6, (), meter_cycles, 100e6)
        monkeypatch.setattr(Agilent34970A, "estimate", lambda *_: estimate)

    return wear


def test_both_lives_are_shown_and_the_shorter_gets_the_advice(wearing):
    wearing(2, 20)
    text = described(RACK + scan_text(TOP))
    assert "modules' relays will last about 16 years, at 2 closures a scan.\n" in text
    assert "own relays will last about 1.6 years, at 20 cycles a scan; a longer period" in text
    wearing(2, 1)
    text = described(RACK + scan_text(TOP, every="2 s"))
    assert "3.2 years, at 2 closures a scan; a longer period" in text
    assert "6.3 years, at 1 cycles a scan.\n" in text


def test_the_scans_of_an_instrument_share_its_meter(wearing):
    wearing(2, 4)
    other = scan_text('low = { input = 102, sensor = "K" }', "other")
    assert "7.9 years" in described(RACK + scan_text(TOP))
    assert described(RACK + scan_text(TOP) + other).count("4.0 years") == 2


def test_cautions_are_warnings_with_their_keys(monkeypatch):
    caution = Objection("unlikely", "oven", 101, "input")
    cautions = [caution, replace(caution, input=None, key="every"), Objection("odd", key="block")]
    monkeypatch.setattr(Agilent34970A, "cautions", lambda *_: cautions)
    assert described(RACK + scan_text(TOP)).splitlines()[-3:] == [
        "warning: scans.oven.channels.top.input: unlikely",
        "warning: scans.oven.every: unlikely",
        "warning: instruments.rack.block: odd",
    ]


def test_one_sweep_is_suggested_only_where_it_helps_and_is_allowed():
    twenty = 'tc = { input = "101:120", sensor = "K" }'
    assert "With sweeps = 1, a scan would take" in described(RACK + scan_text(twenty, every="4 s"))
    # One closure a second, of 100 million.
    assert "modules' relays would last 3.2 years" in described(RACK + scan_text(TOP, every="1 s"))
    for text in (
        scan_text(twenty, every="2 min"),
        scan_text(TOP, every="1 s", keys="sweeps = 1"),
        scan_text('v = { input = 101, sensor = "volts" }', every="1 s"),
        scan_text(TOP.replace("K", "C"), every="1 s"),  # it would need a shorted channel
    ):
        assert "sweeps = 1" not in described(RACK + text)


def test_the_other_kinds_of_channel_and_their_time():
    channels = """
        mains = { input = "113:114", sensor = "ac_volts" }
        fan = { input = 115, sensor = "hertz", gain = 30.0, unit = "rpm" }
        cycles = { input = 303, sensor = "count" }
        door = { input = 301, sensor = "digital", bit = 0 }
    """
    text = described(RACK + scan_text(channels))
    for line in ("113…114  ac_volts in V", "hertz in rpm, 0 Hz is suspect", "303  count\n"):
        assert line in text
    assert "301  digital, bit 0" in text
    # The manual gives 1 s for an AC reading, and 0.4 s for a frequency.
    assert 2.4 <= float(re.search(r"takes ([\d.]+) s", text)[1]) < 3.3
