import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from typer.testing import CliRunner

from daqd.cli import build_app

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
