import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from jsonschema import Draft7Validator
from typer.testing import CliRunner

from daqd.cli import build_app
from daqd_drivers.options import _SECONDS_PER, _SPELLINGS, parse_duration

CONFIGS = Path(__file__).parents[2] / "configs"
SOUND = """
[store]
keep = "400 d"
[instruments.rack]
driver = "34970a"
resource = "GPIB0::9::INSTR"
block = { input = 110 }
[scans.oven]
instrument = "rack"
every = "10 s"
diagnostics = { jump = 5 }
channels.top = { input = 101, sensor = "mine", wires = 4 }
[sensors.mine]
kind = "rtd"
r0 = 100.01
[alarms.hot]
channel = "top"
above = 450
[agreements.pair]
channels = ["a", "b"]
within = 1
"""


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(CliRunner().invoke(build_app(), ["schema"]).stdout)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_every_example_config_is_valid(validator):
    texts = [path.read_text() for path in CONFIGS.glob("*.toml") if path.name != "bench.toml"]
    assert texts
    for text in (SOUND, *texts):
        validator.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("[store]", "[stor]"),
        ("keep", "kept"),
        ('"34970a"', '"34970"'),
        ("block = { input = 110 }", 'zero = "1 h"'),  # another driver's key
        ("{ input = 110", "{ imput = 110"),
        ('"10 s"', "10"),
        ('"10 s"', '"10"'),
        ('"10 s"', '"never"'),
        ('"400 d"', '"400 parsecs"'),
        ('"10 s"', '"10 s"\nloop_check = "often"'),
        ("jump", "jumps"),
        ('sensor = "mine", ', ""),
        ("wires = 4", "wires = 5"),
        ("r0", "ro"),
        ("above", "over"),
        ("within", "inside"),
    ],
)
def test_a_typo_fails(validator, right, wrong):
    assert not validator.is_valid(tomllib.loads(SOUND.replace(right, wrong)))


def test_no_table_is_left_undescribed(validator):
    tables = [t for t in validator.schema["properties"].values() if t.get("type") == "object"]
    assert tables and all(table["additionalProperties"] is not True for table in tables)


BLANKS = st.text(" \t\n\x1f\x85\xa0\u202f", max_size=2)
UNITS = st.sampled_from([*_SECONDS_PER, *_SPELLINGS])


@given(
    st.tuples(
        BLANKS,
        st.from_regex(r"\d{1,3}\.?\d?|\.\d", fullmatch=True),
        BLANKS,
        UNITS | UNITS.map(str.upper) | UNITS.map(str.title),
        BLANKS,
    ).map("".join)
)
@example("1.2ms")
def test_every_duration_of_the_config_is_valid(validator, text):
    assert parse_duration(text) >= 0
    validator.validate({"alarms": {"hot": {"channel": "top", "delay": text}}})


def test_words_stand_for_a_duration_only_where_the_config_takes_them(validator):
    def valid(**keys):
        vxi = {"driver": "e1419a", "resource": "GPIB0::9::INSTR", **keys}
        return validator.is_valid({"instruments": {"vxi": vxi}})

    assert valid(zero="start", calibrate="24 h") and valid(zero="never")
    assert not valid(zero="always") and not valid(sample_interval="start")
    validator.validate(tomllib.loads(SOUND.replace('"10 s"', '"10 s"\nopen_check = "always"')))
