import asyncio
import email
import email.policy
import json
import sys
import tomllib
from pathlib import Path
from unittest import mock

import pytest
from aiosmtpd.controller import Controller
from apprise.plugins.email import NotifyEmail

from daqd.config.load import build_config
from daqd.core.errors import UsageError
from daqd.core.records import Event
from daqd.outlets import recipients
from daqd.outlets.notify import Digest, notifier
from tests.mqtt.rig import OVEN, START_US, background_loop
from tests.support.broker import free_port
from tests.support.fakes import Record
from tests.support.waiting import wait_for
from tests.support.webhook import Hook


def config_with(keys, simulated=False):
    text = f'site = "lab1"\n[notify]\n{keys}\n{OVEN}'
    return build_config(tomllib.loads(text), Path("daqd.toml"), simulated)


def alarm(message, source="too_hot"):
    return Event(START_US, "alarm", source, message)


@pytest.fixture
def hook(cleanup):
    return cleanup.enter_context(Hook())


@pytest.fixture
def start(cleanup):
    """Gives the listener, the record, and a function that stops the notifier."""
    run = cleanup.enter_context(background_loop())

    def start(*urls, keys='every = "50 ms"', simulated=False):
        record = Record()
        manager = notifier(config_with(f"urls = {json.dumps(urls)}\n{keys}", simulated), record)
        on_event = run(manager.__aenter__())
        cleanup.callback(stop := lambda: run(manager.__aexit__(None, None, None)))
        return on_event, record, stop

    return start


def test_only_news_is_sent_and_a_simulation_says_that_it_is_one(start, hook):
    on_event, _, _ = start(hook.url, simulated=True)
    on_event(Event(START_US, "connect", "rack", "rack connected", {"recovered": False}))
    on_event(Event(START_US, "note", "lab1", "door opened"))
    on_event(Event(START_US, "connect", "rack", "rack is back", {"recovered": True}))
    assert wait_for(lambda: hook.lines) == ["2026-01-01 00:00:00 UTC rack is back"]
    assert hook.taken[0]["title"] == "SIMULATION, daqd lab1-sim: rack is back"


def test_what_comes_too_soon_waits_for_one_digest(start, hook):
    on_event, _, _ = start(hook.url, keys='every = "1.5 s"')
    on_event(alarm("first"))
    wait_for(lambda: hook.taken)
    for number in range(3):
        on_event(alarm(f"later {number}"))
    wait_for(lambda: len(hook.lines) == 4)
    first, second = hook.taken
    assert second["at_s"] - first["at_s"] >= 1.5
    assert second["title"] == "daqd lab1: 3 events"


def test_what_waits_at_a_stop_is_sent_at_once(start, hook):
    on_event, _, stop = start(hook.url, keys='every = "1 h"')
    on_event(alarm("first"))
    wait_for(lambda: hook.taken)
    on_event(alarm("last"))
    stop()
    wait_for(lambda: len(hook.taken) == 2)


def test_a_flood_is_counted_and_hides_no_other_news():
    digest = Digest()
    digest.add(Event(START_US, "disconnect", "rack", "rack is lost"))
    for number in range(999):
        digest.add(alarm(f"chatter {number}"))
    assert (len(digest), len(digest.events)) == (1000, 50)
    assert digest.body(110).splitlines() == [
        "998 more: see daqd events",
        "2026-01-01 00:00:00 UTC rack is lost",
        "2026-01-01 00:00:00 UTC chatter 998",
    ]


def test_a_failure_is_retried_and_said_once_and_holds_up_no_other_url(start, hook, cleanup):
    broken = cleanup.enter_context(Hook())
    broken.status = 500
    keys = 'every = "50 ms"\nkinds = ["alarm", "notify"]'
    on_event, record, _ = start(broken.url, hook.url, keys=keys)
    on_event(alarm("too hot"))
    wait_for(lambda: broken.tries >= 3 and hook.taken)
    (failure,) = record.events
    assert failure["message"] == "notify: URL 1 (JSON) took no message; daqd keeps trying"
    on_event(Event(START_US, **{key: failure[key] for key in ("kind", "source", "message")}))
    broken.status = 200
    wait_for(lambda: len(record.events) == 2)
    assert record.events[1]["recovered"]
    assert broken.lines == hook.lines == ["2026-01-01 00:00:00 UTC too hot"]


def test_mail_keeps_text_as_text(start, cleanup):
    mails = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Inbox(), "127.0.0.1", free_port(), server_hostname="test", ready_timeout=30)
    server.start()
    cleanup.callback(server.stop)
    route = "smtp=127.0.0.1&from=daqd@example.org&to=lab@example.org"
    on_event, _, _ = start(f"mailto://127.0.0.1:{server.port}?{route}")
    on_event(alarm("<b>tür</b> 451 °C\r\nBcc: x@example.org"))
    (mail,) = wait_for(lambda: mails)
    assert mail["Subject"] == "daqd lab1: <b>tür</b> 451 °C Bcc: x@example.org"
    assert mail["Bcc"] is None
    assert mail.get_content_type() == "text/plain"
    assert "UTC <b>tür</b> 451 °C" in mail.get_content()


