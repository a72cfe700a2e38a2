"""Every built-in sensor, and the examples of docs/sensors.md."""

import json
import re
import tomllib
from pathlib import Path

from daqd.thermometry import define, sensor
from daqd.thermometry.catalogue import built_in_specs
from tests.support.shared import shared_file

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = (DOCS / "sensors.md").read_text(encoding="utf-8")
EXAMPLES = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)))["sensors"]
NAMES = [*built_in_specs(), *EXAMPLES]


def named(name):
    return define(EXAMPLES[name], name) if name in EXAMPLES else sensor(name)


def reference(name):
    return json.loads(shared_file(f"reference/{name}.json").read_text(encoding="utf-8"))
