"""Sound modules: values, times and transports."""

import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from daqd_drivers.e1419a import layout
from daqd_drivers.errors import RefusedError
from daqd_drivers.plan import Flag, Input
from tests.drivers.e1419a.rig import (
    K_300_LESS_23_VOLTS,
    Ramp,
    Rig,
    plan,
    pt100,
    thermocouple,
    volts,
)

MIXED = 'slots = { 100 = "E1501A", 108 = "E1501A", 116 = "E1508A", 132 = "E1505A", 140 = "E1503A" }'


@pytest.mark.parametrize("transport", ["socket", "vxi11", "prologix"])
def test_reads_thermocouples_the_block_and_resistances(rig, transport):
    rig = rig(
        """
        100 = { sensor = "K", temperature = 300.0, loop_ohms = 1.0 }
        108 = { ohms = 138.5055, source = 132, lead_ohms = 5.0, thermal_emf = 50e-6 }
        109 = { ohms = 20e3, source = 133 }
        110 = { sensor = "block" }
        """,
        transport,
        MIXED,
        block={"input": 110},
    )
    rig.set(block=25.0)
    identity = rig.connect()
    assert identity.model == "E1419A"
    assert identity.modules == {
        100: "E1501A", 108: "E1501A", 116: "E1508A", 132: "E1505A", 140: "E1503A"
    }  # fmt: skip
    thermistor = Input(109, "ntc", "ohms2", 100e3, source=133)
    rig.start(plan(thermocouple(100, needs_block=True), pt100(108), thermistor))
    raw = rig.until_row()
    emf, rtd, ntc, block = raw.values[-1]
    assert raw.values.dtype == np.float32
    assert emf == pytest.approx(12.209e-3 - 1.000e-3, abs=3e-6)
    assert rtd == pytest.approx(138.5055, abs=0.02)  # the thermal EMF alone is 0.1 Ω
    assert ntc == pytest.approx(20e3, abs=2)
    assert block == pytest.approx(5000, abs=4)
    assert raw.checked
    assert not raw.flags.any()
    rig.driver.stop()
    assert rig.errors == []


@pytest.mark.parametrize("transport", ["vxi11", "prologix"])
def test_modules_behind_one_gateway_keep_their_own_values(simulator, cleanup, transport):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    sim = simulator(
        "noise = false\n"
        + "".join(
            f"""
            [instruments.m{n}]
            model = "e1419a"
            transport = "{transport}"
            port = {port}
            address = "9,{n}"
            inputs."100:107" = {{ volts = {n}.0 }}
            """
            for n in (1, 2, 3)
        )
    )

    def scan(n):
        options = {"address": f"9,{n}"} if transport == "prologix" else {}
        rig = Rig(sim, cleanup, f"m{n}", **options).start(plan(*map(volts, range(100, 108))))
        rig.until(lambda _: rig.rows() >= 30)
        return rig

    with ThreadPoolExecutor() as pool:
        for n, rig in enumerate(pool.map(scan, (1, 2, 3)), 1):
            assert rig.values() == pytest.approx(n, abs=1e-3)
            assert rig.errors == []


def test_full_rate_across_the_counters_wrap(rig, monkeypatch):
    monkeypatch.setattr(layout, "COUNTER_MODULUS", 100)
    rig = rig("\n".join(f"{100 + n} = {{ volts = {1 + n / 32} }}" for n in range(64)), "vxi11")
    rig.start(plan(*map(volts, range(163, 99, -1)), every=0.0012))
    rig.until(lambda _: rig.rows(run=1) >= 350)
    before, drained = len(rig.host.sent), rig.drain()
    if drained.run == 1 and not drained.more:  # unless this machine stalled
        assert len(rig.host.sent) - before <= 2
    rig.drains.append(rig.driver.stop())
    assert np.allclose(rig.values(), 1 + np.arange(63, -1, -1) / 32, atol=1e-3)
    assert not rig.flags().any()
    starts = np.cumsum([0] + [len(each.raw.values) for each in rig.blocks(run=1)])[:-1]
    assert [each.first_s for each in rig.blocks(run=1)] == pytest.approx(starts * 0.0012)
    assert "out of step" not in "".join(each.interruption for each in rig.drains)


def test_plans_share_a_timer_whose_drift_stays_within_the_bounds(rig):
    rig = rig("101 = { volts = 2.0 }", keys="time_base_ppm = -5000")
    ramp = Ramp(rig, 100)
    rig.start(plan(volts(100), every=0.02), plan(volts(100), volts(101), every=0.15, name="slow"))
    rig.until(lambda _: rig.rows("slow") >= 8)
    ramp.check(0.02)
    ramp.check(0.15, "slow")
    assert rig.values("slow")[:, 1] == pytest.approx(2.0, abs=1e-3)
    assert {each.run for each in rig.drains} == {1}
    assert rig.errors == []


def test_a_period_beyond_the_timer_keeps_its_rhythm_across_a_reconnect(rig):
    rig = rig("100 = { volts = 1.0 }")
    hourly = plan(volts(100), every=3600.0)
    first = rig.start(hourly).until(lambda drained: drained.frames)
    assert first.frames[0].first_s == 0
    rig.host.skipped_s = first.zero_latest_s + 3599 - rig.host.monotonic()
    rig.start(hourly)
    if rig.host.monotonic() < first.zero_earliest_s + 3599.9:  # unless the machine stalled
        second = rig.until(lambda drained: drained.frames)
        assert len(second.frames[0].raw.values) == 1
        assert second.zero_earliest_s + second.frames[0].first_s < first.zero_latest_s + 3600.2
        assert second.zero_latest_s + second.frames[0].first_s > first.zero_earliest_s + 3599.8
    assert rig.errors == []


def test_gains_filters_and_ranges(rig):
    rig = rig(
        """
        100 = { volts = 0.3 }
        101 = { volts = -0.3 }
        102 = { volts = 0.3 }
        "116:117" = { sensor = "K", temperature = 300.0 }
        140 = { volts = 0.001234 }
        """,
        keys=MIXED,
    )
    inputs = (
        volts(100, range=0.25),
        volts(101, range=0.25),
        volts(102, range=0.3),
        thermocouple(116),
        volts(140, amplifier_gain=64, filter_hz=100, range=0.002),
    )
    raw = rig.start(plan(*inputs, open_check_s=None)).until_row()
    assert raw.flags[-1].tolist() == [Flag.OVERLOAD, Flag.OVERLOAD, 0, 0, 0]
    assert np.isnan(raw.values[-1, :2]).all()
    assert raw.values[-1, 2] == pytest.approx(0.3, abs=31e-6)
    assert raw.values[-1, 3] == pytest.approx(K_300_LESS_23_VOLTS, abs=3e-6)
    assert raw.values[-1, 4] == pytest.approx(0.001234, abs=0.2e-6)
    assert not raw.checked

    rig.options["block"] = {"input": 118}
    for inputs, words in [
        ([volts(124)], "v124: there is no plug-on at channel 124"),
        ([volts(132)], "E1505A is no input"),
        ([pt100(108, source=109)], "E1501A is no current source"),
        ([thermocouple(100, needs_block=True)], "gain of 16"),
    ]:
        with pytest.raises(RefusedError, match=words):
            rig.start(plan(*inputs))
    assert rig.errors == []
