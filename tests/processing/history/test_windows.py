"""`average` and `rate`, against numpy and closed forms."""

import numpy as np
import pytest

from daqd_drivers.plan import Flag
from tests.support.logger import Logger, scan

ONE = 'x = { input = 101, sensor = "volts" }\n'
BOTH = (
    ONE
    + """mean = { formula = 'average(x, "20 s")' }
slope = { formula = 'rate(x, "20 s")' }"""
)


def wandering(count, seed):
    dice = np.random.default_rng(seed)
    times_s = np.round(np.arange(count) + dice.uniform(0, 0.4, count), 6)
    return times_s, np.float32(np.cumsum(dice.normal(0, 0.1, count))).astype(float)


@pytest.mark.parametrize("at_once", [1, 7, 1000])
def test_they_agree_with_numpy_on_true_times(tmp_path, at_once):
    times_s, volts = wandering(200, seed=1)
    volts[[50, 120, 121, 122]] = np.nan
    kept = np.r_[0:80, 81:150, 160:200]
    times_s, volts = times_s[kept], volts[kept]
    rows = Logger(tmp_path, scan(BOTH)).log(times_s, volts, at_once=at_once)
    for at, now_s in enumerate(times_s):
        inside = (times_s > now_s - 20) & (times_s <= now_s) & ~np.isnan(volts)
        if np.isnan(volts[at]):
            assert rows.quality("mean")[at] == rows.quality("slope")[at] == "open"
        elif inside.sum() < 18:
            assert rows.quality("mean")[at] == rows.quality("slope")[at] == "missing"
        else:
            slope = np.polyfit(times_s[inside], volts[inside], 1)[0]
            assert rows["mean"][at] == pytest.approx(volts[inside].mean(), rel=1e-6)
            assert rows["slope"][at] == pytest.approx(20 * slope, rel=1e-6)
    assert rows.quality("mean").count("good") > 120


def test_a_ramp_has_its_slope_and_lags_by_half_the_window(tmp_path):
    times_s = np.arange(100)
    rows = Logger(tmp_path, scan(BOTH)).log(times_s, 0.25 * times_s)
    assert rows.quality("slope") == ["missing"] * 17 + ["good"] * 83
    np.testing.assert_allclose(rows["slope"][17:], 5.0, rtol=1e-6)
    np.testing.assert_allclose(rows["mean"][19:], 0.25 * (times_s[19:] - 9.5))


def test_a_window_of_very_many_rows_is_right_to_within_one_of_its_steps(tmp_path):
    channels = ONE + """mean = { formula = 'average(x, "10 h")' }"""
    times_s = np.arange(80_000)
    rows = Logger(tmp_path, scan(channels)).log(times_s, times_s, at_once=5000)
    np.testing.assert_allclose(
        rows["mean"][36_000:], times_s[36_000:] - 17_999.5, atol=36_000 / 4096
    )


def test_filling_is_no_news_but_a_fault_behind_it_is(tmp_path):
    channels = (
        f"""{BOTH}\ny = {{ input = 102, sensor = "volts" }}\nsum = {{ formula = "mean + y" }}"""
    )
    logger = Logger(tmp_path, scan(channels))
    logger.log(range(30), np.ones((30, 2)), at_once=1)
    assert logger.said("quality") == []
    assert logger.log([60], [1.0, np.nan]).quality("sum") == ["open"]
    assert {event["source"] for event in logger.said("quality")} == {"y", "sum"}


def test_a_suspect_reading_is_left_out_and_never_passes_for_a_wait(tmp_path):
    logger = Logger(tmp_path, scan(BOTH))
    logger.log(range(20), np.ones(20))
    rows = logger.log([20, 21], [100.0, 1.0], flags=[Flag.DISTURBED, 0])
    assert (rows["mean"].tolist(), rows.quality("mean")) == ([1.0, 1.0], ["suspect", "good"])
    logger.log(range(22, 30), np.ones(8), flags=[Flag.DISTURBED] * 8, at_once=1)
    assert "mean" not in logger.state.snapshot().latest["oven"].waiting
    assert logger.said("quality")[-1]["quality"] == "missing"


def test_a_clock_that_is_set_back_empties_the_window(tmp_path):
    logger = Logger(tmp_path, scan(BOTH))
    logger.log(range(100, 130), np.zeros(30))
    rows = logger.log(range(120, 140), np.ones(20))
    assert rows.quality("mean") == ["missing"] * 17 + ["good"] * 3
    assert rows["mean"][-1] == 1.0


def test_a_restart_fills_the_window_from_the_store_in_the_new_unit(tmp_path):
    logger = Logger(tmp_path, scan(BOTH))
    logger.log(range(50), np.arange(50))
    logger.restart(scan(BOTH.replace('"volts"', '"volts", gain = 1000.0').replace("x", "mv")))
    rows = logger.log([51], [51.0])
    assert rows["slope"][0] == pytest.approx(20_000)


def test_reprocessing_gives_the_stored_values_from_any_start(tmp_path, daqd):
    channels = f"""{BOTH}
    charge = {{ formula = 'integral(mean, "1 min") / 3' }}
    nested = {{ formula = 'rate(average(x, "5 s"), "10 s")' }}"""
    logger = Logger(tmp_path, scan(channels))
    times_s, volts = wandering(400, seed=2)
    logger.log(times_s[:150], volts[:150], at_once=3)
    logger.restart()
    logger.log(times_s[151:300], volts[151:300], at_once=1)
    logger.restart()
    logger.log(times_s[330:], volts[330:])
    for since in ([], ["--from", "2027-01-15T08:02:40Z"], ["--from", "2027-01-15T08:06:00Z"]):
        stored = daqd("export", "--quality", *since).out
        assert stored.count("good,good,good,good,good") > 20
        assert daqd("export", "--quality", "--reprocess", *since).out == stored


def test_a_window_that_cannot_fill_is_a_fault_after_one_length(tmp_path):
    logger = Logger(tmp_path, scan(BOTH))
    times_s = [at for at in range(40) if at % 4]
    logger.log(times_s, np.ones(30), at_once=2)
    assert logger.state.snapshot().latest["oven"].waiting == frozenset()
    assert [event["at"][17:19] for event in logger.said("quality")] == ["25", "25"]


def test_what_stands_still_has_a_rate_of_exactly_zero(tmp_path):
    rows = Logger(tmp_path, scan(BOTH)).log(wandering(100, seed=5)[0], np.full(100, 12_345_678))
    assert not rows["slope"][20:].any()


@pytest.mark.parametrize(("gain", "quality"), [("1.0", "good"), ("2.0", "missing")])
def test_a_reload_empties_only_windows_whose_other_scans_channel_has_changed(
    tmp_path, gain, quality
):
    own = scan(BOTH + """\nboth = { formula = 'average(x + far, "20 s")' }""")
    yard = scan('far = { input = 201, sensor = "volts", gain = 1.0 }', "1 min", "yard")
    logger = Logger(tmp_path, own + yard)
    logger.log([0], [1.0], scan="yard")
    logger.log(range(30), np.ones(30))
    logger.restart(own + yard.replace("1.0", f'{gain}, description = "far"'))
    logger.log([30], [1.0], scan="yard")
    rows = logger.log([30], [1.0])
    assert (rows.quality("mean"), rows.quality("both")) == (["good"], [quality])
