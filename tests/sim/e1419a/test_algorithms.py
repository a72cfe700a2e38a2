import numpy as np
import pytest

from daqd_sim.e1419a.engine import Algorithm, Engine
from daqd_sim.e1419a.language import CompileError, parse

INPUTS = range(100, 108)


def engine_with(**sources):
    engine = Engine()
    for name, source in sources.items():
        program = parse(name, source, inputs=INPUTS, outputs=[132], known=engine.variables)
        engine.define(name, Algorithm(program))
    return engine


def run(engine, signal, batch=97):
    signal = np.asarray(signal, np.float32)
    pieces = [signal[start : start + batch] for start in range(0, len(signal), batch)]
    written = [engine.run({100: p}, i * batch, range(len(p))) for i, p in enumerate(pieces)]
    return np.concatenate(written).tolist()


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3", 7),
        ("(1 + 2) * 3", 9),
        ("8 - 2 - 1", 5),
        ("8 / 2 / 2", 2),
        ("-I100 * -2", 6),
        ("1 < 2 == 1", 1),
        ("0 && 0 || 1", 1),
        ("!I100 + !0", 1),
        ("(I100 >= 3) + (I100 <= 3) + (I100 != 3)", 2),
        (".5e1 /* five; */", 5),
        ("1 / 0", float("inf")),
        ("16777216 + 1", 16777216),  # float32
    ],
)
def test_expressions_follow_c(expression, value):
    assert run(engine_with(ALG1=f"writefifo({expression});"), [3]) == [value]


def test_a_counter_wraps_and_restarts_at_the_first_loop():
    engine = engine_with(
        ALG1="static float n = 7; if (First_loop) n = 0;"
        "writefifo(n); n = n + 1; if (n > 249) n = 0; writefifo(I100);"
    )
    expected = [value for scan in range(900) for value in (scan % 250, -scan)]
    assert run(engine, -np.arange(900)) == expected
    assert run(engine, -np.arange(900)) == expected


def test_initialisers_run_at_definition_not_at_init():
    engine = engine_with(ALG1="static float n = -2; writefifo(n); n = n + 1;")
    assert run(engine, [0, 0]) + run(engine, [0, 0]) == [-2, -1, 0, 1]


def test_state_that_depends_on_the_inputs_is_exact():
    signal = np.random.default_rng(1).normal(size=300).astype(np.float32)
    engine = engine_with(
        ALG1="static float mean, peak, last;"
        "mean = mean * 0.75 + I100 * 0.25;"
        "if (I100 > peak) { peak = I100; writefifo(peak); } else if (last < 0) writefifo(mean);"
        "last = I100;"
    )
    expected, mean, peak, last = [], np.float32(0), 0, 0
    for value in signal:
        mean = mean * np.float32(0.75) + value * np.float32(0.25)
        if value > peak:
            peak = value
            expected.append(peak)
        elif last < 0:
            expected.append(mean)
        last = value
    assert run(engine, signal) == expected


def test_algorithms_run_by_number_share_globals_and_keep_their_ratio():
    engine = engine_with(
        GLOBALS="static float g;",
        ALG10="writeboth(g + O132, 10);",
        ALG2="g = g + 1; O132 = 100;",
    )
    engine.algorithms["ALG10"].scan_ratio = 3
    assert run(engine, np.zeros(8), batch=5) == [101, 104, 107]
    assert engine.cvt[10] == 107
    assert np.isnan(engine.cvt[11])


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("writefifo(I100)", "expected ';'"),
        ("writefifo(I108);", "not an installed input"),
        ("O133 = 1;", "not an installed output"),
        ("I100 = 1;", "not an installed output"),
        ("n = 1;", "not declared"),
        ("static float n; n++;", "expected '='"),
        ("static float n; n = n % 2;", "illegal character"),
        ("static float n, n;", "twice"),
        ("static int n;", "expected 'float'"),
        ("while (1) writefifo(1);", "not declared"),
        ("writecvt(1, 9);", "outside 10 to 511"),
        ("writefifo(1); /* open", "not declared"),
        ("if (1) {", "unexpected end"),
        pytest.param("writefifo(1);" * 513, "more than 512", id="writes"),
        pytest.param("writefifo(" + "(" * 5000, "too complex", id="deep"),
        pytest.param("writefifo(1" + "+1" * 5000 + ");", "too complex", id="long"),
    ],
)
def test_bad_source_is_refused_with_its_cause(source, complaint):
    with pytest.raises(CompileError, match=complaint):
        parse("ALG1", source, inputs=INPUTS, outputs=[132])
