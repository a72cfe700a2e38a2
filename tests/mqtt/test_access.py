"""Passwords, ACLs and TLS."""

import functools
import signal
import ssl
import subprocess

import pytest
import trustme

from daqd.config.secrets import mqtt_login
from daqd.core.errors import DaqdError, UsageError
from daqd.mqtt import publisher, session
from daqd.mqtt.broker import Broker
from daqd.service.outlets import Outlets
from tests.mqtt.rig import OVEN, seqs
from tests.support.broker import Mosquitto, admits, free_port
from tests.support.configs import config_of, scan_text
from tests.support.waiting import wait_for

SECRET = "hunter2 s3cret"


@pytest.fixture
def guarded(tmp_path, cleanup):
    """A Mosquitto where anyone may read, and write the topics given to `allow`."""
    acl = tmp_path / "acl"
    broker = cleanup.enter_context(Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {acl}"))

    def allow(*topics):
        acl.write_text("".join(f"topic write daqd/{t}\n" for t in topics) + "topic read #\n")
        if broker.process:
            broker.process.send_signal(signal.SIGHUP)
        else:
            broker.start()

    broker.allow = allow
    return broker


@pytest.fixture(params=["5", "3.1.1"])
def timing(request, monkeypatch):
    """Under 3.1.1, Mosquitto acknowledges what it denies."""
    if request.param == "5":
        return {}
    monkeypatch.setattr(publisher, "connect", functools.partial(session.connect, version_5=False))
    return {"echo_s": 1.0}


def all_but(denied):
    topics = "status", "meta", "event", "instrument/+", "channel/top", "channel/far", "scan/oven"
    return [f"lab1/{topic}" for topic in (*topics, "scan/other") if topic != denied]


TWO_SCANS = OVEN + scan_text('far = { input = 102, sensor = "K" }', "other")


def test_an_acl_that_denies_the_whole_site(rig, guarded, subscribe, timing):
    guarded.allow("lab2/#")
    client = subscribe(guarded.port)
    daemon = rig(guarded.url).add(3).start(**timing)
    daemon.wait_fault("in its ACL")
    assert (daemon.published(), daemon.said("connect")) == (0, [])
    guarded.allow("lab1/#")
    assert seqs(client, 3) == [1, 2, 3]
    daemon.assert_one_fault_and_its_end()


def test_an_acl_that_denies_one_scan_holds_back_that_alone(rig, guarded, subscribe, timing):
    guarded.allow(*all_but("scan/oven"))
    client = subscribe(guarded.port)
    daemon = rig(guarded.url, body=TWO_SCANS).add(15).start(**timing)
    daemon.wait_fault("daqd/lab1/scan/oven")
    daemon.add(2, "other").wait_published("other")
    client.wait("event", lambda event: event.get("cause") == "denied")
    assert daemon.published() == 0
    guarded.allow("lab1/#")
    assert seqs(client, 15) == list(range(1, 16))
    daemon.assert_one_fault_and_its_end()


@pytest.mark.parametrize("denied", ["status", "channel/top"])
def test_a_denied_retained_topic_holds_back_no_other(rig, guarded, subscribe, denied):
    guarded.allow(*all_but(denied))
    client = subscribe(guarded.port)
    daemon = rig(guarded.url, body=TWO_SCANS).add(2).add(1, "other").start()
    daemon.wait_fault(f"denied daqd/lab1/{denied}")
    assert seqs(client, 2) == [1, 2]
    client.wait("channel/far")
    guarded.allow("lab1/#")
    wait_for(lambda: client.raw(denied))
    daemon.assert_one_fault_and_its_end()


def test_a_refused_password_is_read_again_and_never_shown(rig, tmp_path, cleanup, subscribe):
    users, file = tmp_path / "users", tmp_path / "password"
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "daqd", SECRET], check=True)
    broker = cleanup.enter_context(Mosquitto(tmp_path, f"password_file {users}")).start()
    client = subscribe(broker.port, login=("daqd", SECRET))
    file.write_text("hunter1\n")
    daemon = rig(broker.url, f'password_file = "{file}"').add(2).start()
    daemon.wait_fault("refused the login")
    assert daemon.published() == 0
    file.write_text(f"{SECRET} \r\n\r\n")
    assert seqs(client, 2) == [1, 2]
    daemon.assert_one_fault_and_its_end()
    assert "hunter" not in str([daemon.events, [m.payload for m in client.received]])


