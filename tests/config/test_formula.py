import math

import numpy as np
import pytest

from daqd.config.formula import parse_formula

NAMES = {"a": ["a"], "b": ["b"], "t-1": ["t-1"], "wall": ["a", "b", "t-1"]}
VALUES = {"a": np.array([4.0, 9.0]), "b": np.array([1.0, 20.0]), "t-1": np.array([7.0, 1.0])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a + 2 * b ** 2 / 4", [-3.5, 191]),
        ("a > b", [1, 0]),
        ("1 < a <= 4", [1, 0]),
        ("a > 5 or not b > 5", [1, 1]),
        ("(a > b) + (a > 0)", [2, 1]),
        ("abs(b - a) + sqrt(a)", [5, 14]),
        ("log(exp(a))", [4, 9]),
        ("mean(wall)", [4, 10]),
        ("median(a, b, 't-1')", [4, 9]),
        ("max(wall, 8) - min(a, b)", [7, 11]),
        ("a if a > b else log10(b * 5)", [4, 2]),
        ("1 if sqrt(-a) else 2", [math.nan, math.nan]),
        ("round(a / 7, 2) + round(b / 3)", [0.57, 8.29]),
        ("stdev(wall)", [3, math.sqrt(91)]),
        ("max(wall - b)", [6, 0]),
        ("sqrt(-a) > 0", [math.nan, math.nan]),
        ("9 ** 9 ** 9 ** 9 + a", [math.inf, math.inf]),
    ],
)
def test_a_formula_is_evaluated_over_whole_columns(text, expected):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(parse_formula(text, NAMES).result.evaluate(VALUES), expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('a')", "unknown function"),
        ("a.__class__", "not allowed"),
        ("[x for x in a]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("a[0]", "not allowed"),
        ("a; b", "not a formula"),
        ("", "not a formula"),
        ("a ^ 2", r"a \*\* b"),
        ("sqr(a)", '"sqrt"'),
        ("sqrt(a, b)", "one value"),
        ("a + " * 300 + "a", "the limit is 1000"),
        ("-" * 900 + "a", "nested"),
        ("(" * 400 + "a" + ")" * 400, "nested"),
        ("0 < (0 < a < 9) < 2", "a < b and b < c"),
    ],
)
def test_anything_else_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        parse_formula(text, NAMES)
