"""What a broker announces is obeyed, its reasons are shown, and no message blocks a stream."""

from types import SimpleNamespace

import pytest

from daqd.core.errors import DaqdError
from daqd.mqtt.resend import resend_range
from daqd.mqtt.sizes import Sizes, packet_bytes
from tests.mqtt.rig import OVEN, START_US, seqs, wait_payload
from tests.mqtt.strict_broker import StrictBroker
from tests.support.broker import Mosquitto
from tests.support.configs import RACK, VXI, scan_text
from tests.support.waiting import wait_for

FAST = VXI + scan_text('tc = { input = "100:106", sensor = "K" }', "fast", "vxi", "2 ms")
WIDE = RACK + scan_text('a_thermocouple_with_a_long_name = { input = "101:120", sensor = "K" }')
MANY = RACK + scan_text('t = { input = "101:120", sensor = "K" }')
QUICKLY = "replay_rate = 100000"


@pytest.fixture
def strict(run, cleanup):
    def make(**rules):
        broker = StrictBroker(**rules)
        run(broker.start())
        cleanup.callback(lambda: run(broker.stop()))
        return broker

    return make


@pytest.fixture
def limited(tmp_path, cleanup):
    def make(settings):
        broker = Mosquitto(tmp_path, f"allow_anonymous true\n{settings}")
        return cleanup.enter_context(broker).start()

    return make


def rows(client):
    blocks = client.messages("block/fast")
    return [block["seq"] + row for block in blocks for row in range(block["count"])]


def resend(daemon):
    return resend_range(daemon.state.config, None, START_US, 2 * START_US)


def too_large(daemon):
    return [event for event in list(daemon.events) if event.details.get("cause") == "too_large"]


@pytest.mark.parametrize(("window", "most"), [(1, 1), (10, 10), (65535, 20)])
def test_receive_maximum(rig, strict, window, most):
    broker = strict(window=window)
    daemon = rig(broker.url, body=WIDE).add(40).start()
    daemon.wait_well().wait_published()
    assert [scan["seq"] for scan in broker.messages("scan/oven")] == list(range(1, 41))
    assert most / 2 <= broker.most_unanswered <= most
    assert broker.versions == [5]


def test_a_packet_s_size_is_the_standard_s():
    # A byte of type, the length in 7 bits a byte, the topic after its length, id, properties.
    assert packet_bytes("ü", bytes(120)) == 1 + 1 + 127
    assert packet_bytes("ü", bytes(121)) == 1 + 2 + 128


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_blocks_are_cut_to_what_mosquitto_takes(rig, limited, subscribe, setting):
    broker = limited(f"{setting} 4000")
    client = subscribe(broker.port)
    daemon = rig(broker.url, QUICKLY, body=FAST).add(3000, "fast", 123.456).start()
    wait_for(lambda: 3000 in rows(client))
    assert rows(client) == list(range(1, 3001))
    assert (daemon.said("disconnect"), too_large(daemon)) == ([], [])
    assert resend(daemon) == 3000
    wait_for(lambda: rows(client) == 2 * list(range(1, 3001)))


@pytest.mark.parametrize("silent", [False, True])
def test_a_broker_that_hangs_up_on_a_size_that_it_never_announced(rig, strict, silent):
    broker = strict(hidden_limit=4000, silent=silent)
    daemon = rig(broker.url, QUICKLY, body=FAST).add(500, "fast", 123.456)
    daemon.start(lasted_s=0.1)
    daemon.wait_published("fast")
    assert list(dict.fromkeys(rows(broker))) == list(range(1, 501))
    daemon.recorder.event("note", "lab1", "x" * 5000)
    daemon.recorder.event("note", "lab1", "short")
    wait_for(lambda: "short" in [event["message"] for event in broker.messages("event")])
    assert len(wait_for(lambda: too_large(daemon))) == 1
    assert "twin" not in [event.details["cause"] for event in daemon.said("disconnect")]
    assert resend(daemon) == 500


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_an_event_that_can_never_fit_is_recorded_and_passed(rig, limited, subscribe, setting):
    broker = limited(f"{setting} 2000")
    client, daemon = subscribe(broker.port), rig(broker.url).start()
    daemon.recorder.event("note", "lab1", "x" * 3000)
    daemon.recorder.event("note", "lab1", "short")
    client.wait("event", lambda event: event["message"] == "short")
    record = client.wait("event", lambda event: event.get("cause") == "too_large")
    assert "the note event" in record["message"]
    assert setting in record["message"]
    assert daemon.said("disconnect") == []


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_rows_that_can_never_fit_are_counted_in_few_events(rig, limited, subscribe, setting):
    broker = limited(f"{setting} 1000")
    client = subscribe(broker.port)
    daemon = rig(broker.url, body=WIDE).add(30).start()
    daemon.wait_published()
    daemon.wait_fault("daqd/lab1/meta")
    daemon.reload(body=OVEN)
    daemon.add(2).wait_well()
    assert seqs(client, 32) == [31, 32]
    with pytest.raises(DaqdError, match="2 scans were published again, but 30 are too large"):
        resend(daemon)
    daemon.stop()
    first, rest = (event.details for event in too_large(daemon))
    assert (first["first_seq"], rest["last_seq"], first["count"] + rest["count"]) == (1, 30, 30)
    assert [event.details["cause"] for event in daemon.said("disconnect")] == ["denied"]


