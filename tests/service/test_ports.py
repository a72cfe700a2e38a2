"""No outlet that fails to open keeps daqd from logging."""

import socket
import urllib.request

import pytest

from daqd.config.values import Address
from daqd.core.errors import DaqdError
from daqd.mqtt.embedded import embedded_broker
from daqd.mqtt.resend import resend_range
from daqd.service import outlets
from tests.mqtt.rig import background_loop
from tests.support.broker import free_port
from tests.support.waiting import wait_for
from tests.support.webhook import Hook


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outlets, "_RETRY_S", 0.05)


@pytest.fixture
def take(cleanup):
    """Another program's listener."""
    return lambda: cleanup.enter_context(socket.create_server(("127.0.0.1", free_port())))


def port_of(listener):
    return listener.getsockname()[1]


def faults(kiln):
    health = kiln.site.status()["health"]
    return {part: one["message"] for part, one in health.items() if not one["ok"]}


def test_taken_ports_are_faults_that_mend_themselves(kiln, take, cleanup, subscribe):
    broker, page, hook = take(), take(), cleanup.enter_context(Hook())
    broker_port, page_port = port_of(broker), port_of(page)
    kiln.document["mqtt"] = {"listen": broker_port}
    kiln.document["web"] = {"listen": page_port}
    kiln.document["notify"] = {"urls": [hook.url], "every": "50 ms"}
    kiln.start().site.wait_scans("yard")
    assert "already in use" in faults(kiln)["web"]
    assert f'url = "mqtt://127.0.0.1:{broker_port}"' in faults(kiln)["broker"]
    wait_for(lambda: sum("cannot listen" in line for line in hook.lines) == 2)

    kiln.channels()["top"]["description"] = "new"
    kiln.document["mqtt"]["replay_rate"] = 300
    kiln.ask("reload")
    assert faults(kiln).keys() >= {"web", "broker"}
    broker.setblocking(False)
    with pytest.raises(BlockingIOError):  # nobody has called on it
        broker.accept()

    broker.close()
    page.close()
    wait_for(lambda: not faults(kiln))
    assert subscribe(broker_port).wait("meta")["channels"]["top"]["description"] == "new"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{page_port}/") as response:
        assert response.status == 200
    assert resend_range(kiln.daemon.state.config, "yard", 0, 2**62) > 0
    assert kiln.stop() is None
    for part in ("broker", "web"):
        assert [event["cause"] for event in kiln.site.events("disconnect", part)] == ["listen"]
        assert sum(event["recovered"] for event in kiln.site.events("connect", part)) == 1


def test_a_reload_onto_a_taken_port_is_refused_and_one_off_it_mends(kiln, take):
    first, second = take(), take()
    kiln.document["web"] = {"listen": port_of(first)}
    kiln.start()
    kiln.document["web"] = {"listen": port_of(second)}
    with pytest.raises(DaqdError, match=f"refused.*{port_of(second)}: the port is already in use"):
        kiln.ask("reload")
    assert str(port_of(first)) in faults(kiln)["web"]
    del kiln.document["web"]
    kiln.ask("reload")
    assert "web" not in kiln.site.status()["health"]
    kiln.document["mqtt"] = {"listen": port_of(first)}
    with pytest.raises(DaqdError, match="already in use"):
        kiln.ask("reload")
    wait_for(lambda: not faults(kiln))


def test_secrets_that_cannot_be_read_yet(kiln, tmp_path):
    password, urls = tmp_path / "password", tmp_path / "urls"
    kiln.document["mqtt"] = {"listen": free_port(), "password_file": str(password)}
    kiln.document["notify"] = {"urls_file": str(urls), "kinds": ["note"]}
    kiln.start().site.wait_scans("yard")
    kiln.ask("reload")
    assert all("cannot be read" in faults(kiln)[part] for part in ("broker", "notify"))
    password.write_text("secret")
    urls.write_text(f"json://127.0.0.1:{free_port()}")
    wait_for(lambda: not faults(kiln))


def test_resend_gives_nothing_to_another_daemon_s_broker(kiln, cleanup, subscribe):
    port, run = free_port(), cleanup.enter_context(background_loop())
    other = embedded_broker(Address("127.0.0.1", port), None, None, b"another")
    run(other.__aenter__())
    cleanup.callback(lambda: run(other.__aexit__(None, None, None)))
    client = subscribe(port, "#")
    kiln.document["mqtt"] = {"listen": port}
    kiln.start().site.wait_scans("yard")
    with pytest.raises(DaqdError, match="another program holds"):
        resend_range(kiln.daemon.state.config, None, 0, 2**62)
    client.publish_marker("end")
    assert [message.topic for message in client.received] == ["end"]


def test_the_terminal_gets_the_remedy_once(site, take):
    site.write(
        f"mqtt.listen = {port_of(take())}\n"
        'instruments.rack = { driver = "34970a", resource = "ASRL/dev/null::INSTR" }\n'
        '[scans.oven]\ninstrument = "rack"\nevery = "1 s"\n'
        'channels.top = { input = 101, sensor = "K" }\n'
    ).start()
    assert site.stop() == 0
    assert site.log.count("set listen under [mqtt] to another port") == 1
