"""The bench key `refuses`."""

import pytest

from daqd_sim.bench.table import BenchError


@pytest.mark.parametrize(
    "header", ["TEMP:RJUN?", "sense:temperature:rjunction?", "[SENSe:]TEMPerature:RJUNction?"]
)
def test_a_refused_header_is_unknown_by_every_spelling(make_rack, header):
    rack = make_rack(refuses=[header])
    host = rack.connect()
    host.do("CONF:TEMP TC,K,(@101)")
    for spelling in ("TEMP:RJUN?", ":SENS:TEMP:RJUN?", "temperature:rjunction?"):
        assert host.error(f"{spelling} (@101)") == -113
    rack.set(refuses=[])
    assert host.number("TEMP:RJUN? (@101)") == pytest.approx(23, abs=0.1)


@pytest.mark.parametrize("model", ["34970a", "daq970a", "e1419a"])
def test_a_command_and_its_query_are_refused_apart(make_rack, model):
    rack = make_rack(model=model, transport="vxi11")
    host = rack.connect()
    rack.set(refuses=["*ESE", "TRIG:SOUR?"])
    assert host.error("*ESE 4") == host.error("TRIGGER:SOURCE?") == -113
    assert host.number("*ESE?") == 0
    host.do("TRIG:SOUR BUS")


@pytest.mark.parametrize("value", [["TRIG:SOUR BUS"], [5], [""], {"a": 1}])
def test_what_is_no_header_is_named(make_rack, value):
    with pytest.raises(BenchError, match="refuses: expected a list of headers"):
        make_rack().set(refuses=value)