def test_a_password_from_a_credential(tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    table = config_of(f'[mqtt]\nusername = "pc7"\npassword_credential = "mqtt"\n{OVEN}').mqtt
    with pytest.raises(UsageError, match="LoadCredential=mqtt:FILE"):
        mqtt_login(table)
    (tmp_path / "mqtt").write_text(SECRET, encoding="utf-8-sig")
    assert mqtt_login(table) == ("pc7", SECRET)
    assert SECRET not in repr(Broker.of(table))


@pytest.fixture
def private(tmp_path, cleanup):
    """A Mosquitto that wants a client certificate, with the files beside it."""
    ca = trustme.CA()
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other-ca.pem")
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
    client = ca.issue_cert("lab1.example")
    client.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    client.private_key_pem.write_to_path(tmp_path / "client.key")
    settings = (
        f"allow_anonymous true\nrequire_certificate true\ncafile {tmp_path}/ca.pem\n"
        f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.pem"
    )
    return cleanup.enter_context(Mosquitto(tmp_path, settings)).start()


CA = 'ca_file = "{0}/ca.pem"\n'
CERTIFICATE = 'cert_file = "{0}/client.pem"\nkey_file = "{0}/client.key"\n'


def test_tls_with_a_private_ca_and_a_client_certificate(rig, private, tmp_path, subscribe):
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    context.load_cert_chain(tmp_path / "client.pem", tmp_path / "client.key")
    client = subscribe(private.port, tls=context)
    rig(f"mqtts://127.0.0.1:{private.port}", (CA + CERTIFICATE).format(tmp_path)).add(40).start()
    assert seqs(client, 40) == list(range(1, 41))


@pytest.mark.parametrize(
    ("url", "keys", "advice"),
    [
        ("mqtts://127.0.0.1", CA.replace("/ca", "/other-ca") + CERTIFICATE, "not trusted"),
        ("mqtts://localhost", CA + CERTIFICATE, "not valid for 'localhost'"),
        ("mqtts://127.0.0.1", CA, "cert_file"),
        ("mqtt://127.0.0.1", "", "mqtts://"),
    ],
)
def test_a_mistake_in_tls_is_explained(rig, private, tmp_path, url, keys, advice):
    daemon = rig(f"{url}:{private.port}", keys.format(tmp_path)).add().start()
    daemon.wait_fault(advice)
    assert daemon.published() == 0


def test_a_ca_made_by_mosquitto_s_recipe_is_trusted_as_python_gets_stricter(
    rig, tmp_path, cleanup, monkeypatch
):
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for line in (  # from `man mosquitto-tls`, with keys that are quick to make
        f"req -new -x509 -days 2 -extensions v3_ca {key} -keyout ca.key -out ca.pem -subj /CN=lab",
        f"req -new {key} -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        subprocess.run(["openssl", *line.split()], cwd=tmp_path, check=True, capture_output=True)
    files = f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    settings = f"allow_anonymous true\ncafile {tmp_path}/ca.pem\n{files}"
    broker = cleanup.enter_context(Mosquitto(tmp_path, settings)).start()
    usual = ssl.create_default_context

    def as_from_python_3_13(**keys):
        context = usual(**keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    rig(f"mqtts://localhost:{broker.port}", CA.format(tmp_path)).add().start().wait_published()
    rig(f"mqtts://127.0.0.1:{broker.port}", CA.format(tmp_path)).start().wait_fault("not trusted")


def test_a_ca_file_that_is_not_one_is_named(tmp_path):
    (tmp_path / "ca.pem").write_text("not a certificate")
    table = config_of(f'[mqtt]\nurl = "mqtts://localhost"\n{CA.format(tmp_path)}{OVEN}').mqtt
    with pytest.raises(UsageError, match=r"mqtt.ca_file: .* not valid PEM"):
        Broker.of(table)


@pytest.mark.parametrize("listen", ["0.0.0.0:1883", "[::]:1883", "labpc.example:1883"])
def test_the_embedded_broker_needs_a_password_beyond_loopback(listen):
    with pytest.raises(UsageError, match="without a password"):
        config_of(f'[mqtt]\nlisten = "{listen}"\n{OVEN}')
    with pytest.raises(UsageError, match="without a password"):
        config_of(f'[mqtt]\nlisten = "{listen}"\npassword = ""\n{OVEN}')
    assert config_of(f'[mqtt]\nlisten = "{listen}"\npassword = "x"\n{OVEN}').mqtt.password


def test_the_embedded_broker_s_password_and_its_change_by_a_reload(
    rig, run, tmp_path, cleanup, subscribe
):
    port, file = free_port(), tmp_path / "password"
    file.write_text(SECRET)
    daemon = rig(None, f'listen = {port}\npassword_file = "{file}"')
    outlets = Outlets(daemon.store, daemon.state, daemon.recorder)
    run(outlets.configure(outlets.plan_for(daemon.state.config)))
    cleanup.callback(lambda: run(outlets.close()))
    client = subscribe(port, login=("daqd", SECRET))
    daemon.add(2)
    assert seqs(client, 2) == [1, 2]
    assert not any(admits(port, *login) for login in ((), ("daqd", "x"), ("other", SECRET)))

    file.unlink()
    with pytest.raises(DaqdError, match="cannot be read"):
        run(outlets.configure(outlets.plan_for(daemon.state.config)))
    assert admits(port, "daqd", SECRET)
    file.write_text("new")
    run(outlets.configure(outlets.plan_for(daemon.state.config)))
    assert (admits(port, "daqd", SECRET), admits(port, "daqd", "new")) == (False, True)
