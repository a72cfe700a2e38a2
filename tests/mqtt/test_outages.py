"""Whatever the broker does, every scan reaches it in order, and the fault is said once."""

import gc
import socket
import threading

import psutil
import pytest

from daqd.config.values import Address
from daqd.mqtt.embedded import embedded_broker
from tests.mqtt.rig import seqs, wait_payload
from tests.support.broker import Mosquitto, free_port
from tests.support.waiting import wait_for


@pytest.fixture
def keeper(tmp_path, cleanup, subscribe):
    """A Mosquitto that keeps a subscriber's session across its restarts, and that subscriber."""
    settings = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    broker = cleanup.enter_context(Mosquitto(tmp_path, settings)).start()
    return broker, subscribe(broker.port, client_id="keeper")


class Mute:
    """Takes connections and says nothing, or hangs up."""

    def __init__(self, hang_up):
        self.port, self.taken = free_port(), 0
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._thread = threading.Thread(target=self._serve, args=(hang_up,), daemon=True)
        self._thread.start()

    def _serve(self, hang_up):
        try:
            while True:
                with self._listener.accept()[0] as link:
                    self.taken += 1
                    while link.recv(1000) and not hang_up:
                        pass
        except OSError:
            self._listener.close()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()


def test_down_at_start(rig, keeper):
    broker, client = keeper
    broker.stop()
    daemon = rig(broker.url).add(3).start()
    daemon.wait_fault("cannot be reached")
    assert daemon.published() == 0
    broker.start()
    assert seqs(client, 3) == [1, 2, 3]
    client.wait("event", lambda event: event["kind"] == "disconnect")
    daemon.assert_one_fault_and_its_end()


def test_restarted_twice_so_that_the_backlog_empties_and_refills(rig, keeper):
    broker, client = keeper
    daemon = rig(broker.url).add(2).start(lasted_s=0)
    for outage in (1, 2):
        daemon.wait_well().wait_published()
        broker.stop()
        wait_for(lambda: len(daemon.said("disconnect")) == outage)  # noqa: B023
        daemon.add(25)
        broker.start()
    assert seqs(client, 52) == list(range(1, 53))
    daemon.wait_published()
    assert len(daemon.said("disconnect")) == 2


def test_a_broker_that_forgot_everything_is_told_again(rig, mosquitto, subscribe):
    daemon = rig(mosquitto.url).add(value=21.5).start().wait_well()
    mosquitto.stop()
    daemon.wait_fault("closed the connection")
    client = subscribe(mosquitto.start().port)
    assert client.wait("channel/top")["value"] == 21.5
    assert client.wait("meta")["site"] == "lab1"
    wait_payload(client, "status", b"online")


def test_frozen(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url).add(2).start(answer_s=1.5, lasted_s=0)
    daemon.wait_well().wait_published()
    mosquitto.freeze()
    daemon.add(30).wait_fault("stopped answering")
    assert daemon.published() == 2
    mosquitto.thaw()
    assert seqs(client, 32) == list(range(1, 33))
    daemon.wait_well()
    wait_payload(client, "status", b"online")


@pytest.mark.parametrize("hang_up", [False, True])
def test_no_connack_leaks_nothing_over_many_tries(rig, cleanup, hang_up):
    peer = Mute(hang_up)
    daemon = rig(f"mqtt://127.0.0.1:{peer.port}").add(3)
    gc.disable()  # the collector would close forgotten sockets
    cleanup.callback(gc.enable)
    before = psutil.Process().num_fds(), threading.active_count()
    daemon.start(connect_s=20 if hang_up else 0.02, retry_s=(0.001,))
    wait_for(lambda: peer.taken > 40)
    assert psutil.Process().num_fds() < before[0] + 10
    assert threading.active_count() < before[1] + 10
    assert "no CONNACK" in daemon.said("disconnect")[0].message
    assert (len(daemon.said("disconnect")), daemon.published()) == (1, 0)


def test_an_outage_and_a_restart_of_the_daemon(rig, keeper):
    broker, client = keeper
    daemon = rig(broker.url).add(4).start()
    daemon.wait_published()
    broker.stop()
    daemon.add(4).stop()
    daemon.open().add(4).start().wait_fault("cannot be reached")
    assert daemon.published() == 4
    broker.start()
    assert seqs(client, 12) == list(range(1, 13))


def test_a_clean_stop_publishes_the_rest_and_repeats_nothing(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemon = rig(mosquitto.url).start().wait_well()
    daemon.add(30).stop(timeout_s=30)
    wait_payload(client, "status", b"offline")
    daemon.open().add().start()
    seqs(client, 31)
    assert [message["seq"] for message in client.messages("scan/oven")] == list(range(1, 32))


def test_an_outside_broker_with_mqtt_3_1_1_alone(rig, run, cleanup, subscribe):
    port = free_port()
    broker = embedded_broker(Address("127.0.0.1", port), None, None)
    run(broker.__aenter__())
    cleanup.callback(lambda: run(broker.__aexit__(None, None, None)))
    client = subscribe(port)
    daemon = rig(f"mqtt://127.0.0.1:{port}").add(25)
    daemon.start()
    assert seqs(client, 25) == list(range(1, 26))
    daemon.wait_well().wait_published()


def test_two_sites_share_a_broker(rig, mosquitto, subscribe):
    client = subscribe(mosquitto.port)
    daemons = {
        site: rig(mosquitto.url, site=site).add(3, value=value).start()
        for site, value in (("lab1", 1.0), ("lab2", 2.0))
    }
    for value, (site, daemon) in enumerate(daemons.items(), 1):
        daemon.wait_well().add(3, value=value)
        assert seqs(client, 6, f"{site}/scan/oven") == [1, 2, 3, 4, 5, 6]
        assert {m["values"]["top"] for m in client.messages(f"{site}/scan/oven")} == {value}
    assert [daemon.said("disconnect") for daemon in daemons.values()] == [[], []]


@pytest.mark.parametrize("keys", ["", 'client_id = "another"'])
def test_two_daemons_with_one_site_say_so(rig, mosquitto, subscribe, keys):
    first = rig(mosquitto.url).start(lasted_s=1.5).wait_well()
    second = rig(mosquitto.url, keys).start(lasted_s=1.5)
    for daemon in (first, second):
        daemon.wait_fault("the same site")
    second.stop()
    first.wait_well()
    wait_payload(subscribe(mosquitto.port), "status", b"online")
    assert [event.details["cause"] for event in first.said("disconnect")].count("twin") == 1
