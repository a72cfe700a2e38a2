"""Levels, counts and frequencies."""

import time

import numpy as np
import pytest

from daqd_drivers.e1419a.digital import Counter
from daqd_drivers.errors import OccupiedError, RefusedError
from daqd_drivers.interface import Wired
from daqd_drivers.plan import Flag, Quantity
from tests.drivers.e1419a.rig import Rig, driver, line, make_crate, plan, pt100, volts
from tests.support.waiting import wait_for

MODULES = {100: "E1501A", 108: "E1502A", 132: "E1505A", 140: "E1533A", 148: "E1534A", 156: "E1536A"}
SLOTS = "slots = { " + ", ".join(f'{n} = "{model}"' for n, model in MODULES.items()) + " }"
WIRED = """
    100 = { volts = 1.0 }
    108 = { ohms = 100.0, source = 132 }
    140 = { byte = 0xA5 }
    148 = { count = 0 }
    149 = { hertz = 47.5 }
    150 = { byte = 0 }
    151 = { count_hertz = 1000.0 }
    156 = { byte = 1 }
"""


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    sim, names = make_crate(tmp_path_factory.mktemp("crate"), 7, WIRED, SLOTS)
    with sim:
        yield sim, names


@pytest.fixture
def wired(crate, cleanup):
    return Rig(crate[0], cleanup, next(crate[1]))


def added_up(values, flags, bits=24):
    steps = np.diff(values.astype(np.int64), prepend=0) % 2**bits
    return int(np.where(flags & Flag.ZEROED, values, steps).astype(np.int64).sum())


def total(rig):
    return added_up(rig.values()[:, 0], rig.flags()[:, 0])


def test_each_function_is_read_beside_volts(wired):
    scan = plan(
        *(line(n, "digital") for n in (140, 150, 156)),
        *(line(n, "hertz") for n in (149, 152)),
        line(148, "count"),
        volts(100),
        every=0.05,
    )
    wired.start(scan).until_row(lambda values, flags: not flags.any())
    values, flags = wired.values(), wired.flags()
    assert values[-1].tolist() == [0xA5, 0, 1, 47.5, 0, 0, 1]
    assert flags[0].tolist() == [0, 0, 0, Flag.MISSING, Flag.MISSING, Flag.ZEROED, 0]
    assert Flag.DISTURBED in flags[:, 3]
    assert (values[flags[:, 3] == 0, 3] == 47.5).all()
    assert not flags[1:, 5].any()
    assert [(each.quantity, each.bits) for each in wired.driver.columns(scan)][::3] == [
        (Quantity.DIGITAL, 8),
        (Quantity.HERTZ, None),
        (Quantity.VOLTS, None),
    ]
    assert not [sent for sent in wired.host.sent if "SOUR:FUNC" in sent or "OUTP" in sent]
    assert wired.errors == []


def test_counts_are_exact_through_a_wrap_a_lost_value_and_lost_frames(wired):
    wired.start(plan(line(148, "count"), every=0.02)).until_row()
    for count in (2**24 - 1, 2**24 + 1000):
        wired.wire(148, count=count)
        wired.until_row(lambda values, flags, count=count: values[0] == count % 2**24)
    assert (wired.flags() == Flag.WRAPPED).sum() == 1
    wired.set(drop_values=1)
    assert "out of step" in wired.until_run(2).interruption

    scans = wired.wire(148, count=2**24 + 1500)["scans"]
    wait_for(lambda: wired.sim.state(wired.name)["scans"] > scans + 1)
    wired.set(miss_trigger=1)
    wait_for(lambda: wired.errors, "the lost trigger")
    assert wired.until_run(3).frames[0].raw.flags[0, 0] == Flag.ZEROED
    assert total(wired) == 2**24 + 1500


def test_counts_since_a_slow_scans_last_row_outlive_a_reconnect(wired):
    scan = plan(line(148, "count"), every=60.0)
    wired.start(scan).until_row()
    scans = wired.wire(148, count=77)["scans"]
    wired.until(lambda _: wired.sim.state(wired.name)["scans"] > scans + 1)
    wired.driver.stop()
    wired.host.skipped_s += 59.5
    raw = wired.start(scan).until_row()
    assert (raw.values.tolist(), raw.flags.tolist()) == ([[77]], [[Flag.ZEROED]])
    assert raw.values.dtype == np.float64


