"""Several instruments behind one adapter or gateway, each in its own thread."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from daqd_drivers.errors import LinkError
from daqd_drivers.link import PortTakenError, open_link
from daqd_drivers.options import LinkOptions
from tests.support.host import Host


@pytest.fixture
def gateway(simulator):
    def start(transport):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            shared = f'transport = "{transport}"\nport = {probe.getsockname()[1]}'
        sim = simulator(f"""
            speed = 100
            [instruments.a]
            model = "34970a"
            address = 5
            {shared}
            [instruments.b]
            model = "e1419a"
            address = "9,26"
            {shared}
        """)

        def connect(name):
            address = {"a": 5, "b": "9,26"}[name] if transport == "prologix" else None
            options = LinkOptions(resource=sim.resources[name], address=address)
            return closing(open_link(options, Host()))

        return sim, connect

    return start


@pytest.mark.parametrize("transport", ["prologix", "vxi11"])
def test_replies_never_cross_whatever_the_neighbour_does(gateway, transport):
    sim, connect = gateway(transport)

    def troubled():
        for keys in ({"reply_delay": 0.0}, {"reply_delay": 0.18}):
            sim.set("a", **keys)
            with connect("a") as link:
                assert "34970A" in link.identify()
        sim.set("a", link="mute")
        with connect("a") as link, pytest.raises(LinkError):
            link.identify(0.3)

    with connect("b") as link, ThreadPoolExecutor() as pool:
        identity = link.identify()
        assert "E1419A" in identity
        neighbour = pool.submit(troubled)
        while not neighbour.done():
            assert link.query("*IDN?") == identity
        neighbour.result()
        assert link.query("*IDN?") == identity


def test_one_address_cannot_be_opened_twice(gateway):
    _, connect = gateway("prologix")
    with connect("a"), pytest.raises(PortTakenError, match="same GPIB address"):
        connect("a")


@pytest.mark.parametrize("transport", ["prologix", "vxi11"])
def test_a_reply_that_outlasts_a_short_read_arrives_whole(gateway, transport):
    sim, connect = gateway(transport)
    with connect("b") as link:
        identity = link.identify()
        sim.patch({"speed": 1, "instruments": {"b": {"bandwidth": 2000}}})
        assert link.query(";".join(["*IDN?"] * 20)) == ";".join([identity] * 20)
