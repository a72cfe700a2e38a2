"""Counts and integrals: exact, and whole across what befalls a long test."""

import math

import numpy as np
import pytest

from daqd import read
from daqd.store.reader import reading
from daqd_drivers.plan import Flag
from tests.support.logger import Logger, scan

WRAP = 2**26
COUNT = 'n = { input = 303, sensor = "count" }\n'
POWER = """p = { input = 101, sensor = "volts" }
e = { formula = 'integral(p, "1 h")', unit = "Wh" }"""


@pytest.fixture
def counter(tmp_path):
    return Logger(tmp_path, scan(COUNT))


@pytest.mark.parametrize("at_once", [1, 64])
def test_a_count_is_exact_through_many_wraps_and_restarts(counter, daqd, at_once):
    pulses = WRAP - 5 + 99_991 * np.arange(3000)
    counter.log(range(1500), pulses[:1500] % WRAP, at_once=at_once)
    counter.restart(scan(COUNT.replace("n =", "cycles =").replace("}", ', was = "n" }')))
    counter.log(range(1510, 3000), pulses[1510:] % WRAP, at_once=at_once)
    assert counter.said("count") == []
    expected = [*pulses[:1500], *pulses[1510:]]
    assert read(counter.config_path, pandas=False)["cycles"].tolist() == expected
    assert daqd("export", "--reprocess").out.splitlines()[-1].endswith(f",{pulses[-1]}.0")
    assert f"{pulses[-1]}" in daqd("explain", "cycles").out


@pytest.mark.parametrize(("count", "flag"), [(7, 0), (7, Flag.ZEROED), (9000, Flag.ZEROED)])
def test_a_reset_is_an_event_and_the_count_goes_on(counter, count, flag):
    counter.log([0, 1], [5000, 5010])
    rows = counter.log([2, 30, 31], [math.nan, count, count + 1], flags=[Flag.MISSING, flag, 0])
    assert rows["n"][1:].tolist() == [5010 + count, 5011 + count]
    (event,) = counter.said("count")
    assert (event["source"], event["seconds"]) == ("n", 29)


def test_an_absence_long_enough_for_a_whole_wrap_is_an_event(counter):
    counter.log([0, 1], [0, 100_000])
    counter.log([1000], [100_000_000 % WRAP])
    assert "wrapped unseen" in counter.said("count")[0]["message"]


def test_a_count_leaves_its_neighbours_their_size_and_their_digits(tmp_path, daqd):
    volts = np.random.default_rng(3).normal(1, 0.1, (2000, 10))
    volts[-1, 0] = 23.1

    def stored_bytes(folder, channels, raw):
        folder.mkdir(exist_ok=True)
        logger = Logger(folder, scan('v = { input = "101:110", sensor = "volts" }\n' + channels))
        logger.log(range(2000), raw)
        with reading(logger.store) as reader:
            query = "SELECT sum(length(results) + length(raw)) FROM payloads"
            return reader.connection.execute(query).fetchone()[0]

    alone = stored_bytes(tmp_path / "alone", "", volts)
    beside = stored_bytes(tmp_path, COUNT, np.column_stack([volts, np.full(2000, 2**24 + 1)]))
    assert beside < 1.01 * alone
    for arguments in ([], ["--raw"], ["--reprocess"], ["--every", "1s"]):
        last = daqd("export", *arguments).out.splitlines()[-1]
        assert ",23.1," in last
        assert "16777217" in last


def test_an_integral_has_its_closed_form_on_uneven_times(tmp_path):
    times_s = np.arange(1000) + np.random.default_rng(4).uniform(0, 0.4, 1000)
    rows = Logger(tmp_path, scan(POWER)).log(times_s, np.sin(times_s / 100), at_once=37)
    exact = 100 * (np.cos(times_s[0] / 100) - np.cos(times_s / 100)) / 3600
    np.testing.assert_allclose(rows["e"], exact, atol=1e-6)


