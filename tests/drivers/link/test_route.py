import pytest

from daqd_drivers.link import link_objections, wire_time_s
from daqd_drivers.link.route import find_route
from daqd_drivers.options import LinkOptions


@pytest.mark.parametrize(
    ("resource", "kind"),
    [
        ("ASRL/dev/serial/by-path/pci-0000:00:14.0-usb-0:1:1.0-port0::INSTR", "serial"),
        ("GPIB0::9::INSTR", "bus"),
        ("TCPIP0::gateway::gpib0,9,26::INSTR", "bus"),
        ("USB0::0x0957::0x2007::MY1::INSTR", "bus"),
        ("TCPIP0::rack::5025::SOCKET", "socket"),
        ("PRLGX-TCPIP0::adapter::INTFC", "prologix"),
        ("PRLGX-ASRL::/dev/ttyUSB0::INTFC", "prologix"),
    ],
)
def test_kinds(resource, kind):
    options = LinkOptions(resource=resource)
    assert (find_route(options).kind, link_objections(options)) == (kind, [])


def test_prologix_wants_96_added_to_a_secondary_address():
    options = LinkOptions(resource="PRLGX-TCPIP0::adapter::INTFC")
    assert find_route(options, "9,26").address == "9 122"
    assert find_route(options.model_copy(update={"address": 5}), "9,26").address == "5"


@pytest.mark.parametrize(
    ("keys", "key", "advice"),
    [
        ({"resource": "/dev/ttyUSB0"}, "resource", '"ASRL/dev/ttyUSB0::INSTR"'),
        ({"resource": "TCPIP0::rack::SOCKET"}, "resource", "5025"),
        ({"resource": "TCPIP0::rack::99999::SOCKET"}, "resource", "not a TCP port"),
        ({"resource": "PRLGX-TCPIP::a::INTFC", "address": "9\n++rst"}, "address", "0 to 30"),
        ({"resource": "PRLGX-TCPIP::a::INTFC", "address": 31}, "address", "0 to 30"),
        ({"resource": "GPIB0::9::INSTR", "address": 5}, "address", "only for a Prologix"),
    ],
)
def test_objections_say_what_to_write(keys, key, advice):
    (objection,) = link_objections(LinkOptions(**keys))
    assert objection.key == key
    assert advice in objection.message


def test_only_rs232_has_wire_time():
    assert wire_time_s(LinkOptions(resource="ASRL/dev/ttyS0::INSTR", baud=9600), 960) == 1.0
    assert wire_time_s(LinkOptions(resource="GPIB0::9::INSTR"), 960) == 0.0
