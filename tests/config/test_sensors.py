import json

import jsonschema
import pytest

from daqd.config.sensors import find_sensor, load_sensors, sensor_schema
from daqd.thermometry import SensorError, sensor
from tests.thermometry.examples import EXAMPLES

DIODE = {"diode": {"kind": "table", "file": "diode.csv", "decimal": ","}}


def test_a_files_rows_are_kept_with_the_config(tmp_path):
    path = tmp_path / "diode.csv"
    path.write_text("DT-1\nT (K);U (mV)\n4,2;1578\n77,35;1028\n300;560\n")
    sensors, tables, problems = load_sensors(DIODE, tmp_path)
    path.unlink()
    again, same_tables, _ = load_sensors(json.loads(json.dumps(tables)), tmp_path)
    assert (problems, same_tables) == ([], tables)
    assert sensors["diode"].temperature(1.028) == pytest.approx(77.35 - 273.15, abs=1e-4)
    assert again["diode"].temperature(0.9) == sensors["diode"].temperature(0.9)


def test_every_problem_has_its_dotted_key(tmp_path):
    (tmp_path / "diode.csv").write_text("T (K),V\n\n4,1.5\n20,1.2\n77,1.3\n300,0.5\n")
    tables = DIODE | {
        "PT100": {"kind": "rtd", "r0": 100},
        "volts": {"kind": "rtd", "r0": 100},
        "loose": 5,
        "gone": {"kind": "table", "file": "gone.csv"},
        "std": {"kind": "sprt", "rtpw": 25.5, "ranges": [{"subrange": 12}]},
        "good": {"kind": "rtd", "r0": 100},
    }
    tables["diode"] = {"kind": "table", "file": "diode.csv"}
    sensors, _, problems = load_sensors(tables, tmp_path)
    found = {problem.key.removeprefix("sensors."): problem.message for problem in problems}
    assert list(sensors) == ["good"]
    assert set(found) == {
        "diode.file",
        "PT100",
        "volts",
        "loose",
        "gone.file",
        "std.ranges.0.subrange",
    }
    assert "line 5 (77, 1.3)" in found["diode.file"]
    assert "cannot be read" in found["gone.file"]


def test_own_sensors_come_first_and_are_suggested(tmp_path):
    own, _, _ = load_sensors({"prt_0417": EXAMPLES["prt_0417"]}, tmp_path)
    assert find_sensor("prt_0417", own).name == "prt_0417"
    assert find_sensor("k", own) is sensor("K")
    with pytest.raises(SensorError, match='did you mean "prt_0417"'):
        find_sensor("prt_417", own)


def test_the_schema_takes_the_documented_examples():
    validator = jsonschema.Draft202012Validator(sensor_schema())
    for spec in [*EXAMPLES.values(), *DIODE.values()]:
        validator.validate(spec)
    assert not validator.is_valid({"kind": "rtd", "ro": 100})
    assert not validator.is_valid({"kind": "rtd", "r0": -1})