def test_counting_goes_on_while_a_filter_settles_for_an_offset_check(wired):
    wired.start(plan(line(151, "count"), pt100(108), every=0.02)).until_row()
    before, began_s = total(wired), time.monotonic()
    wired.host.skipped_s += 600
    assert "offset" in wired.until_run(2).interruption
    # Two settlings of 0.39 s and 0.1 s of averaging, at 1000 pulses a second.
    assert 870 < total(wired) - before <= 1000 * (time.monotonic() - began_s + 0.5)


def test_a_slow_scans_counter_holds_several_wraps_and_skips_nonsense():
    counter = Counter(48, {}, "key")
    raw = np.array([np.nan, 5, 2**24 - 1, 7, -1, 0.5, 2**23, 3], np.float32)
    values, flags = counter.follow(raw, slice(0, None, 7))
    assert np.isnan(values[0])
    assert (values[1], flags.tolist()) == (2 * 2**24 + 3, [Flag.MISSING, Flag.ZEROED])


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ([line(100, "count")], "E1501A is no digital input"),
        ([line(142, "digital")], "E1533A is no digital input"),
        ([line(140, "count")], "needs an E1534A or E1538A"),
        ([line(156, "hertz")], "needs an E1534A or E1538A"),
        ([line(148, "digital", largest=8)], "is a single line"),
        ([volts(148)], "is digital"),
        ([line(148, "count"), volts(149)], "are one plug-on"),
        ([line(148, "count"), line(148, "hertz")], "set up otherwise"),
        ([line(148, "hertz", range=10.0)], "remove range"),
        ([line(148, "count", source=132)], "remove source"),
    ],
)
def test_what_does_not_fit_is_refused(inputs, words):
    assert words in "".join(driver().misfits([plan(*inputs)], MODULES))


def test_notes_and_limits_treat_none_of_them_as_a_resistance():
    scan = plan(line(148, "count"), line(149, "hertz"), line(150, "digital"), offset_check_s=0.0)
    assert driver().objections([scan]) == []
    notes = "\n".join(driver().estimate(scan).notes)
    assert "pulses are lost" in notes
    assert "offset compensation" not in notes
    count, hertz, level = (driver().limits(scan, n, 1000.0, MODULES) for n in range(3))
    assert (count, level) == ([], [])
    assert [each.bound for each in hertz] == pytest.approx([0.1, 1.0])


@pytest.mark.parametrize(
    ("inputs", "key"),
    [
        ([line(108, "count")], "input"),
        ([volts(108, amplifier_gain=16.0)], "amplifier_gain"),
        ([volts(108, filter_hz=7.0)], "filter_hz"),
        ([pt100(100, source=108)], "source"),
        ([pt100(133, source=132)], "source"),
        ([pt100(136, source=132), line(140, "count"), volts(148, amplifier_gain=8.0)], None),
    ],
)
def test_cautions_are_for_what_the_likeliest_plug_ons_cannot_do(inputs, key):
    assert [each.key for each in driver().cautions([plan(*inputs)])] == ([key] if key else [])
    assert driver(plugons={108: "E1508A", 132: "E1518A"}).cautions([plan(*inputs)]) == []


def test_a_line_that_is_switched_to_output_is_not_read(wired):
    with pytest.raises(RefusedError, match="157 of the E1536A is an output"):
        wired.start(plan(line(157, "digital")))


def test_survey_and_selftest_look_at_the_lines(rig):
    inputs = WIRED.replace("108 = { ohms = 100.0, source = 132 }", "132 = { hertz = 5.0 }")
    rig = rig(
        inputs.replace("100 = { volts = 1.0 }", ""),
        keys='slots = { 132 = "E1538A", 140 = "E1533A", 148 = "E1534A", 156 = "E1536A" }',
    )
    rig.connect()
    with pytest.raises(OccupiedError, match="outputs of its E1538A"):
        rig.driver.survey(disturb=False)
    assert rig.driver.survey(disturb=True) == [
        Wired(132, None, None, hertz=5.0),
        Wired(140, None, None, digital=0xA5),
        Wired(149, None, None, hertz=47.5),
        Wired(150, None, None, digital=0),
        Wired(151, None, None, hertz=1000.0),
        Wired(156, None, None, digital=1),
    ]
    scan = plan(*(line(n, "digital") for n in (132, 140, 148, 156)))
    findings = {each.topic: each.holds for each in rig.driver.selftest([scan])}
    assert False not in findings.values()
    assert all(findings[topic] for topic in ("digital levels", "counter at INIT", "frequency"))
    assert findings["counter width"] is None
