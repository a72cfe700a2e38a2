import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daqd_sim.bench.patch import merged
from daqd_sim.bench.table import BenchError
from daqd_sim.bench_file import load
from daqd_sim.bench_reader import read_bench
from tests.sim.harness import K300


def document(**keys):
    rack = json.loads(json.dumps({"model": "34970a", **keys}))
    return merged({}, {"instruments": {"rack": rack}}, 0.0)


def patched_inputs(old, patch):
    new = merged(document(inputs=old), {"instruments": {"rack": {"inputs": patch}}}, 5.0)
    return read_bench(new).instruments["rack"].inputs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes("seed = 1 # °C\r\nnoise = false\r\n".encode(encoding))
    (tmp_path / "a.json").write_bytes('{"seed": 1,\r\n"noise": false}'.encode(encoding))
    assert load(tmp_path / "a.toml") == load(tmp_path / "a.json") == {"seed": 1, "noise": False}


def test_pasted_spaces_foreign_comments_and_whole_floats(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes("seed = 1 # 炉、温度".encode("cp932"))
    assert load(path) == {"seed": 1}
    path.write_text("seed =\N{NO-BREAK SPACE}2.0", encoding="utf-8")
    assert read_bench(document() | load(path)).seed == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "3497"}, 'model: expected one of "34970a"'),
        ({"blok": 3}, "blok: unknown key; did you mean block"),
        ({"baud": 5760}, "baud: expected one of 1200"),
        ({"block": float("nan")}, "block: expected a number"),
        ({"slots": {400: "34901A"}}, "slots.400: no such slot"),
        ({"model": "daq970a", "slots": {100: "34901A"}}, "a 34901A does not fit"),
        ({"inputs": {201: K300}}, "inputs.201: no module has it"),
        ({"inputs": {"110:101": K300}}, "rising range"),
        ({"inputs": {101: {"sensor": "KK", "temperature": 1}}}, 'unknown sensor "KK"'),
        ({"inputs": {101: {"sensor": "K"}}}, "101.temperature: is required"),
        ({"inputs": {101: {"sensor": "T", "temperature": 900}}}, "900 °C is outside"),
        ({"inputs": {101: {"volts": 1, "ohms": 1}}}, "volts and ohms exclude each other"),
        ({"inputs": {101: {"same_as": 101}}}, "101 itself refers to an input"),
        ({"inputs": {101: {"volts": {"from": 1, "to": 2}}}}, "volts.over: is required"),
        ({"inputs": {101: {"volts": {"steps": [[2, 1], [1, 1]]}}}}, "in order of time"),
        ({"fault_after": {"link": "down"}}, "fault_after.commands: is required"),
    ],
)
def test_problems_name_their_key(keys, message):
    with pytest.raises(BenchError, match=message):
        read_bench(document(**keys))


_KEYS = st.sampled_from(
    "slots inputs 101 100 block sensor temperature heater short steps from mean ohms same_as "  # noqa: SIM905
    "address rjun unsure fault_after after_sweeps patch outputs serial link reference".split()
)
_JUNK = st.recursive(
    st.sampled_from([None, True, -1, 101, 1.5, 10**400, "K", "auto", "", "²"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_KEYS, inner, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(_KEYS, _JUNK, max_size=4), st.dictionaries(_KEYS, _JUNK, max_size=4))
def test_any_values_give_a_bench_or_a_message(keys, wired):
    try:
        assert read_bench(document(**{"inputs": {101: wired}, **keys})).instruments["rack"]
    except BenchError as error:
        assert all(line.startswith("instruments.rack.") for line in str(error).splitlines())


def test_one_input_of_a_range_is_patched_alone():
    inputs = patched_inputs({"101:104": K300}, {"102": {"open": True}, "104": None})
    assert {n: wired.open for n, wired in inputs.items()} == {101: False, 102: True, 103: False}


def test_a_patch_restarts_only_the_profile_that_it_sets():
    ramp = {"volts": {"from": 0, "to": 10, "over": 10}}
    patch = {"101": {"lead_ohms": 1}, "102": {"volts": {"to": 20}}}
    inputs = patched_inputs({"101:103": ramp}, patch | {"103": {"volts": {"steps": [[0, 7]]}}})
    assert [wired.value.at(6.0) for wired in inputs.values()] == [6, 2, 7]


def test_wiring_something_else_takes_the_sensor_off():
    assert patched_inputs({"101": K300}, {"101": {"volts": 2}})[101].value == 2


@pytest.mark.parametrize(
    ("keys", "slots"),
    [
        ({"inputs": {101: K300, 235: K300}, "outputs": [301]}, ["34901A", "34908A", "34903A"]),
        ({"inputs": {101: {"ohms": 1, "wires": 4}, 111: K300}}, ["34902A"]),
        ({"inputs": {121: K300}, "ports": [201]}, ["34908A", "34907A"]),
        ({"model": "daq970a", "inputs": {101: K300}, "outputs": [301]}, ["DAQM901A", "DAQM903A"]),
    ],
)
def test_automatic_slots(keys, slots):
    bench = read_bench(document(slots="auto", **keys))
    assert list(bench.instruments["rack"].slots.values()) == slots


def test_a_bad_patch_changes_nothing(make_rack):
    rack = make_rack()
    for bad in ({"baud": 1}, {"port": 1}, {"after_sweeps": {"count": 1, "patch": {"x": 1}}}):
        with pytest.raises(BenchError):
            rack.set(link="down", **bad)
    with pytest.raises(BenchError, match="cannot be added or removed"):
        rack.patch({"instruments": {"new": {"model": "34970a"}}})
    assert rack.state["link"] == "up"
