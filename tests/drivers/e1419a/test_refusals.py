"""Each header that the driver sends, refused in turn."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import pytest

from daqd_drivers.e1419a import module, run, scanner
from daqd_drivers.errors import CommandRefusedError, LinkError
from tests.drivers.e1419a.rig import Rig, line, make_crate, plan, pt100, thermocouple, volts

SLOTS = 'slots = { 100 = "E1501A", 132 = "E1505A", 140 = "E1503A", 148 = "E1534A", 156 = "E1536A" }'
WIRED = """
    100 = { sensor = "K", temperature = 300.0 }
    101 = { ohms = 100.0, source = 132 }
    156 = { byte = 1 }
"""
EVERYTHING = plan(
    thermocouple(100),
    pt100(101),
    volts(140, filter_hz=100.0),
    line(148, "count"),
    line(149, "hertz"),
    line(150, "digital"),
    line(156, "digital"),
    every=0.05,
)


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    sim, names = make_crate(tmp_path_factory.mktemp("crate"), 60, WIRED, SLOTS)
    turn, patch = threading.Lock(), sim.patch

    def patch_in_turn(keys):
        with turn:
            return patch(keys)

    sim.patch = patch_in_turn
    with sim:
        yield sim, names


def headers(rig):
    messages = (re.sub(r"#\d.*", "", sent) for sent in rig.host.sent if sent[0] != "(")
    return {unit.split()[0].lstrip(":") for message in messages for unit in message.split(";")}


def log(rig):
    """All that a daemon may come to ask."""
    rig.start(EVERYTHING).until_row()
    rig.host.skipped_s += 1  # which looks like a slowed algorithm
    rig.until_row()
    rig.set(miss_trigger=1)
    rig.until_run(2)
    rig.driver.stop()


def test_every_refused_header_is_named_with_its_error(crate, cleanup, monkeypatch):
    sim, names = crate
    for name in ("CALIBRATION", "ZEROING"):
        monkeypatch.setattr(scanner, name, replace(getattr(scanner, name), timeout_s=3.0))
    monkeypatch.setattr(run, "_INIT_TIMEOUT_S", 3.0)
    monkeypatch.setattr(module, "_SLOW_COMMAND_S", 3.0)
    options = {"calibrate": "start", "zero": "start"}
    log(sound := Rig(sim, cleanup, next(names), **options))
    sent = sorted(headers(sound))
    assert {"*CAL?", "ABOR", "ALG:STAT?", "SENS:DATA:CVT?", "SYST:ERR?"} < set(sent)

    def outcome(header, name):
        with ExitStack() as stack:
            rig = Rig(sim, stack, name, **options)
            rig.set(refuses=[header])
            try:
                log(rig)
            except (CommandRefusedError, LinkError) as error:
                return f"{type(error).__name__}: {error}"
        return "not noticed"

    with ThreadPoolExecutor(24) as pool:
        outcomes = dict(
            zip(sent, pool.map(outcome, sent, [next(names) for _ in sent]), strict=True)
        )
    for header, text in outcomes.items():
        said = "it gives no reason" if header == "SYST:ERR?" else "Undefined header (-113)"
        named = f"CommandRefusedError: .*`[^`]*{re.escape(header)}[^`]*`: {re.escape(said)}\\. \\w"
        assert re.match(named, text), (header, text)
    assert 'open_check = "never"' in outcomes["DIAG:OTD"]


def test_the_remedies_work_and_a_dead_link_is_no_refusal(crate, cleanup):
    sim, names = crate
    rig = Rig(sim, cleanup, next(names), plugons={100: "E1501A"})
    rig.set(refuses=["SYST:CTYP?", "DIAG:OTD"])
    assert not rig.start(plan(thermocouple(100), open_check_s=None)).until_row().flags.any()
    with pytest.raises(CommandRefusedError, match="DIAG:OTD"):
        rig.driver.survey(disturb=True)
    rig.set(link="down")
    with pytest.raises(LinkError):
        rig.driver.survey(disturb=True)


def test_selftest_goes_on_past_refusals(rig):
    rig = rig(WIRED.replace("156 = { byte = 1 }", ""), "vxi11", 'slots = "auto"')
    rig.set(refuses=["ROUT:SEQ:DEF?", "DIAG:OTD"])
    rig.connect()
    findings = {each.topic: each for each in rig.driver.selftest([])}
    for topic, command in (("algorithm", "ROUT:SEQ:DEF? AIN"), ("detection", "DIAG:OTD ON")):
        assert findings[topic].holds is False
        assert f"refused `{command}" in findings[topic].seen
    assert findings["timer step"].holds
    assert findings["another program's restart"].holds
    assert "block thermistor" in findings