class Postbox:
    """A mail server that refuses whoever is in `unknown`."""

    def __init__(self, cleanup):
        self.unknown, self.refusals, self.mails = {"bad@example.org"}, 0, []
        cleanup.enter_context(mock.patch.object(NotifyEmail, "request_rate_per_sec", 0))
        port = free_port()
        server = Controller(self, "127.0.0.1", port, server_hostname="test", ready_timeout=30)
        server.start()
        cleanup.callback(server.stop)
        self.url = f"mailto://127.0.0.1:{port}?smtp=127.0.0.1&from=daqd@example.org"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            self.refusals += 1
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        subject = email.message_from_bytes(envelope.content)["Subject"]
        self.mails += [(address, subject) for address in envelope.rcpt_tos]
        return "250 OK"

    def subjects(self, name):
        return [subject for address, subject in self.mails if address == f"{name}@example.org"]


@pytest.mark.parametrize(
    "route",
    [
        "to=bad@example.org,good@example.org",
        "to=good@example.org&cc=bad@example.org",
        "to=bad@example.org&bcc=good@example.org&retry=1&wait=0",
    ],
)
def test_a_bad_recipient_floods_nobody_and_costs_the_others_nothing(start, cleanup, route):
    box = Postbox(cleanup)
    on_event, record, _ = start(f"{box.url}&{route}")
    on_event(alarm("first"))
    wait_for(lambda: box.refusals >= 3 and box.mails)
    on_event(alarm("second"))
    wait_for(lambda: len(box.subjects("good")) >= 2)
    (failure,) = record.events
    assert " of URL 1 (E-Mail) took no message" in failure["message"]
    box.unknown = set()
    wait_for(lambda: {"daqd lab1: 2 events", "daqd lab1: second"} & set(box.subjects("bad")))
    assert box.subjects("good") == ["daqd lab1: first", "daqd lab1: second"]


def test_a_group_that_cannot_be_split_hears_nothing_twice(start, cleanup, monkeypatch):
    monkeypatch.setattr(recipients, "_split", lambda make: [make()])
    box = Postbox(cleanup)
    box.unknown.add("good@example.org")
    on_event, record, _ = start(f"{box.url}&to=bad@example.org,good@example.org")
    on_event(alarm("first"))
    wait_for(lambda: box.refusals >= 4)  # while nobody takes it, it is kept
    box.unknown = {"bad@example.org"}
    wait_for(lambda: len(record.events) == 2)
    on_event(alarm("second"))
    wait_for(lambda: len(record.events) == 3)
    assert box.subjects("good") == ["daqd lab1: first", "daqd lab1: second"]
    assert [event.get("unsent") for event in record.events] == [None, 1, 1]


def test_each_number_of_a_text_message_is_a_recipient():
    url = f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001/15550100002"
    first, second = recipients.recipients_of([("here", url)])
    assert (len(first.service), second.name) == (1, "recipient 2 of URL 1 (Twilio)")
    assert first.service.targets != second.service.targets


def refusal(keys):
    with pytest.raises(UsageError) as caught:
        asyncio.run(notifier(config_with(keys), Record()).__aenter__())
    return str(caught.value)


def test_a_bad_url_is_pointed_to_but_not_shown(tmp_path):
    file = tmp_path / "urls"
    file.write_text("# chat\r\n\r\n json://127.0.0.1/a \r\nslak://hunter2\r\n", encoding="utf-16")
    message = refusal(f'urls_file = "{file}"')
    assert message.startswith("notify.urls_file: line 4 is not a URL")
    assert "hunter2" not in message
    file.write_text("# none yet\n")
    assert "holds no URL" in refusal(f'urls_file = "{file}"')


def test_without_apprise_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert 'pip install ".[notify]"' in refusal('urls = ["json://127.0.0.1"]')


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ('urls = ["json://127.0.0.1/hunter2"]', 0, "no problems"),
        ('urls = ["slak://hunter2"]', 2, "notify.urls: number 1 is not a URL"),
        ('urls = ["http://127.0.0.1/hunter2"]', 2, "write json:// in place of http://"),
        ('urls_file = "urls"', 2, "line 2 is not a URL that apprise understands: for a webhook"),
        ('urls_file = "absent"', 2, "absent cannot be read"),
        ('urls_file = "json://127.0.0.1/hunter2"', 2, "must name a file"),
        ('urls_credential = "json://127.0.0.1/hunter2"', 2, "the name that LoadCredential= gives"),
        ('urls_credential = "absent"', 0, "warning: notify.urls_credential"),
        ('urls_credential = "absent"\nurls = ["HTTPS://127.0.0.1/hunter2"]', 2, "write jsons://"),
    ],
)
def test_check_tries_the_urls_and_shows_none(site, keys, status, words):
    (site.directory / "urls").write_text("json://127.0.0.1/a\nhttps://127.0.0.1/hunter2\n")
    done = site.write(f"[notify]\n{keys}\n{OVEN}").run("check", status=status)
    assert words in done.stdout + done.stderr
    assert "hunter2" not in done.stdout + done.stderr
    assert ("no problems" in done.stdout) == (status == 0)


def test_text_that_is_cut_ends_in_an_ellipsis():
    config = config_with('urls = ["json://127.0.0.1"]')
    assert Digest([alarm("x" * 80)]).title(config) == "daqd lab1: " + "x" * 80
    assert Digest([alarm("x" * 81)]).title(config) == "daqd lab1: " + "x" * 79 + "…"
    assert Digest([alarm("x" * 600)]).body(1000).endswith(" " + "x" * 499 + "…")
    assert Digest([alarm("x" * 600)]).body(30) == "2026-01-01 00:00:00 UTC xxxxx…"