def test_it_keeps_its_digits_over_a_year(tmp_path):
    times_s = 60 * np.arange(365 * 1440 + 1)
    logger = Logger(tmp_path, scan(POWER, "1 min"))
    rows = logger.log(times_s, np.full(len(times_s), 100.125), at_once=50_000)
    assert rows["e"][-1] == pytest.approx(100.125 * 8760, rel=1e-10)


def test_it_goes_on_after_a_restart_and_says_what_the_gap_left_out(tmp_path):
    logger = Logger(tmp_path, scan(POWER))
    logger.log([0, 1, 2, 3, 5], [3600, 3600, math.nan, 3600, 3600])
    assert logger.said("integral") == []
    logger.restart(
        scan(POWER.replace("p ", "watts ").replace("(p", "(watts").replace("e =", "wh ="))
    )
    assert logger.log([65, 66], [3600, 3600])["wh"].tolist() == pytest.approx([5, 6])
    (event,) = logger.said("integral")
    assert (event["source"], event["seconds"]) == ("wh", 60)


def test_it_outlives_a_change_behind_it_but_not_one_of_its_own_words(tmp_path):
    logger = Logger(tmp_path, scan(POWER))
    logger.log([0, 1], [3600, 3600])
    logger.restart(scan(POWER.replace("101", "102")))
    assert logger.log([2], [3600])["e"][0] == pytest.approx(2)
    logger.restart(scan(POWER.replace("101", "102").replace("1 h", "1 min")))
    assert logger.log([3], [3600])["e"][0] == 0
    assert logger.said("integral")[0]["total"] == pytest.approx(2)


def test_a_flood_of_holes_is_told_in_few_events_that_add_up(tmp_path):
    logger = Logger(tmp_path, scan(POWER))
    logger.log(4 * np.arange(301), np.ones(301), at_once=1)
    logger.log(1201 + np.arange(100), np.ones(100), at_once=1)
    events = logger.said("integral")
    assert len(events) < 40
    assert sum(event["seconds"] for event in events) == 1200


def test_an_integral_is_known_by_its_former_name_and_a_twin_begins_at_zero(tmp_path, daqd):
    logger = Logger(tmp_path, scan(POWER))
    logger.log(range(20), np.full(20, 3600))
    twin = """\ntwin = { formula = 'integral(p, "1 h")' }"""
    renamed = POWER.replace("e =", "work =").replace('"Wh"', '"Wh", was = "e"')
    logger.restart(scan(renamed.replace("101", "102")))
    logger.restart(scan(renamed + twin))
    rows = logger.log([20, 21], [3600, 3600])
    assert [*rows["work"], *rows["twin"]] == pytest.approx([20, 21, 0, 1])
    stored = daqd("export").out.splitlines()[-2:]
    for since in ([], ["--from", "2027-01-15T08:00:15Z"]):
        assert daqd("export", "--reprocess", *since).out.splitlines()[-2:] == stored


@pytest.mark.parametrize("change", [('"volts"', '"volts", unit = "kW"'), ("1 h", "1 min")])
def test_it_never_mixes_units_and_reprocessing_begins_again_where_it_did(tmp_path, daqd, change):
    logger = Logger(tmp_path, scan(POWER))
    logger.log([0, 1], [3600, 3600])
    logger.restart(scan(POWER.replace(*change)))
    assert logger.log([2, 3], [3600, 3600])["e"][0] == 0
    assert "begins again" in logger.said("integral")[0]["message"]
    stored, again = (read_e(daqd, *more)[-2:] for more in ([], ["--reprocess"]))
    assert again == stored


def read_e(daqd, *more):
    return daqd("export", "--channels", "e", *more).out.splitlines()


def test_one_burst_does_not_put_every_later_count_in_doubt(counter):
    counter.log(range(10), [0, *[60_000_000] * 9], at_once=1)
    assert len(counter.said("count")) == 1