@pytest.mark.parametrize(
    ("settings", "caveat"),
    [
        ("retain_available false", "retains nothing"),
        ("max_qos 0", "only QoS 0"),
        ("retain_available false\nmax_qos 0", "only QoS 0"),
    ],
)
def test_a_broker_with_no_retain_or_no_qos_1(rig, limited, subscribe, settings, caveat):
    broker = limited(settings)
    client = subscribe(broker.port, qos=0)
    daemon = rig(broker.url).add(25).start().wait_well()
    assert seqs(client, 25) == list(range(1, 26))
    daemon.wait_published()
    wait_payload(client, "status", b"online")
    assert caveat in daemon.said("connect")[0].message
    assert daemon.said("disconnect") == []
    assert resend(daemon) == 25
    daemon.stop(timeout_s=30)
    wait_payload(client, "status", b"offline")


def health(daemon):
    return daemon.state.snapshot().health["broker"].message


@pytest.mark.parametrize(("passing_bytes", "held"), [(1000, "meta"), (500, "scan/oven")])
def test_a_link_that_drops_at_large_packets_leaves_no_limit(rig, strict, passing_bytes, held):
    broker = strict(hidden_limit=passing_bytes, silent=True)
    daemon = rig(broker.url, body=WIDE if held != "meta" else MANY).add(3).start(lasted_s=0.15)
    wait_for(lambda: f"bytes on daqd/lab1/{held}" in health(daemon))
    broker.hidden_limit = None
    daemon.wait_well().wait_published()
    assert broker.messages("meta")
    assert {scan["seq"] for scan in broker.messages("scan/oven")} == {1, 2, 3}
    assert not [event for event in too_large(daemon) if event.source == "oven"]


def test_a_guess_is_tried_again_ever_more_rarely(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr("daqd.mqtt.sizes.time", SimpleNamespace(monotonic=lambda: now_s[0]))
    sizes = Sizes()
    sizes.taken(100)
    for _ in range(3):
        sizes.connected(5)
        sizes.hung_up_on(2000)
    for wait_s in (5, 10, 20):
        sizes.connected(5)
        now_s[0] += wait_s - 1
        assert sizes.room_for_block("t") < 1000 < sizes.guess < 2000
        now_s[0] += 1
        assert min(sizes.room_for_block("t"), sizes.guess, sizes.limit) > 2000
        sizes.hung_up_on(2000)
    sizes.taken(2000)
    sizes.connected(5)
    assert min(sizes.room_for_block("t"), sizes.guess) > 2000


def test_scans_are_not_said_to_wait_for_meta(rig, limited):
    daemon = rig(limited("max_packet_size 1000").url, body=MANY).add(3).start()
    daemon.wait_published()
    daemon.wait_fault("daqd/lab1/meta")
    assert "Scans wait" not in health(daemon)


def test_at_qos_0_a_denied_scan_stays_unpublished(rig, limited, tmp_path):
    (acl := tmp_path / "acl").write_text("topic read #\ntopic write daqd/lab1/status\n")
    daemon = rig(limited(f"max_qos 0\nacl_file {acl}").url).add(3).start(echo_s=0.3)
    wait_for(lambda: "did not echo" in daemon.state.snapshot().health["broker"].message)
    assert daemon.published() == 0


def test_a_refused_client_id_is_named(rig, limited):
    daemon = rig(limited("clientid_prefixes plant-").url).start()
    daemon.wait_fault("(not authorized)")
    daemon.wait_fault('client_id "daqd-lab1"')


@pytest.mark.parametrize(
    ("rule", "code", "cause", "words"),
    [
        ("refusal", 0x8A, "refused", "banned"),
        ("refusal", 0x85, "refused", "set another client_id"),
        ("refusal", 0x89, "outage", "server busy"),
        ("ending", 0x97, "refused", "quota exceeded"),
        ("ending", 0x96, "refused", "lower replay_rate"),
        ("ending", 0x8B, "outage", "server shutting down"),
        ("ending", 0x8E, "twin", "session taken over"),
    ],
)
def test_the_broker_s_own_reason_is_shown(rig, strict, rule, code, cause, words):
    broker = strict(**{rule: (code, "ask\nthe admin, hunter2")})
    daemon = rig(broker.url, 'password = "hunter2"').start(retry_s=(0.001,), lasted_s=60)
    wait_for(lambda: len(broker.versions) > 5)
    (fault,) = daemon.said("disconnect")
    assert fault.details["cause"] == cause
    assert words in fault.message
    assert '"ask the admin, …"' in fault.message
    assert set(broker.versions) == {5}
