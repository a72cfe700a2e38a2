"""A real Mosquitto, and a plain subscriber."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading

import paho.mqtt.client as paho
import pytest

from tests.support.waiting import wait_for

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
_ports_given = set()


def free_port():
    """From below the ephemeral range, so that no other test's client can take it meanwhile."""
    for port in range(10_000 + os.getpid() % 200 * 100, 32_000):
        if port not in _ports_given:
            _ports_given.add(port)
            with socket.socket() as probe:
                try:
                    probe.bind(("127.0.0.1", port))
                except OSError:
                    continue
            return port
    raise AssertionError("no free port")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def admits(port, *login, client_id=""):
    answers = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
    client.on_connect = lambda *given: answers.append(not given[3].is_failure)
    client.on_disconnect = lambda *given: answers.append(False)
    if login:
        client.username_pw_set(*login)
    client.connect("127.0.0.1", port)
    wait_for(lambda: (client.loop(0.1), answers)[1])
    client.disconnect()
    return answers[0]


class Mosquitto:
    def __init__(self, directory, settings="allow_anonymous true", port=None):
        if MOSQUITTO is None:
            pytest.skip("Mosquitto is not installed")
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.settings = settings
        self._config = directory / f"mosquitto-{self.port}.conf"
        self.process = None

    def start(self):
        head = f"user {getpass.getuser()}\nlog_dest none\nlistener {self.port} 127.0.0.1\n"
        self._config.write_text(head + self.settings + "\n")
        self.process = subprocess.Popen([MOSQUITTO, "-c", str(self._config)])
        wait_for(lambda: is_listening(self.port), "Mosquitto to listen")
        return self

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def stop(self):
        if self.process:
            self.thaw()
            self.process.terminate()
            self.process.wait()
            self.process = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()


class Subscriber:
    """Keeps every message. It reconnects by itself; with a `client_id` its session persists."""

    def __init__(self, port, topic="daqd/#", client_id="", login=None, tls=None, qos=1):
        self.received = []
        self._subscribed = threading.Event()
        client = self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id
        )
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.on_connect = lambda *_: client.subscribe(topic, qos=qos)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _client, _data, message: self.received.append(message)
        client.reconnect_delay_set(0.1, 0.1)
        wait_for(lambda: is_listening(port), "the broker to listen")
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self._subscribed.wait(30)

    def raw(self, suffix):
        return [message for message in list(self.received) if message.topic.endswith(suffix)]

    def messages(self, suffix):
        """The JSON that came on topics that end like this."""
        return [json.loads(message.payload) for message in self.raw(suffix) if message.payload]

    def wait(self, suffix, accept=lambda message: True, timeout_s=30):
        """The first such message that `accept` passes, whether it has come or is yet to."""
        found = wait_for(
            lambda: [message for message in self.messages(suffix) if accept(message)],
            f"a message on {suffix}",
            timeout_s,
        )
        return found[0]

    def publish_marker(self, topic):
        """Returns once it has come back, and so after every retained message."""
        self.client.publish(topic, b"marker", qos=1)
        wait_for(lambda: self.raw(topic), "the marker")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
