"""No check is skipped, reset or forgotten for want of a reference, or by a rename or a restart."""

import numpy as np
import pytest

from tests.support.furnace import VXI, Furnace, config_of

TOP = 'top = { input = 101, sensor = "K" }'
ZONED = """
top = { input = 101, sensor = "%s", reference = "zone" }
zone = { input = 105, sensor = "pt100" }
"""
TRIO = 'tc = { input = "101:103", sensor = "K" }'
AGREEMENT = '[agreements.%s]\nchannels = "%s"\nwithin = 2\ndelay = "25 s"'


def zoned(letter="K"):
    furnace = Furnace(ZONED % letter)
    furnace.celsius[105] = 23.0
    assert furnace.run(2) == ["good", "good"]
    return furnace


def shorted(*text, **keys):
    furnace = Furnace(*text, **keys)
    furnace.scan()
    furnace.celsius[101], furnace.ohms[101] = 1200, 25
    assert furnace.run(1) == ["suspect"]
    return furnace


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("celsius", [1200, 301])
def test_a_short_is_judged_as_soon_as_its_reference_is_back(restart, celsius):
    furnace = zoned()
    furnace.open = {105}
    furnace.celsius[101], furnace.ohms[101] = celsius, 25
    if restart:
        furnace.restart()
    assert set(furnace.run(3 if restart or celsius > 400 else 70)) == {"no_reference"}
    furnace.open, furnace.spare = set(), -1.0
    assert furnace.run(1) == ["suspect"]


def test_a_check_that_the_link_cut_short_is_still_owed(monkeypatch):
    furnace = Furnace(TOP)
    furnace.scan()
    furnace.celsius[101], furnace.ohms[101], furnace.spare = 320, 25, -10.0
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(furnace, "measure", lambda inputs: 1 / 0)
        furnace.scan()
    assert furnace.run(1) == ["suspect"]


@pytest.mark.parametrize(("celsius", "afterwards"), [(770, "suspect"), (750, "good")])
def test_overheating_counts_while_the_reference_is_missing(celsius, afterwards):
    furnace = zoned("J")
    furnace.open, furnace.celsius[101] = {105}, celsius
    assert furnace.run(1) == ["no_reference"]
    furnace.open, furnace.celsius[101] = set(), 300
    assert furnace.run(1) == [afterwards]


def test_a_finding_stands_when_loops_are_no_longer_measured():
    furnace = shorted(TOP)
    furnace.reload(config_of(TOP, 'loop_check = "never"'))
    assert furnace.run(1) == ["suspect"]
    assert furnace.acknowledge("top")
    assert furnace.run(1) == ["good"]


def test_a_renamed_sensor_keeps_its_finding_and_another_one_drops_it_with_an_event():
    table = '[sensors.%s]\nkind = "thermocouple"\ntype = "K"\nt_max = 1300'
    furnace = shorted(TOP.replace("K", "one"), rest=table % "one")
    furnace.reload(config_of(TOP.replace("K", "uno"), rest=table % "uno"))
    assert furnace.run(1) == ["suspect"]
    furnace.reload(config_of(TOP.replace("K", "N")))
    assert furnace.run(1) == ["good"]
    assert "has that one again: its loop fell" in furnace.said("diagnostic")[0]["message"]


def test_an_outvoted_sensor_stays_so_across_a_rename_a_restart_and_a_break():
    furnace = Furnace(TRIO, rest=AGREEMENT % ("crown", "tc"))
    furnace.celsius[103] = 400.0
    assert furnace.run(4, "tc103") == ["good"] * 3 + ["suspect"]
    furnace.restart(config_of(TRIO.replace("tc", "t"), rest=AGREEMENT % ("roof", "t")))
    assert furnace.run(1, "t103") == ["suspect"]
    furnace.open = {103}
    furnace.scan()
    furnace.open = set()
    assert furnace.run(1, "t103") == ["suspect"]
    furnace.celsius[103] = 300.0
    furnace.scan()
    furnace.celsius[103] = 400.0
    assert furnace.run(1, "t103") == ["good"]  # a new disagreement has its delay


def test_a_block_that_is_still_ramping_is_doubted_across_a_restart():
    furnace, seen = Furnace(TOP, every="1 s"), []
    for second in range(60):
        furnace.block_c = 23 + second / 12
        if second == 30:
            furnace.restart()
        seen.append(furnace.scan()["top"])
    assert set(seen[25:]) == {"suspect"}
    assert furnace.run(20)[-1] == "good"


def break_and_mend(furnace):
    furnace.open = {101}
    furnace.scan()
    furnace.open = set()
    return furnace.run(1)[0]


def test_one_break_recovers_at_once_and_more_must_be_lived_down():
    furnace = Furnace(TOP, every="2 s")
    assert [break_and_mend(furnace) for _ in range(6)] == ["good"] + ["suspect"] * 5
    furnace.restart()
    assert furnace.run(16) == ["suspect"] * 15 + ["good"]
    assert len(furnace.said("diagnostic")) == 1
    furnace.run(150)
    assert break_and_mend(furnace) == "good"


def test_breaks_further_apart_count_from_the_third_and_can_be_acknowledged():
    furnace, seen = Furnace(TOP, 'diagnostics = { sound_for = "20 s" }'), []
    for _ in range(3):
        furnace.run(5)
        seen.append(break_and_mend(furnace))
    assert seen == ["good", "good", "suspect"]
    assert furnace.acknowledge("top")
    assert furnace.run(1) == ["good"]


def test_a_short_that_comes_and_goes_is_intermittent_too():
    furnace, seen = shorted(TOP), []
    for celsius, ohms in [(300, 40), (1200, 25), (300, 40)]:
        furnace.celsius[101], furnace.ohms[101] = celsius, ohms
        seen += furnace.run(1)
    assert seen == ["good", "suspect", "suspect"]


def test_breaks_within_one_fast_block_are_told_apart():
    furnace = Furnace(TOP, instrument=VXI, every="2 ms")
    raw = furnace.raw(6)
    raw.values[[1, 3], 0], raw.flags[[1, 3], 0] = np.nan, 1
    furnace.process(raw)
    assert furnace.block.quality[:, 0].tolist() == [0, 5, 0, 5, 1, 1]


@pytest.mark.parametrize("seen_cold", [False, True])
def test_a_short_after_a_quench_is_found_once_the_wire_has_cooled(seen_cold):
    furnace = Furnace(TOP)
    for celsius, ohms, scans in [
        (20, 20, 2 * seen_cold),
        (850, 24, 200),
        (40, 24, 2),
        (40, 20, 400),
    ]:
        furnace.celsius[101], furnace.ohms[101] = celsius, ohms
        assert set(furnace.run(scans)) <= {"good"}
    furnace.ohms[101] = 17
    assert furnace.run(61)[-1] == "suspect"
