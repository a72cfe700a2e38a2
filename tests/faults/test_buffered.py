"""A buffering instrument scans on while daqd or the link is away."""

import signal

from tests.faults.ramps import Unit


def buffered(name, bench=""):
    return Unit(name, 0.25, buffered=True, bench=bench)


def test_scans_made_while_daqd_was_away_are_collected_once(make_lab):
    lab = make_lab(buffered("rack"), buffered("small", "memory = 8"))
    lab.site.start()
    lab.wait_rows()
    assert lab.site.stop() == 0
    lab.wait_sweeps(8, "rack", "small")
    lab.site.start()
    lab.wait_rows(count=12)
    records = lab.audit()
    assert records["rack"].missed <= 2  # none, unless a busy machine cuts the last read short
    assert any("memory was full" in gap["message"] for gap in records["small"].gaps)

    lab.site.stop(signal.SIGKILL)
    lab.wait_sweeps(8, "rack")
    restarted_us = lab.start().daemon.state.snapshot().started_us
    lab.wait_rows(count=12)
    lab.stop()
    record = lab.audit()["rack"]
    assert record.missed <= 6  # at most what had been read, and so erased, but not yet stored
    assert (record.times_us[record.times_us < restarted_us][-6:] > restarted_us - 2e6).all()


def test_each_loss_has_its_own_reason_and_a_backlog_is_not_shown_as_live(make_lab):
    lab = make_lab(*map(buffered, ("cable", "power", "battery", "away"))).start()
    lab.wait_rows()
    lab.patch(
        cable={"link": "down"},
        power={"power": False},
        battery={"power": False, "battery": False},
        away={"link": "down"},
    )
    lab.wait_lost("cable", "power", "battery", "away")
    lab.patch(away={"power": False})  # with readings in its memory, from before the hole
    lab.wait_sweeps(20, "cable")
    state, ages_s = lab.daemon.state, []
    set_latest = state.set_latest

    def noting(latest):
        ages_s.append((state.now_us() - latest.time_us) / 1e6)
        set_latest(latest)

    state.set_latest = noting
    lab.patch(**{name: {"link": "up", "power": True} for name in lab.units})
    lab.wait_status(
        lambda status: {c["quality"] for c in status["channels"].values()} == {"good"}, "values"
    )
    lab.wait_rows()
    lab.stop()

    assert max(ages_s) < 4.5
    records = lab.audit()
    assert records["cable"].missed <= 4  # at most the reply that was on the wire
    for name, reason in {
        "power": "switched off",
        "away": "switched off",
        "battery": "memory",
    }.items():
        assert reason in records[name].gaps[-1]["message"], name
    assert "battery is probably flat" in lab.site.events("instrument", "battery")[0]["message"]
