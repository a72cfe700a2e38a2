"""Ranges, `valid` and other scans' channels, and the plain quantities that they are made of."""

import math

import numpy as np
import pytest

from daqd.config.document import channels_in
from daqd.config.problems import ConfigError
from daqd_drivers.agilent_34970a import Agilent34970A
from daqd_drivers.plan import Flag
from tests.support.logger import VOLTS, Logger, scan

NAN = math.nan


def test_a_formula_over_a_range_is_a_range_that_others_can_name(tmp_path):
    channels = f"""worst = {{ formula = "max(rise)" }}
    one = {{ formula = "rise102 * 2" }}
    rise = {{ formula = "v - mean(v)", was = "up" }}
    both = {{ formula = "rise + v" }}
    {VOLTS}"""
    logger = Logger(tmp_path, scan(channels))
    rows = logger.log([0], [1, 2, 3, 6])
    assert rows.block.layout.channels[:4] == ("worst", "one", "rise101", "rise102")
    assert rows.block.values[0, :10].tolist() == [3, -2, -2, -1, 0, 3, -1, 1, 3, 9]
    named = list(channels_in(logger.config.document))
    assert tuple(channel.name for channel in named) == rows.block.layout.channels
    assert named[2].former_names == ("up101",)


def test_a_range_of_its_own_scan_goes_before_a_namesake_of_another(tmp_path):
    own = """a = { formula = "mean(v)" }\nd = { formula = "v * 2" }"""
    other = own.replace("a =", "b =", 1) + "\n" + VOLTS.replace("101:104", "201:202")
    logger = Logger(tmp_path, scan(VOLTS + own) + scan(other, name="yard"))
    assert logger.log([0], [1, 2, 3, 6])["a"] == 3
    assert logger.log([0], [10, 20], scan="yard").block.values[0].tolist() == [15, 20, 40, 10, 20]


@pytest.mark.parametrize(
    ("name", "oracle"),
    [
        ("mean", np.mean),
        ("median", np.median),
        ("min", np.min),
        ("max", np.max),
        ("stdev", lambda values: np.std(values, ddof=1)),
    ],
)
def test_valid_leaves_out_what_is_not_good_while_enough_is(tmp_path, name, oracle):
    channels = (
        f'{VOLTS}some = {{ formula = "{name}(v)", valid = 3 }}\nall = {{ formula = "{name}(v)" }}'
    )
    doubted, broken = Flag.DISTURBED, Flag.OPEN
    values = [[1, 2, 4, 9], [1, NAN, 4, 9], [1, 2, 4, 9], [1, NAN, 4, 9], [1, NAN, NAN, 9]]
    flags = [[0, 0, 0, 0], [0, broken, 0, 0], [0, 0, 0, doubted], [0, broken, 0, doubted]]
    rows = Logger(tmp_path, scan(channels)).log(range(5), values, [*flags, [0, broken, broken, 0]])
    assert rows.quality("some") == ["good", "good", "good", "suspect", "open"]
    assert rows.quality("all") == ["good", "open", "suspect", "open", "open"]
    used = [1, 2, 4, 9], [1, 4, 9], [1, 2, 4], [1, 4, 9]
    np.testing.assert_allclose(rows["some"][:4], list(map(oracle, used)), rtol=1e-6)


def test_valid_never_leaves_out_what_every_part_needs(tmp_path, daqd):
    channels = f"""{VOLTS}room = {{ input = 105, sensor = "volts" }}
    rise = {{ formula = "max(v - room)", valid = 2 }}"""
    logger = Logger(tmp_path, scan(channels))
    rows = logger.log([0, 1], [[1, 2, 3, 4, NAN], [1, 2, 3, NAN, 0.5]])
    assert (rows.quality("rise"), rows["rise"][1]) == (["open", "good"], 2.5)
    assert "at least" not in daqd("explain", "rise").out
    assert daqd("export", "--uncertainty", "--channels", "rise").out.splitlines()[-1][-1].isdigit()


def test_a_channel_of_another_scan_comes_with_its_quality_until_it_is_too_old(tmp_path, daqd):
    yard = scan('far = { input = 201, sensor = "volts" }', name="yard")
    logger = Logger(tmp_path, scan(VOLTS + 'sum = { formula = "v101 + far" }') + yard)
    ones = [1, 1, 1, 1]
    assert logger.log([0], ones).quality("sum") == ["missing"]
    assert logger.said("quality") == []  # the other scan has not had its turn yet
    logger.log([0], [2.5], scan="yard")
    rows = logger.log([1, 4, 7], [ones] * 3)
    assert (rows["sum"][0], rows.quality("sum")) == (3.5, ["good", "good", "missing"])
    assert "inherits that from far" in logger.said("quality")[0]["message"]
    for flag, word in ((Flag.DISTURBED, "suspect"), (Flag.OVERLOAD, "overload")):
        logger.log([8], [2.5 if word == "suspect" else NAN], [flag], scan="yard")
        assert logger.log([8], ones).quality("sum") == [word]
    export = "export", "--scan", "oven", "--quality"
    assert daqd(*export, "--reprocess").out == daqd(*export).out


