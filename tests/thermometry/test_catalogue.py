import pytest

from daqd.thermometry import SensorError, define, sensor
from tests.thermometry.examples import EXAMPLES

K = {"kind": "thermocouple", "type": "K"}
PT = {"kind": "rtd", "r0": 100}
SPRT = {"kind": "sprt", "rtpw": 25.5}
TABLE = {"kind": "table", "signal": "V"}


def test_built_ins_are_found_in_any_case_and_shared():
    assert sensor("PT100") is sensor("pt100")
    assert sensor("lb-3").name == "LB-3"
    with pytest.raises(ValueError, match='unknown sensor "KK": did you mean "K"'):
        sensor("KK")


def test_every_bad_key_is_reported_at_once():
    with pytest.raises(SensorError) as caught:
        define({"kind": "rtd", "ro": 100, "a": 3.9083, "b": "-5.8e-7", "clas": "A"})
    problems = dict(caught.value.problems)
    assert set(problems) == {"ro", "a", "b", "clas", "r0"}
    assert 'did you mean "class"' in problems["clas"]
    assert "near 3.9e-3" in problems["a"]


@pytest.mark.parametrize(
    ("spec", "key", "words"),
    [
        ({}, "kind", "required"),
        ({"kind": "thermister"}, "kind", '"thermistor"'),
        (PT | {"a": 3.9e-3}, "b", "required with a"),
        (PT | {"a": 3.9e-3, "b": 0, "alpha": 0.00385}, "alpha", "either"),
        (PT | {"a": 3.9e-3, "b": 0, "c": 9e-10}, "", "no curve"),
        (PT | {"t_max": 900}, "t_max", "outside the curve"),
        (PT | {"t_min": 50, "t_max": 20}, "t_max", "empty"),
        (PT | {"class": "A", "uncertainty": 0.1}, "class", "either"),
        (PT | {"curve": "ni618", "class": "A"}, "class", "platinum"),
        (K | {"type": "J", "class": 3}, "class", "choose from 1, 2"),
        (K | {"corrections": [[100, 100.3]]}, "corrections", "too large"),
        (K | {"corrections": [[100, 0.3], [100, 0.4]]}, "corrections", "contradict"),
        (K | {"corrections": [[0, 0.3]]}, "corrections", "leave out"),
        (SPRT | {"ranges": [{"subrange": 8, "a": 0}]}, "ranges.0.b", "required"),
        (SPRT | {"ranges": [{"subrange": 10, "a": 0, "b": 1e-5}]}, "ranges.0.b", "not belong"),
        (SPRT | {"ranges": [{"subrange": n, "a": 0} for n in (10, 11)]}, "ranges", "one below"),
        (SPRT | {"ranges": []}, "ranges", "one sub-range"),
        (TABLE | {"rows": [[0, 1], [10, 2], [20, 1.9], [30, 4]]}, "rows", "row 3 (20, 1.9)"),
        (TABLE | {"rows": [[0, 1], [0, 2], [5, 3]]}, "rows", "two signals"),
        (TABLE | {"rows": [[-5, 1], [5, 3]], "unit": "K"}, "rows", "absolute zero"),
        ({"kind": "ic", "output": "1uA/K"}, "shunt", "required"),
        ({"kind": "vapour_pressure", "isotope": "He-4"}, "pa_per_volt", "required"),
    ],
)
def test_refusals_name_their_key(spec, key, words):
    with pytest.raises(SensorError) as caught:
        define(spec)
    assert words in dict(caught.value.problems)[key]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_wrong_value_is_refused_or_gives_a_working_sensor(name):
    spec = EXAMPLES[name]
    wrong = [0, -1, 1e-300, 1e90, 10**400, float("nan"), True, "x", [], [[1, 2]], [{}], {}]
    changed = [{**spec, key: value} for key in spec for value in wrong]
    for trial in changed + [{k: v for k, v in spec.items() if k != key} for key in spec]:
        try:
            made = define(trial)
        except SensorError as error:
            assert error.problems
        else:
            middle_c = (made.t_min_c + made.t_max_c) / 2
            assert made.temperature(made.signal(middle_c)) == pytest.approx(middle_c, abs=0.01), (
                trial
            )
