"""Each fault has an instrument of its own, so that one daemon meets them all at once."""

import time

import numpy as np
import pytest

from daqd.config.load import load_config
from daqd.core.errors import DaqdError
from daqd.service.control import ask
from daqd.service.daemon import Daemon
from tests.faults.ramps import Record, Unit
from tests.soak.watch import Arrivals
from tests.support.configs import scan_text
from tests.support.waiting import wait_for

LINK_FAULTS = {
    "cable": {"link": "down"},
    "adapter": {"link": "unplugged"},
    "mute": {"link": "mute"},
    "garbled": {"link": "garbled"},
    "late": {"reply_delay": 3.6},
    "power": {"power": False},
    "battery": {"power": False, "battery": False},
}
MENDED = {"link": "up", "reply_delay": 0, "power": True}


def vxi(name, period_s=0.05, **keys):
    return Unit(name, period_s, "e1419a", "vxi11", **keys)


@pytest.mark.parametrize("model", ["34970a", "e1419a"])
def test_every_link_fault_is_survived_and_accounted_for(model, make_lab, mosquitto, subscribe):
    faults = dict(LINK_FAULTS)
    if model == "e1419a":
        del faults["adapter"], faults["battery"]
    make = vxi if model == "e1419a" else Unit
    arrivals = Arrivals(subscribe(mosquitto.port))
    lab = make_lab(make("calm"), *map(make, faults)).start()
    lab.wait_rows()
    lab.patch(**faults)
    lab.wait_lost(*faults)
    lab.wait_rows("calm")
    lab.patch(**dict.fromkeys(faults, MENDED))
    lab.wait_rows()
    lab.stop()

    records = lab.audit()
    assert not records["calm"].causes
    assert not lab.site.events("disconnect", "calm")
    for name in faults:
        assert records[name].causes == {"instrument"}, name
        assert len(lab.site.events("disconnect", name)) == 1, name
        assert [e["recovered"] for e in lab.site.events("connect", name)] == [False, True], name
    lab.start()  # a row stored in the last moment is published by the next run
    for name, record in records.items():
        count = len(record.values)
        wait_for(lambda n=name, c=count: arrivals.collect() or len(arrivals.values[n]) >= c)
        del arrivals.values[name][count:]
        arrivals.audit(name, record.values)


def test_a_power_cycle_between_two_scans_is_noticed(make_lab):
    lab = make_lab(Unit("rack", 1.0)).start()
    lab.wait_rows(count=1)
    lab.patch(rack={"power": False})
    lab.patch(rack={"power": True})
    lab.wait_rows()
    lab.stop()
    assert np.isfinite(lab.audit()["rack"].values).all()
    assert len(lab.site.events("disconnect", "rack")) == 1


def test_an_instrument_absent_at_start_has_a_gap_in_each_of_its_scans(make_lab):
    slow = scan_text('steady = { input = 103, sensor = "volts" }', "slow", "rack", "1.5 s")
    rack = Unit("rack", 0.5, "34972a", "socket", config=slow, bench="inputs.103.volts = 7")
    lab = make_lab(rack, vxi("vxi"))
    lab.patch(rack={"link": "down"}, vxi={"power": False})
    lab.start()
    began_s = time.time()
    lab.wait_lost("rack", "vxi")
    wait_for(lambda: time.time() > began_s + 2, "a slot of the slow scan to pass")
    lab.patch(rack=MENDED, vxi=MENDED)
    lab.wait_rows()
    lab.stop()

    records = lab.audit() | {"slow": Record.read(lab.site.store, "slow")}
    records["slow"].audit_slots(Unit("slow", 1.5))
    assert (records["slow"].values == 7).all()
    assert [record.causes for record in records.values()] == [{"instrument"}] * 3


def test_the_e1419as_own_faults_are_gaps_with_their_reasons(make_lab):
    spare = 'spare = { input = 103, sensor = "volts" }'
    lab = make_lab(
        vxi("fifo", 0.0012, config='rest = { input = "103:162", sensor = "volts" }'),
        vxi("trigger", 0.002),
        vxi("alignment", 0.002),
        vxi("overvoltage", 0.002, config=spare, bench="inputs.103.volts = 0"),
    ).start()
    lab.wait_rows()
    lab.patch(
        fifo={"reply_delay": 1.3},
        trigger={"miss_trigger": 3},
        alignment={"drop_values": 1},
        overvoltage={"inputs": {"103": {"volts": 20}}},
    )
    wait_for(lambda: time.sleep(0.1) or lab.simulator.state("fifo")["overflows"])
    lab.site.wait_event("overvoltage")
    lab.patch(fifo=MENDED, overvoltage={"inputs": {"103": {"volts": 0}}})
    reasons = {
        "fifo": "FIFO overflowed",
        "trigger": "lost a trigger",
        "alignment": "out of step",
        "overvoltage": "overvoltage",
    }
    for name, reason in reasons.items():
        lab.site.wait_event(
            "gap", lambda e, n=name, r=reason: e["source"] == n and r in e["message"]
        )
    lab.wait_rows()
    lab.stop()
    assert np.isnan(lab.audit()["overvoltage"].values[:, 0]).any()  # not the 0 V of open relays


def test_a_swapped_instrument_is_not_logged_until_acknowledged(make_lab):
    lab = make_lab(Unit("cards"), Unit("unit", 0.5, "34972a", bench='serial = "MY1"')).start()
    lab.wait_rows()
    lab.stop()
    lab.patch(cards={"slots": {"100": "34902A"}}, unit={"serial": "MY2"})
    stored = {name: len(record.values) for name, record in lab.audit().items()}
    status = lab.start().wait_lost("cards", "unit")
    assert "34902A instead of 34901A" in status["health"]["instrument/cards"]["message"]
    assert "MY2 instead of 34972A MY1" in status["health"]["instrument/unit"]["message"]

    wait_for(lambda: "now known as" in ask(lab.site.store, "ack", name="unit"))
    lab.wait_rows("unit")
    lab.stop()
    records = lab.audit()
    assert len(records["cards"].values) == stored["cards"]
    assert "refused" in records["cards"].causes


def test_a_second_daemon_is_refused_the_store_and_the_port(make_lab, tmp_path, cleanup):
    lab = make_lab(Unit("rack"))
    pid = lab.site.start().process.pid
    lab.wait_rows()
    with pytest.raises(DaqdError, match=rf"daqd\.db is in use by another daqd \(process {pid}\)"):
        Daemon(lambda: load_config(lab.site.config))

    first, text = lab.site, lab.site.config.read_text().replace('"lab"', '"other"')
    lab.site = type(first)(tmp_path / "other").write(text)
    message = lab.start().wait_lost("rack")["health"]["instrument/rack"]["message"]
    assert "rack is refused" in message and f"(process {pid})" in message
    lab.site = first
    lab.wait_rows()
    assert not first.events("disconnect", "rack")
