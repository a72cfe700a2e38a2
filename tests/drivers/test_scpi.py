import pytest

from daqd_drivers import scpi
from daqd_drivers.errors import LinkError, RefusedError


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "1.2.3", "+", "1e", "٣", "1,2", "0x1"])
def test_only_scpi_numbers_parse(text):
    with pytest.raises(LinkError):
        scpi.number(text)
    with pytest.raises(LinkError):
        scpi.integer(text)


def test_numbers_are_counted():
    assert scpi.numbers("+2.87536000E-04,-3,.5", 3) == [2.87536e-4, -3, 0.5]
    with pytest.raises(LinkError):
        scpi.numbers("1,2", 3)


def test_answers_split_outside_quotes():
    assert scpi.split('+1;-221,"Settings conflict; odd"', 2)[0] == "+1"
    for reply in ("+1", "+1;;+2", '+1;"x', "+1;+2;+3"):
        with pytest.raises(LinkError):
            scpi.split(reply, 2)


def test_channel_lists_use_ranges():
    assert scpi.channel_list([205, 103, 101, 102, 110]) == "(@101:103,110,205)"


def test_chain_keeps_the_path_across_common_commands():
    commands = ["TRIG:SOUR TIM", "*ESR?", "TRIG:COUN INF", "INIT", "FORM:READ:CHAN ON", "READ?"]
    assert scpi.chain(commands) == "TRIG:SOUR TIM;*ESR?;COUN INF;:INIT;:FORM:READ:CHAN ON;:READ?"


def test_identity_is_matched_by_its_second_field():
    assert scpi.identity_fields("HEWLETT-PACKARD,34970A,0,13-2-2", ["34970A"]) == ("34970A", "")
    with pytest.raises(RefusedError, match="is a 34401A"):
        scpi.identity_fields("HEWLETT-PACKARD,34401A,0,11-5-2", ["34970A"])
