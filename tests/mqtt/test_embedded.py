"""The embedded broker, as its clients meet it."""

import gc
import socket
import time

import amqtt.session
import pytest

from daqd.config.values import Address, BrokerUrl
from daqd.mqtt.broker import Broker
from daqd.mqtt.embedded import embedded_broker
from daqd.mqtt.session import connect
from tests.mqtt.rig import OVEN, QUICK
from tests.mqtt.strict_broker import packet, text
from tests.support.broker import admits, free_port
from tests.support.waiting import wait_for

LOGIN = "daqd", "secret"


@pytest.fixture
def serve(run, cleanup):
    def start(username=None, password=None):
        port = free_port()
        broker = embedded_broker(Address("127.0.0.1", port), username, password)
        run(broker.__aenter__())
        cleanup.callback(lambda: run(broker.__aexit__(None, None, None)))
        return port

    return start


@pytest.fixture
def dial(cleanup):
    """A bare client, with a will on `gone`. Gives its socket and the CONNACK's code."""

    def open_link(port, version=4, keep_alive_s=0):
        link = cleanup.enter_context(socket.create_connection(("127.0.0.1", port), 30))
        head = text("MQTT") + bytes([version, 0x0E, 0, keep_alive_s]) + b"\0" * (version == 5)
        link.sendall(packet(0x10, head + text("bare") + text("gone") + text("1")))
        return link, link.recv(4)[3]

    return open_link


def topics(client):
    return sorted(message.topic for message in client.received)


def sessions():
    gc.collect()
    return sum(type(one) is amqtt.session.Session for one in gc.get_objects())


def test_a_client_gets_only_what_it_subscribed_to(serve, subscribe):
    port = serve()
    everything = subscribe(port, "daqd/#")
    for topic in ("daqd/lab/meta", "daqd/lab/scan/kept"):
        everything.client.publish(topic, b"1", qos=1, retain=True)
    wait_for(lambda: len(everything.received) == 2)
    scans = subscribe(port, "daqd/+/scan/+")
    everything.client.publish("daqd/lab/status", b"1", qos=1)
    everything.publish_marker("daqd/lab/scan/end")
    wait_for(lambda: scans.raw("end"))
    assert topics(scans) == ["daqd/lab/scan/end", "daqd/lab/scan/kept"]


@pytest.mark.parametrize("wanted", [0, 1, 2])
def test_no_message_goes_at_a_higher_qos_than_was_sent_or_wanted(serve, subscribe, wanted):
    port = serve()
    live = subscribe(port, "qos/+", qos=wanted)
    for sent in (0, 1, 2):
        live.client.publish(f"qos/{sent}", b"1", qos=sent, retain=True)
    wait_for(lambda: len(live.received) == 3)
    late = subscribe(port, "qos/+", qos=wanted)
    wait_for(lambda: len(late.received) == 3)
    for client in (live, late):
        got = {message.topic: message.qos for message in client.received}
        assert got == {f"qos/{sent}": min(sent, wanted) for sent in (0, 1, 2)}


def test_a_repeated_subscription_takes_its_new_qos(serve, subscribe):
    client, granted = subscribe(serve(), "end", qos=1), []
    client.client.on_subscribe = lambda *given: granted.append(True)
    client.client.subscribe("end", qos=0)
    wait_for(lambda: granted)
    client.publish_marker("end")
    assert [message.qos for message in client.received] == [0]


def test_a_refused_login_leaves_nothing_and_disturbs_nobody(serve, subscribe):
    port = serve(*LOGIN)
    live, dropped = subscribe(port, "end", client_id="panel", login=LOGIN), []
    live.client.on_disconnect = lambda *given: dropped.append(True)
    before = sessions()
    for client_id in ("panel", "", "other"):
        assert not admits(port, "daqd", "old", client_id=client_id)
    assert sessions() <= before
    live.publish_marker("end")
    assert not dropped


def test_a_second_client_with_an_id_takes_over(serve, dial):
    port = serve()
    first, _ = dial(port)
    second, code = dial(port)
    assert (first.recv(1), code) == (b"", 0)
    second.sendall(packet(0xC0, b""))
    assert second.recv(2) == packet(0xD0, b"")


def test_a_silent_client_is_closed_and_its_will_sent(serve, subscribe, dial):
    port = serve()
    watcher = subscribe(port, "gone", qos=0)
    link, _ = dial(port, keep_alive_s=1)
    time.sleep(0.3)  # so that only a ping that counts can reach the time below
    pinged_s = time.monotonic()
    link.sendall(packet(0xC0, b""))
    assert (link.recv(2), link.recv(1)) == (packet(0xD0, b""), b"")
    assert time.monotonic() - pinged_s >= 1.5
    assert [message.qos for message in wait_for(lambda: watcher.received)] == [0]


def test_mqtt_5_is_told_that_its_version_is_refused(serve, dial):
    link, code = dial(serve(), version=5)
    assert (code, link.recv(1)) == (1, b"")


def test_a_subscriber_that_does_not_read_is_cut_off(serve, run, subscribe):
    address = Address("127.0.0.1", serve())
    stuck, other = subscribe(address.port, "data"), subscribe(address.port, "end")
    stuck.client.loop_stop()
    dropped = []
    stuck.client.on_disconnect = lambda *given: dropped.append(True)

    async def flood():
        async with connect(Broker(BrokerUrl(address), True, timing=QUICK), "flood") as session:
            for _ in range(800):
                await session.deliver("data", bytes(50_000))
            await session.deliver("end", b"1")

    run(flood())
    other.wait("end")
    wait_for(lambda: [stuck.client.loop(0) for _ in range(100)] and dropped)
    assert len(stuck.received) < 300


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("home_assistant = true", "Home Assistant cannot use the embedded broker"),
        ('home_assistant = true\nurl = "mqtt://127.0.0.1"', None),
        ('password_file = "absent"', "absent cannot be read"),
    ],
)
def test_check_warns_where_a_broker_will_not_serve(daqd, tmp_path, keys, warning):
    (tmp_path / "daqd.toml").write_text(f"[mqtt]\n{keys}\n{OVEN}")
    printed = daqd("check", "-c", "daqd.toml").out
    assert warning in printed if warning else "broker" not in printed.partition("warning")[2]
