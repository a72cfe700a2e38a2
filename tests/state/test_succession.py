"""What is remembered follows the thing, whatever its name."""

import pytest

from daqd.state.memory import Memory
from daqd.state.succession import hand_over, identified
from tests.support.configs import config_of, scan_text
from tests.support.fakes import Record
from tests.support.kiln import SHORT, heater, rename, rename_instrument


def site(*instruments):
    """Each is a name, a port, and the name of its channel."""
    return config_of(
        "".join(
            f'[instruments.{name}]\ndriver = "34970a"\nresource = "ASRL/dev/{port}::INSTR"\n'
            + scan_text(f'{channel} = {{ input = 101, sensor = "K" }}', f"s{channel}", name)
            for name, port, channel in instruments
        )
    )


def ids_after(*configs):
    memory = Memory({})
    for config in configs:
        config = identified(config, memory)
        hand_over(config, memory, Record())
    return [instrument.id for instrument in config.instruments.values()]


@pytest.mark.parametrize(
    ("then", "ids"),
    [
        ([("x", "p1", "top"), ("b", "p2", "door")], ["a", "b"]),  # renamed
        ([("a", "p3", "top"), ("b", "p2", "door")], ["a", "b"]),  # moved
        ([("x", "p3", "top"), ("b", "p2", "door")], ["a", "b"]),  # both
        ([("a", "p2", "top"), ("b", "p1", "door")], ["a", "b"]),  # the ports changed places
        ([("b", "p1", "top"), ("a", "p2", "door")], ["a", "b"]),  # the names did
        ([("x", "p1", "top"), ("a", "p3", "new")], ["a", "a'"]),  # a newcomer takes the name
        ([("x", "p3", "new")], ["x"]),
    ],
)
def test_an_instrument_is_known_again(then, ids):
    assert ids_after(site(("a", "p1", "top"), ("b", "p2", "door")), site(*then)) == ids


def test_one_that_was_away_is_known_when_it_returns():
    both, one = site(("a", "p1", "top"), ("b", "p2", "door")), site(("b", "p2", "door"))
    assert ids_after(both, one, site(("x", "p1", "top"))) == ["a"]


def test_no_reading_of_a_bad_probe_is_good_across_renames(kiln):
    kiln.document["alarms"] = {"trip": heater("door", 301, latch=True, on_suspect="hold")}
    kiln.start().wait_closed(301)
    kiln.sim.set("rack", inputs={"101": {"short": SHORT}, "102": {"temperature": 800.0}})
    kiln.wait_quality(top="suspect", door="suspect")
    kiln.sim.wire("rack", 102, temperature=300.0)
    kiln.wait_scans()
    before = len(kiln.site.scans("oven"))
    rename_instrument(kiln.document, "rack", "rack1")
    rename(kiln.document["alarms"], "trip", "cutout")
    rename(kiln.channels(), "door", "lid")
    kiln.document["alarms"]["cutout"]["channel"] = "lid"
    kiln.ask("reload")
    kiln.wait_scans(2)
    for row in kiln.site.scans("oven")[before:]:
        assert list(row["quality"].values())[:2] == ["suspect", "suspect"]
    assert kiln.closed() == set()
    assert [event["state"] for event in kiln.site.events("alarm")] == ["raised", "raised"]
    kiln.ask("ack", name="lid")
    kiln.ask("ack", name="cutout")
    kiln.wait_closed(301)


def test_a_finding_that_no_channel_reads_any_more_is_an_event_and_comes_back(kiln):
    kiln.start().wait_quality(top="good")
    kiln.sim.wire("rack", 101, short=SHORT)
    kiln.wait_quality(top="suspect")
    top = kiln.channels().pop("top")
    kiln.ask("reload")
    assert "no channel reads any more" in kiln.site.wait_event("diagnostic")["message"]
    kiln.channels()["roof"] = top
    kiln.ask("reload")
    kiln.wait_quality(roof="suspect")