def test_no_signal_is_never_a_good_frequency_nor_any_period(tmp_path):
    channels = """fan = { input = 101, sensor = "hertz", gain = 30.0 }
    pump = { input = 102, sensor = "hertz", may_stop = true }
    beat = { input = 103, sensor = "period" }
    turn = { formula = "1 / pump" }"""
    logger = Logger(tmp_path, scan(channels, "10 s"))
    rows = logger.log([0, 10], [[50, 50, 0.02], [0, 0, 0]], at_once=1)
    assert rows.block.values[0].tolist() == pytest.approx([1500, 50, 0.02, 0.02])
    words = [rows.quality(name)[1] for name in ("fan", "pump", "beat", "turn")]
    assert words == ["suspect", "good", "out_of_range", "out_of_range"]
    assert "a wire is broken" in logger.said("quality")[0]["message"]


def test_channels_share_a_port_and_a_transmitter_needs_no_shunt(tmp_path):
    channels = """door = { input = 301, sensor = "digital", bit = 0 }
    lid = { input = 301, sensor = "digital", bit = 6 }
    port = { input = 301, sensor = "digital" }
    air = { input = 121, sensor = "amps" }
    [sensors.amps]
    kind = "transmitter"
    at_4ma = 0.0
    at_20ma = 100.0"""
    rows = Logger(tmp_path, scan(channels)).log([0, 1], [[0b0100_0010, 0.012], [1, 0.0]])
    assert rows.block.values[0].tolist() == pytest.approx([0, 1, 66, 50])
    assert rows.quality("air") == ["good", "open"]


@pytest.mark.parametrize(
    ("channels", "problem"),
    [
        ('w = { input = "201:202", sensor = "volts" }\nx = { formula = "v - w" }', "as long"),
        ("x = { formula = 'rate(v101, \"1 s\")' }", "needs at least 2 s"),
        ("x = { formula = 'average(v101, 5)' }", "a time in quotes"),
        ('x = { formula = "v101 + 1", valid = 1 }', "with an aggregate"),
        ('x = { formula = "max(v)", valid = 5 }', "more than the 4 inputs"),
        ('x = { formula = "y101 + 1" }\ny = { formula = "v + x" }', "in a cycle"),
        ('x = { formula = "v * 2" }\nx101 = { input = 201, sensor = "volts" }', "already the name"),
        ('x = { input = 301, sensor = "digital", bit = 8 }', "bits 0 to 7"),
        ('x = { input = 201, sensor = "volts", bit = 1 }', 'is for sensor = "digital"'),
        ('x = { input = 303, sensor = "count", nplc = 1 }', "does not apply to counts"),
        (
            'x = { input = 201, sensor = "nope" }\n'
            'y = { formula = "x * v" }\nz = { formula = "y101" }',
            "nope",
        ),
        (
            'x = { formula = \'average(v101, "9 s")\', unit = "C" }\n'
            't = { input = 201, sensor = "K", reference = "x" }',
            "cannot rest on",
        ),
    ],
)
def test_a_mistake_is_named_once(tmp_path, channels, problem):
    with pytest.raises(ConfigError) as raised:
        Logger(tmp_path, scan(VOLTS + channels))
    (found,) = raised.value.problems
    assert problem in found.message


def test_a_driver_is_never_handed_a_quantity_that_it_did_not_declare(tmp_path, monkeypatch):
    monkeypatch.delattr(Agilent34970A, "functions")
    handed = []
    monkeypatch.setattr(Agilent34970A, "objections", lambda _, plans: handed.extend(plans) or [])
    with pytest.raises(ConfigError, match="does not measure DC current"):
        Logger(tmp_path, scan(VOLTS + 'x = { input = 121, sensor = "amps" }'))
    assert {each.function for plan in handed for each in plan.inputs} == {"volts"}


@pytest.mark.parametrize("text", ["mean(sqrt(v))", "max(mean(v101, v102), 0) + mean(v103, v104)"])
def test_valid_hides_neither_a_part_with_no_result_nor_a_whole_aggregate(tmp_path, text):
    logger = Logger(tmp_path, scan(f'{VOLTS}x = {{ formula = "{text}", valid = 2 }}'))
    assert logger.log([0], [NAN, NAN, -1, 4]).quality("x") == ["out_of_range"]
